"""The three commands. Each computes everything first, and then writes all its files at once."""

import argparse
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import systems
from .._data.table import Reading
from .._data.trajectory import Trajectory
from .._fit import api
from .._fit.fit import Fit
from .._model.settings import Model
from .._report import figures, page, words
from .._report.study import Plan, Study, carry_out
from .._storage.atomic import write_files
from . import arguments, files, future, inputs
from .console import Console


def demo(options: argparse.Namespace, console: Console, command: str) -> None:
    system, start, cut, end = systems.pendulum, (2.2, 0.0), 25.0, 75.0
    times = np.linspace(0, end, 376)
    seen = system.observe(times, start, sparsity=0.85, noise=0.1, seed=options.seed)
    record = Trajectory(seen.t, seen.q, seen.p, names=("t", "theta", "p"), units=("s", "rad", "kg m²/s"))
    early, later = record[record.t <= cut], record[record.t > cut]
    note = f"A simulated pendulum, H = p²/2 − cos(theta): {len(early)} rows at random times, with 10% noise."
    console.say(note)
    result = _fitted([early], Model(angles=True), [""], console)
    study = carry_out(_plan(options, end, cut), result, [""], [later], console.progress)
    truth = system.simulate(np.append(0.0, study.runs[0].path.t), start)[1:]
    own = {
        arguments.PICTURE: figures.picture(study, truth),
        arguments.RECORD: files.record_table(record),
        arguments.FIT: files.saved_fit(result, [""]),
    }
    _finish(study, own, options, console, page.Source("a simulated pendulum", command, [note]))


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
    result = _fitted(early, model, labels, console, options.time_budget)
    study = carry_out(plan, result, labels, later, console.progress)
    own = {arguments.FIT: files.saved_fit(result, labels)}
    _finish(study, own, options, console, page.Source(options.file.name, command, notes))


def forecast(options: argparse.Namespace, console: Console, command: str) -> None:
    result = api.load(options.file)
    labels, later = files.saved_labels(options.file, len(result.records)), [None] * len(result.records)
    plan = _plan(options, options.until, None, future.inputs_ahead(result.records, result.records, options))
    plan.check(result._view.swings, later, "--until")
    study = carry_out(plan, result, labels, later, console.progress)
    _finish(study, {}, options, console, page.Source(options.file.name, command, []))


def _announce(reading: Reading, console: Console) -> list[str]:
    """Print what the reader assumed, and return what was not a warning."""
    for note in reading.notes:
        (console.warn if note in reading.doubts else console.say)(note)
    return [note for note in reading.notes if note not in reading.doubts]


def _fitted(
    records: Sequence[Trajectory],
    model: Model,
    labels: Sequence[str],
    console: Console,
    budget: float | None = None,
) -> Fit:
    console.progress("fitting")
    try:
        return api.fit(
            records, model, progress=lambda stage: console.progress(f"fitting: {stage}"), time_budget=budget
        )
    except ValueError as error:  # the library counts records from 0, but the user knows them by their group
        named = re.sub(r"\brecord (\d+) has", lambda x: f"the group {labels[int(x[1])]!r} has", str(error))
        raise ValueError(named) from None


def _plan(
    options: argparse.Namespace,
    until: float | None,
    cut: float | None,
    ahead: Sequence[Mapping[str, Any]] = (),
) -> Plan:
    return Plan(until, cut, options.step, options.level, options.draws, options.seed, options.backtest, ahead)


def _finish(
    study: Study, own: Mapping[str, bytes], options: argparse.Namespace, console: Console, source: page.Source
) -> None:
    console.progress("drawing the report")
    report = page.render(study, source, console.warnings)
    contents = {**own, arguments.TABLE: files.forecast_table(study), arguments.REPORT: report}
    options.out.mkdir(parents=True, exist_ok=True)
    write_files({options.out / name: content for name, content in contents.items()})
    console.say(study.fit.summary())
    for label, text in words.results(study):
        console.say(textwrap.fill(f"{label:<13}{text}", 110, subsequent_indent=" " * 13))
    console.say("\n" + textwrap.fill(words.verdict(study).text, 110, break_on_hyphens=False))
    console.say(f"Wrote {', '.join(contents)} in {options.out}")
