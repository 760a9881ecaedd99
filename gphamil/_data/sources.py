"""The tables in a text file, a workbook or a DataFrame."""

import io
import math
import numbers
import os
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from .. import _limits
from .cells import Cell, Cells, Notes, is_blank, listed, quoted
from .columns import Request, Table
from .decoding import decode
from .grid import PREAMBLE, SAMPLE, Grid, check_rows, text_grid
from .headings import Heading, is_unit
from .layout import GridTable

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "HDF5 or netCDF",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0": "a MATLAB workspace",
    b"%PDF-": "a PDF",
}


def file_table(
    path: str | os.PathLike[str],
    request: Request,
    encoding: str | None,
    sheet: str | int | None,
    notes: Notes,
) -> Table:
    """The table in a file, whose format is told from its content and not from its name."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            _check_bytes(os.fstat(file.fileno()).st_size)
            data = file.read(_limits.FILE_BYTES + 1)  # a pipe states no size
    except OSError as error:
        raise ValueError(f"cannot read the file: {error.strerror}") from error
    _check_bytes(len(data))
    if data.startswith(b"PK\x03\x04"):
        return _sheet_table(_sheets(data, sheet), request, notes)
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"the file is {kind}; save the table as CSV or xlsx")
    if sheet is not None:
        raise ValueError("sheet is set, but the file is not an xlsx workbook")
    return GridTable(text_grid(decode(data, encoding, request.names, notes)), request.names)


class FrameTable(Table):
    """A DataFrame. An index that says more than the row's number counts as its last columns."""

    def __init__(self, frame: Any) -> None:
        check_rows(len(frame))
        if frame.empty:
            raise ValueError("the table is empty")
        self._columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
        self.headings = list(map(_frame_heading, frame.columns))
        for level, name in enumerate(frame.index.names):
            index = frame.index.get_level_values(level)
            fallback = {"M": "timestamp", "m": "elapsed", "f": "index"}.get(index.dtype.kind)
            if (name is not None or fallback) and name not in list(frame.columns):
                self._columns.append(index.to_series())
                self.headings.append(_frame_heading(fallback if name is None else name))
        self.sample = list(zip(*(_frame_cells(x.iloc[:SAMPLE]) for x in self._columns), strict=True))

    def take(self, columns: Sequence[int], notes: Notes) -> list[Cells]:
        rows = range(1, len(self._columns[0]) + 1)
        return [Cells(self.label(j), _frame_cells(self._columns[j]), rows) for j in columns]


def _frame_heading(label: object) -> Heading:
    parts = list(map(str, label)) if isinstance(label, tuple) else [str(label)]
    unit = parts.pop() if len(parts) > 1 and is_unit(parts[-1]) else ""
    return Heading.parse(" ".join(parts), unit)


def _frame_cells(column: Any) -> list[Cell]:
    if column.dtype.kind == "f":
        return column.to_numpy(dtype=float, na_value=math.nan).tolist()
    return ["" if gap else _cell(x) for x, gap in zip(column.tolist(), column.isna().tolist(), strict=True)]


def _cell(value: object) -> Cell:
    """A float as it is, and anything else as its text, so that a long serial number keeps its digits."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return float(value)
    return "" if value is None else str(value)


def _check_bytes(size: int) -> None:
    if size > _limits.FILE_BYTES:
        raise ValueError(f"the file is over the limit of {_limits.FILE_BYTES:,} bytes; thin it or split it")


def _sheets(data: bytes, wanted: str | int | None) -> dict[str, Grid]:
    """The sheet that was asked for, or else every visible one."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except Exception as error:
        raise _unreadable(error) from error
    _check_bytes(unpacked)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        try:
            sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        except Exception as error:
            raise _unreadable(error) from error
        return {sheet.title: _sheet_grid(sheet) for sheet in _chosen_sheets(sheets, wanted)}


def _unreadable(error: Exception) -> ValueError:
    """A damaged workbook raises errors of every type, from zipfile, zlib, the XML parser and openpyxl."""
    return ValueError(
        f"the file is damaged or is not an xlsx workbook ({quoted(str(error))}); save it as CSV or xlsx"
    )


def _chosen_sheets(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    by_name = [
        sheet
        for sheet in sheets
        if isinstance(wanted, str) and sheet.title.strip().casefold() == wanted.strip().casefold()
    ]
    by_number = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == str(wanted)]
    if not by_name and not by_number:
        titles = listed((quoted(sheet.title) for sheet in sheets), 30)
        raise ValueError(f"there is no sheet {wanted!r}; the sheets, counted from 1, are {titles}")
    return (by_name or by_number)[:1]


def _sheet_grid(sheet: Any) -> Grid:
    rows, row_numbers, number, size = [], [], 0, 0
    try:
        sheet.reset_dimensions()  # some programs state them wrongly
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            size += 8 * len(values)
            if number > _limits.ROWS + PREAMBLE or size > _limits.FILE_BYTES:
                break
            cells = list(map(_cell, values))
            while cells and is_blank(cells[-1]):
                cells.pop()
            if cells:
                rows.append(cells)
                row_numbers.append(number)
    except Exception as error:
        raise _unreadable(error) from error
    check_rows(number, PREAMBLE)
    _check_bytes(size)
    return Grid(rows, row_numbers)


def _sheet_table(grids: dict[str, Grid], request: Request, notes: Notes) -> Table:
    """The table of the one sheet that has the columns."""
    tables, failures = {}, []
    for title, grid in grids.items():
        try:
            table = GridTable(grid, request.names)
            request.choose(table, Notes())
            tables[title] = table
        except ValueError as error:
            failures.append((len(grid.rows), f"sheet {quoted(title)}: {error}"))
    if not tables:
        raise ValueError(max(failures)[1] if failures else "the workbook has no visible sheet; set sheet")
    if len(tables) > 1:
        raise ValueError(f"sheets {listed(map(quoted, tables), 30)} each hold such a table; set sheet")
    ((title, table),) = tables.items()
    if len(grids) > 1:
        notes.add(f"Read the sheet {quoted(title)}.")
    return table
