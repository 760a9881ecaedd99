"""The three commands."""

import argparse
import contextlib
import importlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import systems
from .._analysis.provenance import Provenance
from .._fit import api
from .._fit.fit import Fit
from .._fit.status_line import StatusLine
from .._io.records import Reading
from .._io.trajectory import Trajectory
from .._report.plan import Plan
from .._settings.model import Model
from . import arguments, future, inputs
from .console import Console
from .helper import Helper
from .output import Output


def demo(options: argparse.Namespace, console: Console, helper: Helper) -> None:
    name = "a simulated pendulum"
    output = _output(options, name)
    system, start, cut, end = systems.pendulum, (2.2, 0.0), 25.0, 75.0
    times = np.linspace(0, end, 376)
    seen = system.observe(times, start, sparsity=0.85, noise=0.1, seed=options.seed)
    record = Trajectory(seen.t, seen.q, seen.p, names=("t", "theta", "p"), units=("s", "rad", "kg m²/s"))
    early, later = record[record.t <= cut], record[record.t > cut]
    note = f"A simulated pendulum, H = p²/2 − cos(theta): {len(early)} rows at random times, with 10% noise."
    console.say(note)
    result = _fitted([early], Model(angles=True), Provenance(name, notes=(note,)), console, helper)
    from .._report import figures
    from . import files, outcome

    def more(study: outcome.Study) -> dict[str, bytes]:
        truth = system.simulate(np.append(0.0, study.runs[0].path.t), start)[1:]
        return {
            arguments.PICTURE: figures.picture(study, truth),
            arguments.RECORD: files.record_table(record),
        }

    outcome.deliver(_plan(options, end, cut), result, [later], output, options, console, helper, more)


def fit(options: argparse.Namespace, console: Console, helper: Helper) -> dict[str, Any]:
    """Of one file."""
    output = _output(options, options.file.name)
    console.progress(f"reading {options.file.name}")
    reading = inputs.read(options)
    model = inputs.model(options, reading)
    notes = _announce(reading, console)
    labels, early, later = zip(*inputs.split(reading, options.train_until, model), strict=True)
    wholes = dict(zip(reading.groups or [""], reading.records, strict=True))
    provenance = Provenance(output.source, labels if reading.groups else (), notes, tuple(console.warnings))
    ahead = future.inputs_ahead([wholes[label] for label in labels], early, options)
    early = tuple(x if x.u is None else x[x.t <= x.t[x._read][-1]] for x in early)
    plan = _plan(options, options.until, options.train_until, ahead)
    plan.check(early, later, "--forecast-until")
    result = _fitted(early, model, provenance, console, helper, options.time_budget)
    from . import outcome

    return outcome.deliver(plan, result, later, output, options, console, helper)


def forecast(options: argparse.Namespace, console: Console, helper: Helper) -> None:
    result = api.load(options.file)
    output, later = (
        _output(options, result._provenance.source or options.file.name),
        [None] * len(result.records),
    )
    for text in result._provenance.warnings:
        console.warn(text)
    plan = _plan(options, options.until, None, future.inputs_ahead(result.records, result.records, options))
    plan.check(result._view.cropped, later, "--until")
    from . import outcome

    outcome.deliver(plan, result, later, output, options, console, helper)


def _output(options: argparse.Namespace, source: str) -> Output:
    output = Output(options.out, source, [options.file] if "file" in options else [], options.overwrite)
    output.check([*options.writes, arguments.FIGURES], options.inputs)
    return output


def _announce(reading: Reading, console: Console) -> tuple[str, ...]:
    """Print what the reader assumed, and return what was not a warning."""
    for note in reading.notes:
        (console.warn if note in reading.warnings else console.say)(note)
    return tuple(note for note in reading.notes if note not in reading.warnings)


def _fitted(
    records: Sequence[Trajectory],
    model: Model,
    provenance: Provenance,
    console: Console,
    helper: Helper,
    budget: float | None = None,
) -> Fit:
    console.progress("fitting")
    fitted = helper.start(_fit, records, model, budget, None if helper.is_separate else console.progress)
    if helper.is_separate:
        console.progress.erase()
        helper.start(_warm_up, records[0].m)
        importlib.import_module(".outcome", __package__)
        _warm_up(records[0].m)
    try:
        result = fitted()
    except ValueError as error:
        # The library counts records from 0, but the user knows them by their group.
        named = re.sub(
            r"\brecord (\d+) has", lambda x: f"the group {provenance.groups[int(x[1])]!r} has", str(error)
        )
        raise ValueError(named) from None
    result._provenance = provenance
    return result


def _fit(records: Sequence[Trajectory], model: Model, budget: float | None, line: StatusLine | None) -> Fit:
    """In the helper it has a status line of its own."""
    with contextlib.nullcontext(line) if line else contextlib.closing(StatusLine()) as shown:
        return api.fit(records, model, progress=lambda stage: shown(f"fitting: {stage}"), time_budget=budget)


def _warm_up(m: int) -> None:
    from .._simulate import solve

    solve.warm_up(m)


def _plan(
    options: argparse.Namespace,
    until: float | None,
    cut: float | None,
    ahead: Sequence[Mapping[str, Any]] = (),
) -> Plan:
    return Plan(until, cut, options.step, options.level, options.draws, options.seed, options.backtest, ahead)
