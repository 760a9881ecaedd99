"""From the cells of a table to its records."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import runs, timing, units
from .cells import Cells, Notes, named_rows, numbers, quoted, without_fill_values
from .choice import choose
from .column_names import record_labels
from .columns import Request, Table
from .sampling import Sampling
from .search import Chosen
from .sensors import ABSENT, KINDS, present
from .timing import Timing
from .trajectory import Trajectory

_Floats = NDArray[np.float64]
_Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Reading:
    """The records of a table, their labels where there are runs, and what was assumed on the way."""

    records: list[Trajectory]
    groups: list[str]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # those of the notes that the user should check


class _Run(NamedTuple):
    """The rows of one run on one clock. ``start`` is what that clock showed at t = 0."""

    t: _Floats
    values: dict[int, _Floats]
    start: float = 0.0
    origin: str | None = None


def records_of(table: Table, request: Request, notes: Notes) -> Reading:
    """Choose the columns, read their cells, and split the rows into runs."""
    chosen, clock_of = choose(table, request, notes)
    readings = [j for kind in KINDS for j in chosen[kind]]
    numeric = list(dict.fromkeys(present(readings) + present(chosen["sd"]) + chosen["u"]))
    by_clock, time_units = [], []
    for clock in dict.fromkeys(clock_of.get(j) for j in numeric):
        own = [j for j in numeric if clock_of.get(j) == clock]
        found, unit = _runs(
            table, chosen if clock is None else chosen | {"time": [clock]}, own, request, notes
        )
        by_clock.append(found)
        time_units.append(unit)
    if any(found.keys() != by_clock[0].keys() for found in by_clock):
        raise ValueError("the columns of times do not hold the same runs; choose the readings of one of them")

    labels, records = record_labels(table, chosen, time_units[0]), []
    for label in by_clock[0]:
        run = _on_one_clock([found[label] for found in by_clock], time_units)
        values = run.values | {ABSENT: np.full(len(run.t), np.nan)}
        if all(np.isnan(values[j]).all() for j in readings):
            where = (
                f"the group {quoted(label)}" if label else " and ".join(map(table.label, present(readings)))
            )
            raise ValueError(f"every value of {where} is missing")
        arrays: dict[str, Any] = {
            role: np.column_stack([values[j] for j in chosen[role]])
            for role in (*KINDS, "sd", "u")
            if chosen[role]
        }
        if chosen["sd"]:
            arrays["sd"] *= [_bar_factor(table, *pair) for pair in zip(chosen["sd"], readings, strict=True)]
        records.append(Trajectory(run.t, **arrays, **labels, origin=run.origin))
    return Reading(records, [label for label in by_clock[0] if label], notes.all, notes.warnings)


def _runs(
    table: Table, chosen: Chosen, columns: list[int], request: Request, notes: Notes
) -> tuple[dict[str, _Run], str]:
    """The runs of some columns that share a clock, by their labels; and the unit of that clock."""
    options, moment = request.options, timing.time_columns(table, chosen["time"][0]) if chosen["time"] else []
    count, intervals = chosen.get("count", []), chosen.get("intervals", [])
    wanted = list(dict.fromkeys(moment + count + intervals + columns + chosen["group"]))
    cells = dict(zip(wanted, table.take(wanted, notes), strict=True))
    if moment:
        times = timing.from_column(table, chosen["time"][0], [cells[j] for j in moment], options, notes)
    elif intervals:
        times = timing.from_intervals(
            cells[intervals[0]], table.headings[intervals[0]].unit, table, options, notes
        )
    else:
        sampling = _sampling(table, request, notes)
        if count and not chosen["group"]:
            times = timing.from_count(cells[count[0]], sampling, table, options, notes)
        else:
            times = timing.from_rows(cells[columns[0]], sampling, table, options)

    values = {j: numbers(cells[j], options.decimal, table.decimal_mark, notes) for j in columns}
    bars = present(chosen["sd"])
    for j in (j for j in columns if j not in bars):
        values[j] = without_fill_values(values[j], cells[j], notes, may_repeat=j in chosen["u"])
    kept = _rows_with_a_time(times, [values[j] for j in columns if j not in bars], notes)
    for j in (j for j in columns if np.isnan(values[j][kept]).all()):
        if j in bars + chosen["u"]:
            raise ValueError(f"there are no values in {table.label(j)}")
        notes.add(f"There are no values in {table.label(j)}.", warn=True)
    for j, bar in zip((j for kind in KINDS for j in chosen[kind]), chosen["sd"], strict=False):
        if j in values and bar in values:
            _check_bars(cells[bar], values[bar], kept[~np.isnan(values[j][kept])], table.label(j))

    groups = runs.by_label(cells[chosen["group"][0]], kept) if chosen["group"] else {"": kept}
    found = {}
    for group, members in groups.items():
        for label, rows in _split(times, members, group, table, notes).items():
            found[label] = _run(times, rows, {j: x[rows] for j, x in values.items()}, bool(group), notes)
    return found, times.unit


def _sampling(table: Table, request: Request, notes: Notes) -> Sampling:
    sampling = Sampling(1 / request.rate, "s") if request.rate else table.sampling
    assert sampling is not None
    source = "from t = 0" if request.rate else "as the file states"
    notes.add(f"The rows are {f'{sampling.step:.6g} {sampling.unit}'.rstrip()} apart, {source}.")
    return sampling


def _split(times: Timing, rows: _Rows, group: str, table: Table, notes: Notes) -> dict[str, _Rows]:
    """A group's rows, cut where a new run begins. Each is labelled by the settings above it, or by its number."""
    t = times.clock.elapsed(rows, Notes()) if times.clock else times.t[rows]
    cuts = sorted({*runs.restarts(t), *np.flatnonzero(np.isin(rows[1:], times.breaks)) + 1})
    if not cuts:
        return {group: rows}
    pieces = np.split(rows, cuts)
    firsts = [times.cells.rows[piece[0]] for piece in pieces]
    notes.add(f"The time starts again in {named_rows(firsts[1:])}, so there are {len(pieces)} runs.")
    labels = [table.settings_above(row) for row in firsts]
    if len(set(filter(None, labels))) < len(pieces):
        labels = [str(i + 1) for i in range(len(pieces))]
    return {f"{group} {label}".strip(): piece for label, piece in zip(labels, pieces, strict=True)}


