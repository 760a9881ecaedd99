"""Records from a table: a text file, a workbook or a DataFrame."""

import os
import re
import warnings
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, Cells, Notes, decimal_mark, is_missing, is_number, named_rows, numbers, plain, quoted
from .columns import Column, Columns, Request, Table
from .grid import SAMPLE
from .headings import tidy
from .sources import FrameTable, file_table
from .times import Clock, is_date_and_clock, is_stamp, note_serial_dates, read_clock
from .trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@dataclass(frozen=True)
class Reading:
    """The records of a table, their labels where it was grouped, and what was assumed on the way."""

    records: list[Trajectory]
    groups: list[str]
    notes: list[str]
    doubts: list[str] = field(default_factory=list)  # those of the notes that may change a result


@overload
def read_table(
    source: Source,
    time: Column | None = ...,
    q: Columns = ...,
    p: Columns = ...,
    v: Columns = ...,
    group: None = ...,
    *,
    encoding: str | None = ...,
    decimal: str | None = ...,
    dayfirst: bool | None = ...,
    sheet: str | int | None = ...,
) -> Trajectory: ...
@overload
def read_table(
    source: Source,
    time: Column | None = ...,
    q: Columns = ...,
    p: Columns = ...,
    v: Columns = ...,
    group: Column = ...,
    *,
    encoding: str | None = ...,
    decimal: str | None = ...,
    dayfirst: bool | None = ...,
    sheet: str | int | None = ...,
) -> list[Trajectory]: ...
def read_table(
    source: Source,
    time: Column | None = None,
    q: Columns = None,
    p: Columns = None,
    v: Columns = None,
    group: Column | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> Trajectory | list[Trajectory]:
    """Read a record from a table, as a tracker, a logger or a spreadsheet saved it.

    The encoding, the delimiter, the decimal mark, the header and the units are found from the file.
    A column is a name, in any letter case and with or without its unit, or a number counted from 1.

    Parameters
    ----------
    source : path or pandas.DataFrame
        CSV, TSV, text separated by white space, or an xlsx workbook.
    time : column, optional
        Numbers, or clock times or dates, which become seconds since the record's first row.
        By default the column with an obvious name, such as ``t`` or ``time``.
    q : column or list of m columns, optional
        Positions. By default those with obvious names (``q1``, ``x``, ``theta``), together with their
        momenta or velocities (``p1``, ``vx``, ``omega``).
    p, v : column or list of m columns, optional
        Momenta or velocities, but not both.
    group : column, optional
        Splits the table into one record for each of its values.
    encoding : str, optional
        The encoding of a text file, where the guess garbles its names.
    decimal : {".", ","}, optional
        The decimal mark, where nothing in the table says what ``1,234`` is.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is the first of February, where no other date settles it.
    sheet : str or int, optional
        The name of a sheet or its number counted from 1, where several hold the columns.

    Returns
    -------
    Trajectory, or list of Trajectory
        A list where ``group`` is given, in order of first appearance. Names and units are the header's.

    Raises
    ------
    ValueError
        If the table cannot be read in exactly one way. The message gives the row and the column.

    Warns
    -----
    UserWarning
        If the result may not be what the table meant, as when rows without a time are left out.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Time (s)": [0, 0.5, 1], "Angle (rad)": [1.0, None, 0.5]})
    >>> record = read_table(frame)
    >>> record
    Trajectory(3 rows of Angle, Time from 0 to 1)
    >>> record.units
    ('s', 'rad', 'rad/s')
    """
    reading = read_records(
        source, time, q, p, v, group, encoding=encoding, decimal=decimal, dayfirst=dayfirst, sheet=sheet
    )
    for doubt in reading.doubts:
        warnings.warn(doubt, stacklevel=2)
    return reading.records[0] if group is None else reading.records


def read_records(
    source: Source,
    time: Column | None = None,
    q: Columns = None,
    p: Columns = None,
    v: Columns = None,
    group: Column | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> Reading:
    """As `read_table`, with the labels of the groups, and with notes in place of warnings."""
    request, notes = Request.parse(time=time, q=q, p=p, v=v, group=group), Notes()
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}")
    if not isinstance(encoding, str | None):
        raise ValueError(f"encoding must be a name, such as 'cp1252', not {encoding!r}")
    if isinstance(source, str | os.PathLike):
        try:
            return _read(
                file_table(source, request, encoding, sheet, notes), request, decimal, dayfirst, notes
            )
        except ValueError as error:
            raise ValueError(f"{os.fspath(source)}: {error}") from error.__cause__
    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise ValueError(f"source must be a path or a pandas DataFrame, not {type(source).__name__}")
    return _read(FrameTable(source), request, decimal, dayfirst, notes)


def _read(
    table: Table, request: Request, decimal: str | None, dayfirst: bool | None, notes: Notes
) -> Reading:
    chosen = request.choose(table, notes)
    (time,), state = chosen["time"], chosen["q"] + chosen["p"] + chosen["v"]
    moment = _time_columns(table, time)
    wanted = list(dict.fromkeys(moment + state + chosen["group"]))
    cells = dict(zip(wanted, table.take(wanted, notes), strict=True))
    usual = decimal_mark(cell for row in table.sample for cell in row)

    times = cells[time] if len(moment) == 1 else _joined(cells[moment[0]], cells[moment[1]], notes)
    clock: Clock | None = None
    if _holds_stamps(times):
        heading = table.headings[time]
        clock = read_clock(times, f"{heading.text} {heading.unit}", dayfirst, notes)
        notes.add(f"The times became seconds since the first row{' of each group' * bool(chosen['group'])}.")
    t = clock.seconds if clock else numbers(times, decimal, usual, notes)
    y = np.column_stack([numbers(cells[j], decimal, usual, notes) for j in state])
    kept = _rows_with_a_time(t, y, times, notes)
    if not clock:
        note_serial_dates(t[kept], times, notes)
    for j, column in zip(state, y[kept].T, strict=True):
        if np.isnan(column).all():
            notes.add(f"There are no values in {table.label(j)}.", doubt=True)

    groups = _groups(cells[chosen["group"][0]], kept) if chosen["group"] else {"": kept}
    names, units = _labels(table, chosen, clock is not None)
    m, records = len(chosen["q"]), []
    for label, rows in groups.items():
        if np.isnan(y[rows]).all():
            where = f"the group {quoted(label)}" if label else " and ".join(map(table.label, state))
            raise ValueError(f"every value of {where} is missing")
        elapsed = clock.elapsed(rows, notes) if clock else t[rows]
        _note_disorder(elapsed, rows, times, notes)
        p, v = (y[rows, m:] if chosen[role] else None for role in "pv")
        origin = clock.origin(rows[0]) if clock else None
        records.append(Trajectory(elapsed, y[rows, :m], p, v, names=names, units=units, origin=origin))
    return Reading(records, list(groups) if chosen["group"] else [], notes.all, notes.doubts)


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
    pairs = zip(dates.values, clocks.values, strict=True)
    moments = ["" if is_missing(clock) else f"{plain(date)} {plain(clock)}" for date, clock in pairs]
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


def _labels(table: Table, chosen: dict[str, list[int]], in_seconds: bool) -> tuple[list[str], list[str]]:
    """Distinct names, and the units, of the time and the state."""
    columns, defaults = list(chosen["time"]), ["t"]
    for role in "qpv":
        columns += chosen[role]
        defaults += [role + str(i + 1) * (len(chosen["q"]) > 1) for i in range(len(chosen[role]))]
    headings = [table.headings[j] for j in columns]
    names = [heading.name or default for heading, default in zip(headings, defaults, strict=True)]
    names = [
        f"{x} (column {j + 1})" if names.count(x) > 1 else x for x, j in zip(names, columns, strict=True)
    ]
    units = [heading.unit for heading in headings]
    return names, ["s", *units[1:]] if in_seconds else units
