"""The inputs over a forecast: from the later rows of the record, and from a second file."""

import argparse
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._base.errors import warn
from .._io import units
from .._io.cells import Notes
from .._io.choice import choose
from .._io.columns import Request, Table
from .._io.dates import on_clock
from .._io.records import records_of
from .._io.sources import file_table
from .._io.timing import ELAPSED
from .._io.trajectory import Trajectory
from .inputs import reader_options, with_flags

_Floats = NDArray[np.float64]


def inputs_ahead(
    wholes: Sequence[Trajectory], fitted: Sequence[Trajectory], options: argparse.Namespace
) -> list[dict[str, _Floats]]:
    """For each record, a forecast's arguments for the inputs after its fitted rows; none without inputs."""
    if wholes[0].u is None and options.future is None:
        return []
    found = []
    for whole, early in zip(wholes, fitted, strict=True):
        last, more = (
            early.t[early._read][-1],
            options.future and future_inputs(options.future, whole, options),
        )
        assert whole.u is not None
        rows = (whole.t > last) & (whole.t < (more[0][0] if more else np.inf)) & ~np.isnan(whole.u).all(1)
        t, u = np.asarray(whole.t)[rows], whole.u[rows]
        t, u = (np.append(t, more[0]), np.vstack([u, more[1]])) if more else (t, u)
        if not t.size:
            holding = ", or hold rows out with --train-until" if options.command == "fit" else ""
            raise ValueError(
                f"the forecast needs {', '.join(whole.input_names)} after {whole.names[0]} = {last:.12g}: "
                f"give a table of them with --future{holding}"
            )
        if not getattr(options, "hold", None) and (options.until or -np.inf) > t[-1] + 2 * np.ptp(
            whole.t
        ) / len(whole):
            raise ValueError(
                f"the inputs end at {whole.names[0]} = {t[-1]:.12g}, so the forecast cannot run to {options.until:.12g}"
            )
        found.append({"u": u, "input_times": t})
    return found


def future_inputs(path: Path, record: Trajectory, options: argparse.Namespace) -> tuple[_Floats, _Floats]:
    """Rising times (n,) on the record's clock, and the record's inputs (n, k) at them. NaN marks a gap."""
    notes = Notes()
    try:
        if record.u is None:
            raise ValueError("the fit has no inputs; name their columns with --input when fitting")
        table, request = _table(path, record, options, notes)
        future, *more = records_of(table, request, notes).records
        if more:
            raise ValueError("its time starts again; give the inputs of one run")
        if empty := [
            x for x, u in zip(record.input_names, future._leading.T, strict=True) if np.isnan(u).all()
        ]:
            raise ValueError(f"there are no values of {', '.join(empty)}")
        factors = [units.factor(*pair) for pair in zip(future.units[1:], record.input_units, strict=False)]
        t = _times(future, record, request.rate, notes)[future._read]
        if t[-1] <= (last := record.t[record._read][-1]):
            raise ValueError(
                f"its inputs end at {record.names[0]} = {t[-1]:.12g}, but the forecast starts at {last:.12g}; "
                "give the times on the record's clock"
            )
    except ValueError as error:
        raise ValueError(f"--future {path}: {with_flags(str(error))}") from None
    for text in notes.warnings:
        warn(f"--future {path.name}: {with_flags(text)}")
    return t, future._leading[future._read] * factors


def _table(
    path: Path, record: Trajectory, options: argparse.Namespace, notes: Notes
) -> tuple[Table, Request]:
    """The table, and the first request that it answers. The inputs are read as if they were positions."""
    count, table, failures = len(record.input_names), None, []
    for request, width in _requests(record, options):
        try:
            table = file_table(path, request, notes)
            if len(choose(table, request, Notes())[0]["q"]) == count and width in (None, len(table.headings)):
                return table, request
        except ValueError as error:
            failures.append(error)
    if table is None:
        raise failures[0]
    wanted = ", ".join((record.names[0], *record.input_names))
    raise ValueError(
        f"it must have columns named {wanted}, or just {1 + count} columns in that order; {table.contents()}"
    )


def _requests(record: Trajectory, options: argparse.Namespace) -> Iterator[tuple[Request, int | None]]:
    """By the record's names, by the flags, and in order; each with the number of columns that it needs."""
    time, flagged, rate = (getattr(options, name, None) for name in ("time", "u", "rate"))
    names, count, settings = record.input_names, len(record.input_names), reader_options(options)
    if options.command == "fit":  # its sheet is of its own file
        settings = dataclasses.replace(settings, sheet=None)
    for clock in (record.names[0], *([None] if rate is None else [])):
        yield Request.parse(settings, None, time=clock, q=names), None
    if rate is not None:
        yield Request.parse(settings, rate, q=names), None
    if flagged:
        yield Request.parse(settings, rate, time=time, q=flagged), None
    yield Request.parse(settings, None, time=1, q=range(2, 2 + count)), 1 + count
    if rate is not None:
        yield Request.parse(settings, rate, q=range(1, 1 + count)), count


def _times(future: Trajectory, record: Trajectory, rate: float | None, notes: Notes) -> _Floats:
    if rate is not None:
        return np.asarray(future.t + record.t[-1] + 1 / rate)
    if future.origin and not record.origin:
        raise ValueError("its times are dates, but the record's were not; give numbers on the record's clock")
    if not future.origin and any(note.startswith(ELAPSED) for note in notes.all):
        raise ValueError("its clock times have no dates; give the seconds since the record's first row")
    if future.origin:
        return on_clock(future.t, record.origin, "its time")
    return future.t * units.factor(future.units[0], record.units[0])
