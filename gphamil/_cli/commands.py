"""The three commands. Each computes everything first, and then writes all its files at once."""

import argparse
import re
import textwrap
from collections.abc import Mapping, Sequence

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
from . import arguments, files, inputs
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
    study = _study(result, [""], [later], options, console, until=end, cut=cut)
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
    _plan(options, options.until, options.train_until).check(early, later, "--forecast-until")
    result = _fitted(early, model, labels, console)
    study = _study(result, labels, later, options, console, options.until, options.train_until)
    own = {arguments.FIT: files.saved_fit(result, labels)}
    _finish(study, own, options, console, page.Source(options.file.name, command, notes))


def forecast(options: argparse.Namespace, console: Console, command: str) -> None:
    result = api.load(options.file)
    labels, later = files.saved_labels(options.file, len(result.records)), [None] * len(result.records)
    _plan(options, options.until, None).check(result._view.swings, later, "--until")
    study = _study(result, labels, later, options, console, options.until, None)
    _finish(study, {}, options, console, page.Source(options.file.name, command, []))


def _announce(reading: Reading, console: Console) -> list[str]:
    """Print what the reader assumed, and return what was not a warning."""
    for note in reading.notes:
        (console.warn if note in reading.doubts else console.say)(note)
    return [note for note in reading.notes if note not in reading.doubts]


def _fitted(records: Sequence[Trajectory], model: Model, labels: Sequence[str], console: Console) -> Fit:
    console.progress("fitting")
    try:
        return api.fit(records, model, progress=lambda stage: console.progress(f"fitting: {stage}"))
    except ValueError as error:  # the library counts records from 0, but the user knows them by their group
        named = re.sub(r"\brecord (\d+) has", lambda x: f"the group {labels[int(x[1])]!r} has", str(error))
        raise ValueError(named) from None


def _plan(options: argparse.Namespace, until: float | None, cut: float | None) -> Plan:
    return Plan(until, cut, options.step, options.level, options.draws, options.seed, options.backtest)


def _study(
    result: Fit,
    labels: Sequence[str],
    later: Sequence[Trajectory | None],
    options: argparse.Namespace,
    console: Console,
    until: float | None,
    cut: float | None,
) -> Study:
    return carry_out(_plan(options, until, cut), result, labels, later, console.progress)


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
