"""From the cells of a table to its records."""

import re
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, Cells, Notes, decimal_mark, is_missing, is_number, named_rows, numbers, plain, quoted
from .choice import choose
from .column_names import record_labels
from .columns import Request, Table
from .grid import SAMPLE
from .headings import tidy
from .sensors import ABSENT, KINDS, present
from .times import Clock, is_date_and_clock, is_stamp, note_serial_dates, read_clock
from .trajectory import Trajectory

ELAPSED = "The times became seconds since the first row"
_COUNT = "the count of rows"


@dataclass(frozen=True)
class Reading:
    """The records of a table, their labels where it was grouped, and what was assumed on the way."""

    records: list[Trajectory]
    groups: list[str]
    notes: list[str]
    doubts: list[str] = field(default_factory=list)  # those of the notes that may change a result


def records_of(
    table: Table, request: Request, decimal: str | None, dayfirst: bool | None, notes: Notes
) -> Reading:
    """Choose the columns, read their cells, and split the rows into groups."""
    chosen = choose(table, request, notes)
    readings, count = [j for kind in KINDS for j in chosen[kind]], chosen.get("count", [])
    state = present(readings)
    numeric = state + present(chosen["sd"]) + chosen["u"]
    moment = _time_columns(table, chosen["time"][0]) if chosen["time"] else []
    wanted = list(dict.fromkeys(moment + count + numeric + chosen["group"]))
    cells = dict(zip(wanted, table.take(wanted, notes), strict=True))
    usual = decimal_mark(cell for row in table.sample for cell in row)

    clock: Clock | None = None
    if moment:
        times = cells[moment[0]] if len(moment) == 1 else _joined(cells[moment[0]], cells[moment[1]], notes)
        if _holds_stamps(times):
            heading = table.headings[chosen["time"][0]]
            clock = read_clock(times, f"{heading.text} {heading.unit}", dayfirst, notes)
            notes.add(f"{ELAPSED}{' of each group' * bool(chosen['group'])}.")
    else:
        times = cells[count[0]] if count else _row_counts(cells[state[0]])
    t = clock.seconds if clock else numbers(times, decimal, usual, notes)
    values = {j: numbers(cells[j], decimal, usual, notes) for j in numeric} | {
        ABSENT: np.full(len(t), np.nan)
    }
    arrays = {x: np.column_stack([values[j] for j in chosen[x]]) for x in (*KINDS, "sd", "u") if chosen[x]}
    y = np.column_stack([values[j] for j in state])
    kept = _rows_with_a_time(t, np.column_stack([values[j] for j in state + chosen["u"]]), times, notes)
    if moment and not clock:
        note_serial_dates(t[kept], times, notes)
    for j in (j for j in numeric if np.isnan(values[j][kept]).all()):
        if j not in state:
            raise ValueError(f"there are no values in {table.label(j)}")
        notes.add(f"There are no values in {table.label(j)}.", doubt=True)
    for j, bar in zip(readings, chosen["sd"], strict=False):
        if bar != ABSENT:
            _check_bars(cells[bar], values[bar], kept[~np.isnan(values[j][kept])], table.label(j))

    groups = _groups(cells[chosen["group"][0]], kept) if chosen["group"] else {"": kept}
    labels, records = record_labels(table, chosen, clock is not None or not moment), []
    for label, rows in groups.items():
        if np.isnan(y[rows]).all():
            where = f"the group {quoted(label)}" if label else " and ".join(map(table.label, state))
            raise ValueError(f"every value of {where} is missing")
        if request.rate:
            counts = t[rows] - t[rows[0]] if count and not label else np.arange(len(rows), dtype=float)
            elapsed = _at_rate(counts, request.rate, times, notes)
        else:
            elapsed = clock.elapsed(rows, notes) if clock else t[rows]
        _note_disorder(elapsed, rows, times, notes)
        own: dict[str, Any] = {role: array[rows] for role, array in arrays.items()}
        origin = clock.origin(rows[0]) if clock else None
        records.append(Trajectory(elapsed, **(own | labels), origin=origin))
    return Reading(records, list(groups) if chosen["group"] else [], notes.all, notes.doubts)


def _check_bars(cells: Cells, bars: NDArray[np.float64], read: NDArray[np.intp], reading: str) -> None:
    for i in read[~(bars[read] > 0)][:1].tolist():
        fault = "is missing" if np.isnan(bars[i]) else f"must be positive, not {bars[i]:g}"
        raise ValueError(f"row {cells.rows[i]}, {cells.label}: the error bar of {reading} {fault}")


