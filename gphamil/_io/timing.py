"""The time of each row: from a column of numbers, clock times or dates, or from a rate."""

import re
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from .ambiguity import Ambiguity
from .cells import Cells, Notes, is_missing, is_number, numbers, plain, without_fill_values
from .columns import Options, Table
from .grid import SAMPLE
from .packed import FORMATS, packed_clock
from .sampling import Sampling
from .times import Clock, is_date_and_clock, is_stamp, read_clock

ELAPSED = "The times became seconds since the first row"


@dataclass(frozen=True)
class Timing:
    """``t`` is NaN in a row without a time. With a ``step`` it counts rows, and with a ``clock`` it is on that."""

    t: NDArray[np.float64]
    cells: Cells
    unit: str
    clock: Clock | None = None
    step: float = 0.0
    breaks: list[int] = field(default_factory=list)  # rows at which a run begins, though the time goes on


def time_columns(table: Table, time: int) -> list[int]:
    """The time column, with its neighbour where one holds the date and the other the time of day."""
    for date, clock in ((time, time + 1), (time - 1, time), (time + 1, time), (time, time - 1)):
        rows = [row for row in table.sample if 0 <= min(date, clock) <= max(date, clock) < len(row)]
        inside = max(date, clock) < len(table.headings)
        if inside and 2 * sum(is_date_and_clock(row[date], row[clock]) for row in rows) > len(table.sample):
            return [date, clock]
    return [time]


def from_column(table: Table, time: int, cells: list[Cells], options: Options, notes: Notes) -> Timing:
    """``cells`` are those of `time_columns`."""
    heading, times = table.headings[time], cells[0] if len(cells) == 1 else _joined(cells[0], cells[1], notes)
    clock: Clock | None
    if _holds_stamps(times):
        clock = read_clock(
            times, f"{heading.text} {heading.unit}", options.dayfirst, options.time_format, notes
        )
    else:
        t = numbers(times, options.decimal, table.decimal_mark, notes)
        form = options.time_format or (heading.unit.lower() if heading.unit.lower() in FORMATS else None)
        if (clock := packed_clock(t, times, form, notes)) is None:
            t = without_fill_values(t, times, notes, may_repeat=True) if np.nanmin(t, initial=0) < 0 else t
            return Timing(_unwrapped(t, times, notes), times, heading.time_unit)
    notes.add(f"{ELAPSED}.")
    return Timing(clock.seconds, times, "s", clock)


def from_intervals(intervals: Cells, unit: str, table: Table, options: Options, notes: Notes) -> Timing:
    """From the time since the row before. Without a unit, they are a logger's whole milliseconds."""
    steps = numbers(intervals, options.decimal, table.decimal_mark, notes)
    if np.isnan(steps[1:]).any():
        raise intervals.error(1 + int(np.isnan(steps[1:]).argmax()), "is no time since the row before")
    t = np.append(0.0, np.cumsum(steps[1:]))
    notes.add(
        f"Took {intervals.label} as the {unit or 'milliseconds'} since the row before; if it is not, set rate."
    )
    return Timing(t, intervals, unit) if unit else Timing(t / 1000, intervals, "s")


def from_count(count: Cells, sampling: Sampling, table: Table, options: Options, notes: Notes) -> Timing:
    """From a column that counts rows or frames."""
    counts = numbers(count, options.decimal, table.decimal_mark, notes)
    if (np.diff(counts) > 1).any():
        notes.add(f"Where {count.label} skips a number, so does the time.")
    return Timing(counts, count, sampling.unit, step=sampling.step)


def from_rows(column: Cells, sampling: Sampling, table: Table, options: Options) -> Timing:
    """From the rows' places alone. A line without data among them may or may not have taken time."""
    rows = np.array(column.rows)
    cells, counts = Cells("the count of rows", [], column.rows), np.arange(len(rows), dtype=float)
    starts = {int(np.searchsorted(rows, row)): start for row, start in table.segments.items()}
    if starts:  # each has a header of its own, which says when it begins
        t = sampling.start + sampling.step * counts
        for first, start in starts.items():
            t[first:] = start + sampling.step * counts[: len(t) - first]
        return Timing(t, cells, sampling.unit)
    empty = np.diff(rows) - 1 - np.diff(np.searchsorted(table.comments, rows))
    empty -= empty.min(initial=len(rows))  # one after every row is only double spacing
    if empty.any() and options.empty_lines is None:
        raise Ambiguity(
            f"the line after row {rows[empty.argmax()]} holds no data, and without times it is not clear whether "
            "a reading is missing there; set empty_lines to 'missing', 'skip' or 'runs'",
            {"empty_lines": "missing"},
        )
    if options.empty_lines == "missing":
        counts[1:] += np.cumsum(empty)
    breaks = (np.flatnonzero(empty) + 1).tolist() if options.empty_lines == "runs" else []
    return Timing(counts, cells, sampling.unit, step=sampling.step, breaks=breaks)


def _unwrapped(t: NDArray[np.float64], cells: Cells, notes: Notes) -> NDArray[np.float64]:
    """A logger's counter of 16, 24 or 32 bits starts again when it is full."""
    steps = np.nan_to_num(np.diff(t))
    if not (back := steps < 0).any():
        return t
    for bits in (16, 24, 32):
        if (np.abs(steps[back] + 2**bits) / 2 <= np.median(steps)).all():
            notes.add(f"Where {cells.label} passes 2^{bits}, it was taken to run on.")
            return t + 2**bits * np.append(0, back.cumsum())
    return t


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
