"""The sheets of an xlsx, xls or ods workbook: the one that was asked for, or else every visible one."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from .cells import Cell, as_cell, is_blank, listed, quoted
from .grid import PREAMBLE, Grid
from .guards import Refusal, check_cells, check_rows, reading

# The container of Excel 97 to 2003, and the bare streams of Excel 2 to 4, which old instruments write.
XLS_MARKS = (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")
_FIRST_DATE = 10_000  # days, in 1927; fewer are a clock that has run past midnight
_ODS_ERROR = re.compile(rb'office:value-type="float"(?=[^>]*>\s*<text:p>(?:#[A-Z]|Err:))([^>]*)')
_ODS_DURATION = re.compile(r"(-?)PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")

Wanted = str | int | None


def xlsx_sheets(data: bytes, wanted: Wanted) -> dict[str, Grid]:
    """calamine rounds times to milliseconds. Their other digits come from a reading without the styles."""
    with reading("an xlsx workbook"):
        for xml in _members(data, r"xl/worksheets/[^/]*\.xml"):
            check_cells(*_xlsx_extent(xml))
        grids = {}
        for title, rows in _sheets(data, wanted):
            if any(
                isinstance(x, datetime.date | datetime.time | datetime.timedelta) for r in rows for x in r
            ):
                [(_, plain)] = _sheets(_rewritten(data, "xl/styles.xml", lambda _: b""), title)
                rows = [list(map(_exact, *pair)) for pair in zip(rows, plain, strict=True)]
            grids[title] = _grid(rows)
        return grids


def ods_sheets(data: bytes, wanted: Wanted) -> dict[str, Grid]:
    """An error is stored as the number 0 under a text such as #DIV/0!, and calamine reads the number."""

    def cell(value: object) -> object:
        if isinstance(value, str) and (match := _ODS_DURATION.fullmatch(value)):
            sign, hours, minutes, seconds = match.groups()
            return f"{sign}{hours}:{minutes}:{seconds}"
        return value

    with reading("an ods workbook without a password"):
        for xml in _members(data, r"content\.xml"):
            for table in xml.split(b"<table:table ")[1:]:
                check_cells(*_ods_extent(table))
        data = _rewritten(data, "content.xml", lambda xml: _ODS_ERROR.sub(b"", xml))
        return {title: _grid(map(cell, row) for row in rows) for title, rows in _sheets(data, wanted)}


def xls_sheets(data: bytes, wanted: Wanted) -> dict[str, Grid]:
    """By xlrd, which keeps a time's digits and also reads Excel 2 to 4."""
    import xlrd

    def cell(x: Any) -> object:
        if x.ctype == xlrd.XL_CELL_DATE:
            return _exact(xlrd.xldate_as_datetime(max(x.value, 0), book.datemode), x.value)
        if x.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(x.value)
        return "#N/A" if x.ctype == xlrd.XL_CELL_ERROR else x.value

    with reading("an xls workbook without a password"):
        book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())
        sheets = book.sheets()
        chosen = (sheets[i] for i in _chosen([(x.name, not x.visibility) for x in sheets], wanted))
        return {x.name: _grid(map(cell, row) for row in x.get_rows()) for x in chosen}


def _sheets(data: bytes, wanted: Wanted) -> Iterator[tuple[str, list[list[Any]]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for i in _chosen([(x.name, x.visible == SheetVisibleEnum.Visible) for x in book.sheets_metadata], wanted):
        sheet = book.get_sheet_by_index(i, load_merged_cells=False)
        yield sheet.name, sheet.to_python(skip_empty_area=False, preserve_errors=True)


def _exact(shown: object, days: Any) -> object:
    """A time from its value as it is ``shown`` and its number of days. A date's 15 digits end at 10 µs."""
    if not isinstance(shown, datetime.date | datetime.time | datetime.timedelta) or isinstance(days, str):
        return shown
    exact = datetime.timedelta(days)
    if not isinstance(shown, datetime.date) or days < _FIRST_DATE:
        return exact
    exact = datetime.timedelta(seconds=round(exact.total_seconds(), 5))
    since = datetime.datetime.fromisoformat(shown.isoformat()) - exact + datetime.timedelta(hours=12)
    return datetime.datetime(since.year, since.month, since.day) + exact  # from the workbook's own epoch


def _members(data: bytes, pattern: str) -> Iterator[bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield from (archive.read(name) for name in archive.namelist() if re.fullmatch(pattern, name))


def _rewritten(data: bytes, member: str, change: Callable[[bytes], bytes]) -> bytes:
    """The archive with one member changed, or left out if nothing remains of it."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            if content := change(old.read(name)) if name == member else old.read(name):
                new.writestr(name, content)
    return buffer.getvalue()


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    """The last row and column with a value. calamine holds all cells up to them, and aborts without the memory."""
    rows, letters = 0, set[bytes]()
    for match in re.finditer(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', xml):
        rows = max(rows, int(match[2]))
        letters.add(match[1])
    return rows, max((sum((x - 64) * 26**i for i, x in enumerate(name[::-1])) for name in letters), default=0)


def _ods_extent(table: bytes) -> tuple[int, int]:
    """The rows and columns of an ods sheet, in which one element can stand for any number of rows or cells."""

    def count(xml: bytes, element: bytes, repeated: bytes) -> int:
        repeats = re.findall(rb'number-%b-repeated="(\d{1,18})"' % repeated, xml)
        return xml.count(element) + sum(int(x) - 1 for x in repeats)

    def to_last_value(xml: bytes) -> bytes:
        return xml[: xml.find(b">", last) + 1] if (last := xml.rfind(b"office:value-type")) > 0 else b""

    rows = to_last_value(table).split(b"<table:table-row")[1:]
    widths = (count(to_last_value(row), b"<table:table-cell", b"columns") for row in rows)
    return count(to_last_value(table), b"<table:table-row", b"rows"), max(widths, default=0)


def _chosen(sheets: Sequence[tuple[str, bool]], wanted: Wanted) -> list[int]:
    """Which sheets to read, from each one's title and whether it is visible."""
    if wanted is None:
        return [i for i, (_, visible) in enumerate(sheets) if visible]
    titles = [title.strip().casefold() for title, _ in sheets]
    if isinstance(wanted, str) and wanted.strip().casefold() in titles:
        return [titles.index(wanted.strip().casefold())]
    if by_number := [i for i in range(len(sheets)) if str(i + 1) == str(wanted)]:
        return by_number
    names = listed((quoted(title) for title, _ in sheets), 30)
    raise Refusal(f"there is no sheet {wanted!r}; the sheets, counted from 1, are {names}")


def _grid(sheet: Iterable[Iterable[object]]) -> Grid:
    rows, numbers = [], []
    for number, values in enumerate(sheet, 1):
        check_rows(number, PREAMBLE)
        cells = list(map(_cell, values))
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            rows.append(cells)
            numbers.append(number)
    return Grid(rows, numbers)


def _cell(value: object) -> Cell:
    """A workbook holds every number as a float, and run 2 should not be labelled 2.0."""
    if type(value).__name__ == "CellError":
        return "#N/A"
    return as_cell(int(value) if isinstance(value, float) and value.is_integer() else value)