def _row_counts(column: Cells) -> Cells:
    return Cells(_COUNT, list(map(float, range(len(column.rows)))), column.rows)


def _at_rate(counts: NDArray[np.float64], rate: float, times: Cells, notes: Notes) -> NDArray[np.float64]:
    notes.add(f"The rows are {1 / rate:.6g} s apart, from t = 0.")
    steps = np.diff(times.rows)
    if times.label == _COUNT and len(counts) == len(times.rows) and len(set(steps.tolist())) > 1:
        row = times.rows[int(steps.argmax())] + 1
        notes.add(
            f"Row {row} holds no data and takes no time; if a reading is missing there, write NaN.",
            doubt=True,
        )
    if (np.diff(counts) > 1).any():
        notes.add(f"Where {times.label} skips a number, so does the time.")
    return counts / rate


def _time_columns(table: Table, time: int) -> list[int]:
    """The time column, with its neighbour where one holds the date and the other the time of day."""
    for date, clock in ((time, time + 1), (time - 1, time), (time + 1, time), (time, time - 1)):
        rows = [row for row in table.sample if 0 <= min(date, clock) <= max(date, clock) < len(row)]
        inside = max(date, clock) < len(table.headings)
        if inside and 2 * sum(is_date_and_clock(row[date], row[clock]) for row in rows) > len(table.sample):
            return [date, clock]
    return [time]


def _joined(dates: Cells, clocks: Cells, notes: Notes) -> Cells:
    notes.add(f"Took the date from {dates.label} and the time of day from {clocks.label}.")
    moments = []
    for date, clock in zip(dates.values, clocks.values, strict=True):
        day = plain(date).removesuffix(" 00:00:00")  # a workbook's date is a moment at midnight
        time = plain(clock) if date == dates.values[0] else re.sub(r"^\d+ days?, ", "", plain(clock))
        moments.append("" if is_missing(clock) else f"{day} {time}")
    return Cells(f"{dates.label} and {clocks.label}", moments, dates.rows)


def _holds_stamps(times: Cells) -> bool:
    sample = list(islice((cell for cell in times.values if not is_missing(cell)), SAMPLE))
    return sum(map(is_stamp, sample)) > sum(map(is_number, sample))


def _rows_with_a_time(
    t: NDArray[np.float64], y: NDArray[np.float64], times: Cells, notes: Notes
) -> NDArray[np.intp]:
    untimed = np.isnan(t)
    if untimed.all():
        raise ValueError(f"there are no times in {times.label}")
    if lost := [times.rows[i] for i in np.flatnonzero(untimed & ~np.isnan(y).all(axis=1)).tolist()]:
        notes.add(f"Left out {named_rows(lost)}, with values but no time in {times.label}.", doubt=True)
    return np.flatnonzero(~untimed)


def _note_disorder(t: NDArray[np.float64], rows: NDArray[np.intp], times: Cells, notes: Notes) -> None:
    back, forth = t[1:] < t[:-1], t[1:] > t[:-1]
    if back.any() and not any(note.startswith("The time goes back") for note in notes.all):
        hint = "; if the table holds several runs, set group" * bool(forth.any())
        row = times.rows[int(rows[back.argmax() + 1])]
        notes.add(f"The time goes back at row {row}, so the rows were sorted{hint}.", doubt=bool(hint))


def _groups(cells: Cells, rows: NDArray[np.intp]) -> dict[str, NDArray[np.intp]]:
    labels = {cell: _group_label(cell) for cell in set(cells.values)}
    members: dict[str, list[int]] = {}
    for i in rows.tolist():
        label = labels[cells.values[i]]
        if not label:
            raise ValueError(
                f"row {cells.rows[i]}, {cells.label}: the cell is empty, so the row has no group"
            )
        members.setdefault(label, []).append(i)
    return {label: np.array(indices) for label, indices in members.items()}


def _group_label(cell: Cell) -> str:
    """The text of a label. Run 2, 2.0 and 2.000e+000 are one run, but 1.1 and 1.10 are two."""
    if not isinstance(cell, str) and is_missing(cell):
        return ""
    text = tidy(str(cell))
    if re.fullmatch(r"-?\d{1,15}(?:[.,]0+|\.\d+[eE][+-]\d+)", text):
        return f"{float(text.replace(',', '.')):.15g}"
    return text
