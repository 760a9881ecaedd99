"""The three commands. Each starts its fit, and meanwhile imports what draws and writes the results."""

import argparse
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import systems
from .._beside import beside
from .._data.table import Reading
from .._data.trajectory import Trajectory
from .._fit import api
from .._fit.fit import Fit
from .._model.settings import Model
from .._report.plan import Plan
from . import arguments, future, inputs
from .console import Console
from .imports import importing


def demo(options: argparse.Namespace, console: Console, command: str) -> None:
    system, start, cut, end = systems.pendulum, (2.2, 0.0), 25.0, 75.0
    times = np.linspace(0, end, 376)
    seen = system.observe(times, start, sparsity=0.85, noise=0.1, seed=options.seed)
    record = Trajectory(seen.t, seen.q, seen.p, names=("t", "theta", "p"), units=("s", "rad", "kg m²/s"))
    early, later = record[record.t <= cut], record[record.t > cut]
    note = f"A simulated pendulum, H = p²/2 − cos(theta): {len(early)} rows at random times, with 10% noise."
    console.say(note)
    result = _begun([early], Model(angles=True), [""], console)
    with importing():
        from .._report import figures, page
        from . import files, outcome

    def more(study: outcome.Study) -> dict[str, bytes]:
        truth = system.simulate(np.append(0.0, study.runs[0].path.t), start)[1:]
        return {
            arguments.PICTURE: figures.picture(study, truth),
            arguments.RECORD: files.record_table(record),
            arguments.FIT: files.saved_fit(study.fit, [""]),
        }

    page.rehearse()
    source = page.Source("a simulated pendulum", command, [note])
    outcome.deliver(_plan(options, end, cut), result(), [""], [later], more, source, options, console)


def fit(options: argparse.Namespace, console: Console, command: str) -> None:
    console.progress(f"reading {options.file.name}")
    reading = inputs.read(options)
    model = inputs.model(options, reading)
    notes = _announce(reading, console)
    labels, early, later = zip(*inputs.split(reading, options.train_until, model), strict=True)
    wholes = dict(zip(reading.groups or [""], reading.records, strict=True))
    ahead = future.inputs_ahead([wholes[label] for label in labels], early, options)
    early = tuple(x if x.u is None else x[x.t <= x.t[x._read][-1]] for x in early)
    plan = _plan(options, options.until, options.train_until, ahead)
    plan.check(early, later, "--forecast-until")
    result = _begun(early, model, labels, console, options.time_budget)
    with importing():
        from .._report import page
        from . import files, outcome

    def more(study: outcome.Study) -> dict[str, bytes]:
        return {arguments.FIT: files.saved_fit(study.fit, labels)}

    page.rehearse()
    source = page.Source(options.file.name, command, notes)
    outcome.deliver(plan, result(), labels, later, more, source, options, console)


def forecast(options: argparse.Namespace, console: Console, command: str) -> None:
    with importing():
        from .._report import page
        from . import files, outcome

    result = api.load(options.file)
    labels, later = files.saved_labels(options.file, len(result.records)), [None] * len(result.records)
    plan = _plan(options, options.until, None, future.inputs_ahead(result.records, result.records, options))
    plan.check(result._view.swings, later, "--until")
    source = page.Source(options.file.name, command, [])
    outcome.deliver(plan, result, labels, later, lambda _: {}, source, options, console)


def _announce(reading: Reading, console: Console) -> list[str]:
    """Print what the reader assumed, and return what was not a warning."""
    for note in reading.notes:
        (console.warn if note in reading.doubts else console.say)(note)
    return [note for note in reading.notes if note not in reading.doubts]


def _begun(
    records: Sequence[Trajectory],
    model: Model,
    labels: Sequence[str],
    console: Console,
    budget: float | None = None,
) -> Callable[[], Fit]:
    def fitted() -> Fit:
        try:
            return api.fit(
                records,
                model,
                progress=lambda stage: console.progress(f"fitting: {stage}"),
                time_budget=budget,
            )
        except ValueError as error:
            # The library counts records from 0, but the user knows them by their group.
            named = re.sub(
                r"\brecord (\d+) has", lambda x: f"the group {labels[int(x[1])]!r} has", str(error)
            )
            raise ValueError(named) from None
        finally:
            console.progress.erase()

    console.progress("fitting")
    return beside(fitted, urgent=True)


def _plan(
    options: argparse.Namespace,
    until: float | None,
    cut: float | None,
    ahead: Sequence[Mapping[str, Any]] = (),
) -> Plan:
    return Plan(until, cut, options.step, options.level, options.draws, options.seed, options.backtest, ahead)
