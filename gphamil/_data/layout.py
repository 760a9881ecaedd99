"""The table in a grid: its rows of data, between the header and the footer."""

import re
from collections.abc import Sequence

from .cells import Cell, Cells, Notes, is_blank, is_number, named_rows, quoted
from .columns import Table
from .grid import SAMPLE, SPACE, Grid
from .guards import check_rows
from .header import HeaderSearch
from .shape import find_shape
from .times import is_value

_SUMMARY = re.compile(
    r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|sd|min|max|count)[:.]?", re.I
)


class GridTable(Table):
    """The table in a grid, without the titles above it and the totals below.

    Everything between the header and the footer is data, so a stray word there is an error and never
    a reason to skip a row.
    """

    def __init__(self, grid: Grid, wanted: Sequence[str]) -> None:
        self._grid, self._notes = grid, Notes()
        rows = [i for i in range(len(grid.rows)) if not grid.is_comment(i)]
        self._shape = find_shape(grid, rows)
        start, header, self.headings = HeaderSearch(grid, self._shape, wanted, self._notes).run(rows)
        self._header = {grid.text(i).strip() for i in header}
        self._body = self._without_footer([i for i in rows if i >= start])
        check_rows(len(self._body))
        self.sample = [grid.cells(i) for i in self._body[:SAMPLE]]
        self._split: dict[int, Sequence[Cell]] = {}

    def length(self, column: int) -> int:
        return len(self._body)

    def excerpt(self, column: int, rows: Sequence[int]) -> list[Cell]:
        self._split |= {i: self._grid.cells(self._body[i]) for i in rows if i not in self._split}
        return [self._split[i][column] if column < len(self._split[i]) else "" for i in rows]

    def take(self, columns: Sequence[int], notes: Notes) -> list[Cells]:
        grid, width = self._grid, len(self.headings)
        taken: list[Cell] = []
        rows: list[int] = []
        short: list[int] = []
        for i in self._body:
            if self._header and grid.text(i).strip() in self._header:
                self._notes.add("The header is repeated among the data, and was skipped there.")
                continue
            cells = grid.cells(i)
            if len(cells) != width:
                self._check_length(cells, i)
                if grid.delimiter and len(cells) <= max(columns) and not all(map(is_blank, cells)):
                    short.append(grid.numbers[i])
                cells = [*cells, *[""] * (width - len(cells))]
            taken += [cells[j] for j in columns]
            rows.append(grid.numbers[i])
        if short:
            notes.add(
                f"The cells after the early end of {named_rows(short)} were taken as missing.", doubt=True
            )
        for note in self._notes.all:
            notes.add(note, doubt=note in self._notes.doubts)
        return [Cells(self.label(j), taken[k :: len(columns)], rows) for k, j in enumerate(columns)]

    def _check_length(self, cells: Sequence[Cell], index: int) -> None:
        """Refuse a row whose cells may have slid into other columns."""
        delimiter, width = self._grid.delimiter, len(self.headings)
        extra = [cell for cell in cells[width:] if not is_blank(cell)]
        if len(cells) < width and delimiter == SPACE:
            hint = "write NaN for a missing value, so that its column is known"
        elif extra and delimiter and (width - 1 not in self._shape.valued or is_value(extra[0])):
            hint = "put quotes around a cell that holds the delimiter"
        else:
            return
        raise ValueError(
            f"row {self._grid.numbers[index]} has {len(cells)} cells, but the table has {width} columns "
            f"({quoted(self._grid.text(index))}); {hint}"
        )

    def _without_footer(self, body: list[int]) -> list[int]:
        """The rows without those at the end that are prose or totals."""
        footer = []
        while len(body) > 1:
            cells = [cell for cell in self._grid.cells(body[-1]) if not is_blank(cell)]
            if cells:
                values, words = self._shape.counts(self._grid.cells(body[-1]))
                lead = str(cells[0]).strip()
                above = (str(x).strip() for x in self._grid.cells(body[-2]))
                total = _SUMMARY.fullmatch(lead) and lead not in above  # a run may be called "max"
                ragged = len(cells) != self._shape.width
                prose = (words or ragged) and not is_value(lead) and (not values or lead.endswith(":"))
                if not (total or prose or (ragged and words > values and not is_number(lead))):
                    break
                footer.append(self._grid.numbers[body[-1]])
            body.pop()
        if footer:
            self._notes.add(f"Left out the text or totals below the data, in {named_rows(footer[::-1])}.")
        return body
