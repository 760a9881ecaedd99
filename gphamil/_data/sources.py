"""The table in a file, whose format is told from its content and not from its name."""

import gzip
import io
import os
from collections.abc import Callable

from .. import _limits
from . import matlab, workbooks
from .ambiguity import Ambiguity
from .arrays import ArrayTable, numpy_variables
from .cells import Notes, listed, quoted
from .choice import choose
from .columns import Request, Table
from .decoding import decode
from .frames import parquet_table
from .grid import Grid, text_grid
from .guards import archive_members, check_bytes, reading
from .layout import GridTable

_GZIP, _ZIP, _NPY, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\x93NUMPY", b"PAR1"
_GZIP_LAYERS = 2  # a download may pack a packed file again
_OTHER_FORMATS = {  # by where their mark lies, and the mark
    (0, b"\x89HDF"): "HDF5 or netCDF; save the table as CSV",
    (0, b"%PDF-"): "a PDF; save the table as CSV",
    (0, b"\x80\x04\x95"): "a pickle, which could run code; save the table as CSV or Parquet",
    (0, b"\x80\x05\x95"): "a pickle, which could run code; save the table as CSV or Parquet",
    (0, b"\xfd7zXZ"): "compressed with xz; unpack it",
    (4, b"1AY&SY"): "compressed with bzip2; unpack it",
    (257, b"ustar\0"): "a tar archive; unpack it",
    (257, b"ustar  \0"): "a tar archive; unpack it",
}


def file_table(
    path: str | os.PathLike[str],
    request: Request,
    encoding: str | None,
    sheet: str | int | None,
    notes: Notes,
) -> Table:
    data = _content(path)
    members = archive_members(data) if data.startswith(_ZIP) else []
    if sheets := _workbook_reader(data, members):
        return _sheet_table(sheets(data, sheet), request, notes)
    for (start, mark), advice in _OTHER_FORMATS.items():
        if data.startswith(mark, start):
            raise ValueError(f"the file is {advice}")
    if sheet is not None:
        raise ValueError("sheet is set, but the file is not an xlsx, xls or ods workbook")
    if members or data.startswith(_NPY):
        return ArrayTable(numpy_variables(data))
    if matlab.is_matlab(data):
        return ArrayTable(matlab.variables(data))
    if data.startswith(_PARQUET + b"\x15") or (data.startswith(_PARQUET) and data.endswith(_PARQUET)):
        return parquet_table(data)
    return GridTable(text_grid(decode(data, encoding, request.names, notes)), request.names)


def _content(path: str | os.PathLike[str]) -> bytes:
    """The bytes of a file, unpacked if it is compressed with gzip."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size)
            data = file.read(_limits.FILE_BYTES + 1)  # a pipe states no size
    except OSError as error:
        raise ValueError(f"cannot read the file: {error.strerror}") from error
    check_bytes(len(data))
    for _ in range(_GZIP_LAYERS):
        if data.startswith(_GZIP):
            with reading("a whole gzip file"), gzip.open(io.BytesIO(data)) as packed:
                data = packed.read(_limits.FILE_BYTES + 1)
            check_bytes(len(data))
    return data


def _workbook_reader(
    data: bytes, members: list[str]
) -> Callable[[bytes, str | int | None], dict[str, Grid]] | None:
    if data.startswith(workbooks.XLS_MARKS):
        return workbooks.xls_sheets
    if "content.xml" in members:
        return workbooks.ods_sheets
    if data.startswith(_ZIP) and not any(name.endswith(".npy") for name in members):
        return workbooks.xlsx_sheets
    return None


def _sheet_table(grids: dict[str, Grid], request: Request, notes: Notes) -> Table:
    """The table of the one sheet that has the columns. A sheet that names them comes before any other."""
    if not grids:
        raise ValueError("the workbook has no visible sheet; set sheet")
    tables, failures = {}, {}
    for title, grid in grids.items():
        try:
            tables[title] = GridTable(grid, request.names)
        except ValueError as error:
            failures[title] = error
    for by_looks in (False, True):
        fitting = []
        for title, table in tables.items():
            try:
                choose(table, request, Notes(), by_looks=by_looks)
                fitting.append(title)
            except ValueError as error:
                failures[title] = error
        if fitting:
            break
    title = max(fitting or failures, key=lambda x: len(grids[x].rows))
    if len(fitting) > 1:
        raise Ambiguity(
            f"sheets {listed(map(quoted, fitting), 30)} each hold such a table; set sheet", {"sheet": title}
        )
    if not fitting:
        failure = failures[title]
        message = f"sheet {quoted(title)}: {failure}"
        if isinstance(failure, Ambiguity):
            raise Ambiguity(message, failure.choice | ({"sheet": title} if len(grids) > 1 else {}))
        raise ValueError(message)
    if len(grids) > 1:
        notes.add(f"Read the sheet {quoted(title)}.")
    return tables[title]
