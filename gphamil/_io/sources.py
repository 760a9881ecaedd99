"""The table in a file. Its format is told from its content, since instruments name text files .xls or .dat."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable

from .._base import limits
from . import matlab, workbooks
from .ambiguity import Ambiguity
from .arrays import ArrayTable, numpy_variables, wav_variables
from .cells import Notes, listed, quoted
from .choice import choose
from .columns import Request, Table
from .frames import parquet_table
from .grid import Grid
from .guards import archive_members, check_bytes, reading
from .layout import GridTable
from .text import text_grid

_ZIP, _NPY, _PARQUET = b"PK\x03\x04", b"\x93NUMPY", b"PAR1"
_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"\xfd7zXZ": lzma, rb"BZh\d1AY&SY": bz2}
_LAYERS = 2  # a download may pack a packed file again
_OTHER_FORMATS = {
    rb"\x89HDF": "HDF5 or netCDF; save the table as CSV",
    rb"%PDF-": "a PDF; save the table as CSV",
    rb"\x80[\x04\x05]\x95": "a pickle, which could run code; save the table as CSV or Parquet",
    rb"(?s).{257}ustar(?:  )?\0": "a tar archive; unpack it",
}


def file_table(path: str | os.PathLike[str], request: Request, notes: Notes) -> Table:
    data = _content(path)
    members = archive_members(data) if data.startswith(_ZIP) else []
    if sheets := _workbook_reader(data, members):
        return _sheet_table(sheets(data, request.options.sheet), request, notes)
    for mark, advice in _OTHER_FORMATS.items():
        if re.match(mark, data):
            raise ValueError(f"the file is {advice}")
    if request.options.sheet is not None:
        raise ValueError("sheet is set, but the file is not an xlsx, xls or ods workbook")
    if data.startswith(_NPY) or any(name.endswith(".npy") for name in members):
        return ArrayTable(numpy_variables(data))
    if data.startswith(_ZIP):
        raise ValueError(f"the archive holds {len(members)} files, and not one table; unpack it")
    if matlab.is_matlab(data):
        return ArrayTable(matlab.variables(data))
    if data.startswith((b"RIFF", b"RIFX", b"RF64")) and data.startswith(b"WAVE", 8):
        return ArrayTable(wav_variables(data))
    if data.startswith(_PARQUET + b"\x15") or (data.startswith(_PARQUET) and data.endswith(_PARQUET)):
        return parquet_table(data)
    return GridTable(text_grid(data, request.options.encoding, notes), request.names)


def _content(path: str | os.PathLike[str]) -> bytes:
    """The bytes of a file, unpacked if it is compressed."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            check_bytes(size := os.fstat(file.fileno()).st_size)
            data = file.read((size or limits.FILE_BYTES) + 1)  # a pipe states no size
    except OSError as error:
        raise ValueError(f"cannot read the file: {error.strerror}") from error
    for _ in range(_LAYERS):
        check_bytes(len(data))
        data = _unpacked(data)
    check_bytes(len(data))
    return data


def _unpacked(data: bytes) -> bytes:
    for mark, library in _COMPRESSIONS.items():
        if re.match(mark, data):
            with reading(f"a whole {library.__name__} file"), library.open(io.BytesIO(data)) as packed:
                return bytes(packed.read(limits.FILE_BYTES + 1))
    if data.startswith(_ZIP) and len(names := archive_members(data)) == 1 and not names[0].endswith(".npy"):
        with reading("a zip archive without a password"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            return archive.read(names[0])
    return data


def _workbook_reader(
    data: bytes, members: list[str]
) -> Callable[[bytes, str | int | None], dict[str, Grid]] | None:
    if data.startswith(workbooks.XLS_MARKS):
        return workbooks.xls_sheets
    if "content.xml" in members:
        return workbooks.ods_sheets
    if "[Content_Types].xml" in members:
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
