"""The sheets of an xlsx, xls or ods workbook: the one that was asked for, or else every visible one."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

from .cells import Cell, as_cell, is_blank, listed, quoted
from .grid import PREAMBLE, Grid
from .guards import Refusal, check_bytes, check_rows, reading
from .serials import duration_text, serial_text

# The container of Excel 97 to 2003, and the bare streams of Excel 2 to 4, which old instruments write.
XLS_MARKS = (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")


def xlsx_sheets(data: bytes, wanted: str | int | None) -> dict[str, Grid]:
    import openpyxl

    with reading("an xlsx workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # openpyxl rounds to milliseconds in the styles that it knows as times, so it is left none.
        timed, book._date_formats = book._date_formats, set()
        from_1904 = book.epoch.year == 1904

        def cell(x: Any) -> Cell:
            if x.value is not None and x.data_type == "n" and x._style_id in timed:
                return serial_text(x.value, x.number_format, from_1904)
            return as_cell(x.value)

        sheets, grids = book.worksheets, {}
        for i in _chosen([(x.title, x.sheet_state == "visible") for x in sheets], wanted):
            sheets[i].reset_dimensions()  # some programs state them wrongly
            grids[sheets[i].title] = _grid(map(cell, row) for row in sheets[i].iter_rows())
        return grids


def xls_sheets(data: bytes, wanted: str | int | None) -> dict[str, Grid]:
    import xlrd

    with reading("an xls workbook without a password"):
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

        def cell(x: Any) -> Cell:
            if x.ctype == xlrd.XL_CELL_DATE:
                style = book.format_map[book.xf_list[x.xf_index].format_key].format_str
                return serial_text(x.value, style or "", bool(book.datemode))
            if x.ctype == xlrd.XL_CELL_ERROR:
                return "#N/A"
            return as_cell(bool(x.value) if x.ctype == xlrd.XL_CELL_BOOLEAN else _whole(x.value))

        sheets = book.sheets()
        chosen = (sheets[i] for i in _chosen([(x.name, not x.visibility) for x in sheets], wanted))
        return {x.name: _grid(map(cell, row) for row in x.get_rows()) for x in chosen}


def ods_sheets(data: bytes, wanted: str | int | None) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def cell(value: object) -> Cell:
        return duration_text(value) if isinstance(value, str) else as_cell(_whole(value))

    with reading("an ods workbook without a password"):
        book, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
        for i in _chosen(
            [(x.name, x.visible == SheetVisibleEnum.Visible) for x in book.sheets_metadata], wanted
        ):
            sheet = book.get_sheet_by_index(i)
            last_row, last_column = sheet.end or (0, 0)
            check_bytes(8 * last_row * last_column)
            grids[sheet.name] = _grid(map(cell, row) for row in sheet.to_python(skip_empty_area=False))
        return grids


def _whole(value: object) -> object:
    """These formats hold every number as a float, and run 2 should not be labelled 2.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _chosen(sheets: Sequence[tuple[str, bool]], wanted: str | int | None) -> list[int]:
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


def _grid(sheet: Iterable[Iterable[Cell]]) -> Grid:
    rows, numbers, size = [], [], 0
    for number, cells in enumerate(map(list, sheet), 1):
        size += 8 * len(cells)
        check_rows(number, PREAMBLE)
        check_bytes(size)
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            rows.append(cells)
            numbers.append(number)
    return Grid(rows, numbers)