def _run(times: Timing, rows: _Rows, values: dict[int, _Floats], grouped: bool, notes: Notes) -> _Run:
    t, start, origin = times.t[rows], 0.0, None
    if times.clock:
        t, start, origin = (
            times.clock.elapsed(rows, notes),
            times.clock.shown(rows[0]),
            times.clock.origin(rows[0]),
        )
    elif times.step:
        in_turns = (
            grouped and np.diff(rows).max(initial=0) > 1
        )  # the other groups' rows take none of its time
        t = (np.arange(len(rows), dtype=np.float64) if in_turns else t - t[0]) * times.step
    back, forth = t[1:] < t[:-1], t[1:] > t[:-1]
    if back.any() and not any(note.startswith("The time goes back") for note in notes.all):
        row = times.cells.rows[int(rows[back.argmax() + 1])]
        notes.add(f"The time goes back at row {row}, so the rows were sorted.", warn=bool(forth.any()))
    return _Run(t, values, start, origin)


def _on_one_clock(pieces: list[_Run], time_units: list[str]) -> _Run:
    """Readings that each have their own times, as the rows of one table with gaps."""
    first = pieces[0]
    times = [
        x.t * units.factor(unit, time_units[0]) + (x.start - first.start)
        for x, unit in zip(pieces, time_units, strict=True)
    ]
    if all(np.array_equal(t, first.t) for t in times):
        return first._replace(values={j: x for piece in pieces for j, x in piece.values.items()})
    if max(t.min() for t in times) >= min(t.max() for t in times):
        raise ValueError("the readings' own times do not overlap, so they are of different runs; choose one")
    values, start, count = {}, 0, sum(map(len, times))
    for piece in pieces:
        for j, x in piece.values.items():
            values[j] = np.pad(x, (start, count - start - len(x)), constant_values=np.nan)
        start += len(piece.t)
    return first._replace(t=np.concatenate(times), values=values)


def _bar_factor(table: Table, bar: int, reading: int) -> float:
    if bar == ABSENT:
        return 1.0
    try:
        return units.factor(table.headings[bar].state_unit, table.headings[reading].state_unit)
    except units.Incompatible:  # one column serves readings of several kinds, and the fit scales it for each
        return 1.0


def _check_bars(cells: Cells, bars: _Floats, read: _Rows, reading: str) -> None:
    for i in read[~(bars[read] > 0)][:1].tolist():
        fault = "is missing" if np.isnan(bars[i]) else f"must be positive, not {bars[i]:g}"
        raise ValueError(f"row {cells.rows[i]}, {cells.label}: the error bar of {reading} {fault}")


def _rows_with_a_time(times: Timing, values: list[_Floats], notes: Notes) -> _Rows:
    untimed, cells = np.isnan(times.t), times.cells
    if untimed.all():
        raise ValueError(f"there are no times in {cells.label}")
    if lost := [cells.rows[i] for i in np.flatnonzero(untimed & ~np.isnan(np.array(values)).all(0)).tolist()]:
        notes.add(f"Left out {named_rows(lost)}, with values but no time in {cells.label}.", warn=True)
    return np.flatnonzero(~untimed)
