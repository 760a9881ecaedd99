"""The table in a grid: its rows of data, between the header and the footer."""

import dataclasses
import re
from bisect import bisect_left
from collections.abc import Sequence

from .cells import Cell, Cells, Notes, is_blank, is_missing, is_number, named_rows, quoted
from .columns import Table
from .dialects import without_units
from .grid import PREAMBLE, SAMPLE, SPACE, Grid
from .guards import check_rows
from .header import HeaderSearch
from .sampling import stated_sampling
from .shape import find_shape
from .times import is_value

_SUMMARY = re.compile(
    r"(?:(?:grand )?totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|sd|min|max|count)[:.]?", re.I
)


def _may_be_data(row: str | list[Cell]) -> bool:
    """A quick test, which spares most rows a regular expression."""
    return isinstance(row, str) and row[0] in "0123456789-"


class GridTable(Table):
    """The table in a grid, without the titles above it and the totals below.

    Between the header and the footer, a stray word among values is an error. Only a line of text, or a further header,
    is passed over.
    """

    def __init__(self, grid: Grid, wanted: Sequence[str]) -> None:
        grid, units = without_units(grid)
        self._grid, self._notes = grid, Notes()
        comments = {i for i, row in enumerate(grid.rows) if not _may_be_data(row) and grid.is_comment(i)}
        self.comments = [grid.numbers[i] for i in sorted(comments)]
        rows = [i for i in range(len(grid.rows)) if i not in comments]
        self._shape = find_shape(grid, rows)
        start, header, headings = HeaderSearch(grid, self._shape, wanted, self._notes).run(rows)
        self.headings = [dataclasses.replace(x, unit=units.get(j, x.unit)) for j, x in enumerate(headings)]
        self.sampling = stated_sampling(map(grid.text, range(min(start, PREAMBLE))))
        self._body = self._without_footer(rows[bisect_left(rows, start) :])
        check_rows(len(self._body))
        if header:
            self._body = self._without_further_headers({grid.text(i).strip() for i in header}, start)
        self.sample = [grid.cells(i) for i in self._body[:SAMPLE]]
        self._split: dict[int, Sequence[Cell]] = {}

    def settings_above(self, row: int) -> str:
        above = self._grid.text(max(bisect_left(self._grid.numbers, row) - 1, 0))
        return " ".join(re.findall(r"\w+=[\w.+-]+", above))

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
        text: list[int] = []
        for i in self._body:
            cells = grid.cells(i)
            if (len(cells) != width or cells[-1] == "") and self._is_text(cells):
                text.append(grid.numbers[i])
                continue
            if len(cells) != width:
                self._check_length(cells, i)
                if grid.delimiter and len(cells) <= max(columns) and not all(map(is_blank, cells)):
                    short.append(grid.numbers[i])
                cells = [*cells, *[""] * (width - len(cells))]
            taken += [cells[j] for j in columns]
            rows.append(grid.numbers[i])
        if text:
            notes.add(f"Left out the text among the data, in {named_rows(text)}.")
        if short:
            notes.add(
                f"The cells after the early end of {named_rows(short)} were taken as missing.", warn=True
            )
        for note in self._notes.all:
            notes.add(note, warn=note in self._notes.warnings)
        return [Cells(self.label(j), taken[k :: len(columns)], rows) for k, j in enumerate(columns)]

    def _is_text(self, cells: Sequence[Cell]) -> bool:
        """Whether a row is a line of text, and not data with a stray word."""
        words = [cell for cell in cells if not is_missing(cell)]
        if not words or is_value(words[0]) or len(words) == len(self._shape.valued):
            return False
        return len(cells) > len(self.headings) or not any(map(is_value, words))

    def _without_further_headers(self, header: set[str], start: int) -> list[int]:
        """The body without each repeat of the header, and without the settings that lead up to one."""
        grid, body, segments = self._grid, list[int](), {}
        above = {str(grid.cells(i)[0]).strip() for i in range(start) if not is_value(grid.cells(i)[0])} - {""}
        for i in self._body:
            if grid.text(i).strip() not in header:
                body.append(i)
                continue
            self._notes.add("The header is repeated among the data, and was skipped there.")
            settings = []
            while body and (str(grid.cells(body[-1])[0]).strip() in above or not grid.text(body[-1]).strip()):
                settings.append(grid.text(body.pop()))
            if sampling := stated_sampling(settings):
                segments[grid.numbers[i]] = sampling.start
        self.segments = segments
        return body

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
