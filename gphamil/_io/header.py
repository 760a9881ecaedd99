"""The names and units among the titles, settings and comments above the data."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .cells import Notes, comment, is_blank, is_missing, is_number
from .grid import DELIMITERS, PREAMBLE, SAMPLE, SPACE, Grid, split
from .headings import Heading, is_unit
from .shape import Shape, first_clean_row
from .times import is_date_and_clock, is_stamp, is_value

_HEADER_ROWS = 30  # above the data, that are searched for names
_SETTINGS_ROWS = 5
_END_OF_SETTINGS = re.compile(r"\W*end[ _]of[ _]header", re.I)
_SYMBOL_LETTERS = 3  # a word of no more letters may be a symbol, such as a, Vc or ch1
_JOINING_WORDS = frozenset(("against", "and", "for", "of", "over", "the", "versus", "vs", "vs.", "with"))


@dataclass(frozen=True)
class HeaderSearch:
    """A search for the header. The ``wanted`` names help to tell it from a title."""

    grid: Grid
    shape: Shape
    wanted: Sequence[str]
    notes: Notes

    def run(self, rows: list[int]) -> tuple[int, list[int], list[Heading]]:
        """The first row of data, the rows of the header, and a heading for each column."""
        grid, shape = self.grid, self.shape
        first = self._past_settings(rows, first_clean_row(grid, shape, rows))
        above = range(max(first - _HEADER_ROWS, 0), first)
        if ends := [i for i in above[:-1] if _END_OF_SETTINGS.match(grid.text(i))]:
            above = range(ends[-1] + 1, first)
        fitting = {i: names for i in above if (names := self._names(i)) and not self._is_title(i, names)}
        if not fitting:
            return self._start_without_header(rows, first), [], [Heading()] * shape.width

        def rank(i: int) -> tuple[bool, bool, bool, bool, int]:
            headings = [Heading.parse(name) for name in fitting[i] if name.strip()]
            asked = any(x.likeness(name) for x in headings for name in self.wanted)
            known = 2 * sum(x.is_obvious for x in headings) > len(headings) or any(
                x.is_time for x in headings
            )
            return not _are_units(fitting[i]), asked or known, not grid.is_comment(i), asked and known, i

        header = max(fitting, key=rank)
        names, below = fitting[header], range(header + 1, first)
        start = next((i for i in below if not grid.is_comment(i) and self._holds_data(i)), first)
        units: list[str] = []
        for i in range(header + 1, start):
            row = fitting.get(i) or self._units(i)
            if not units and _are_units(row):
                units = row
            elif not grid.is_comment(i) and not all(map(is_missing, grid.cells(i))):
                self.notes.add(f"Left out row {grid.numbers[i]}, below the header.")
        rows_of_names = [i for i in range(header, start) if not all(map(is_missing, grid.cells(i)))]
        headings = list(map(Heading.parse, names, [*units, *[""] * len(names)]))
        return start, rows_of_names, self._under_groups(headings, header)

    def _under_groups(self, headings: list[Heading], header: int) -> list[Heading]:
        """Rows just above the header may name groups of its columns, as DeepLabCut names each body part."""
        for i in range(header - 1, max(header - 3, -1), -1):
            groups, names = [str(x).strip() for x in self.grid.cells(i)], [x.name for x in headings]
            for j in range(1, len(groups)):  # merged cells
                groups[j] = groups[j] or groups[j - 1]
            groups += groups[-1:] * (len(names) - len(groups)) * (not self.grid.delimiter)
            if len(groups) != len(names) or not 1 < len(set(groups)) < len(groups) or self.grid.is_comment(i):
                break
            if any(re.search(r"[/\\]", group) for group in groups):  # a path
                break
            headings = [
                x.under(group, names.count(x.name) > 1) for x, group in zip(headings, groups, strict=True)
            ]
        return headings

    def _past_settings(self, rows: list[int], first: int) -> int:
        """Numbers just above the only row that names the time are settings, not the first row of data."""
        below = [i for i in rows[: PREAMBLE + SAMPLE] if i >= first]
        for i in [*range(max(first - _HEADER_ROWS, 0), first), *below[:-1][:_SETTINGS_ROWS]]:
            headings = list(map(Heading.parse, self._names(i) or []))
            if any(x.is_time or any(map(x.likeness, self.wanted)) for x in headings):
                rest = [j for j in below if j > i]
                if i < first or not any(self.shape.counts(self.grid.cells(j))[0] for j in rest):
                    break
                self.notes.add(f"Left out the numbers above the header in row {self.grid.numbers[i]}.")
                return first_clean_row(self.grid, self.shape, rest)
        return first

    def _is_title(self, index: int, names: list[str]) -> bool:
        """Whether a row is a phrase, set off by an empty line, that happens to have a word for each column."""
        grid, numbers = self.grid, self.grid.numbers[index : index + 3]
        words = [name.strip() for name in names]
        set_off = numbers[1] > numbers[0] + 1 and numbers[-1] <= numbers[1] + 1
        text, below = grid.text(index).strip(), grid.text(index + 1)
        spaced = text == " ".join(words) or (text == ", ".join(words) and ", " not in below)
        if not (grid.delimiter and set_off and spaced) or re.search(r"[_/(\[]", text) or _are_units(names):
            return False
        headings = list(map(Heading.parse, words))
        if any(x.likeness(name) for x in headings for name in self.wanted):
            return False
        if _JOINING_WORDS.intersection(map(str.casefold, words)):
            return True
        symbols = sum(x.is_obvious or len(x.name) <= _SYMBOL_LETTERS for x in headings)
        sentence = text == text.capitalize() and symbols == 1
        return symbols < len(words) and not (headings[0].is_time and not sentence)

    def _holds_data(self, index: int) -> bool:
        cells = self.grid.cells(index)
        first = next((cell for cell in cells if not is_missing(cell)), "")
        units = _are_units(list(map(str, cells))) and not is_value(first)  # a ratio may have the unit 1
        return self.shape.counts(cells)[0] > 0 and not units

    def _start_without_header(self, rows: list[int], first: int) -> int:
        """Rows above the first clean one are data if they are mostly values, and titles otherwise."""
        grid, shape = self.grid, self.shape
        for i in reversed([i for i in rows if i < first]):
            cells = grid.cells(i)
            values, words = shape.counts(cells)
            ragged = len(cells) < shape.width or (grid.delimiter == SPACE and len(cells) > shape.width)
            dated = any(map(is_stamp, cells)) and not any(map(is_stamp, shape.example))
            if values < max(words, 1) or ragged or dated or str(cells[0]).strip().endswith((":", "=")):
                break
            first = i
        if first:
            cells, text, row = grid.cells(first - 1), grid.text(first - 1), grid.numbers[first - 1]
            names_only = not grid.is_comment(first - 1) and not any(map(is_value, cells))
            if grid.delimiter == "," and names_only and 1 < len(cells) < shape.width and ", " not in text:
                raise ValueError(
                    f"row {row} names {len(cells)} columns, but row {grid.numbers[first]} has {shape.width} "
                    "cells; name every column, or use semicolons between numbers that have decimal commas"
                )
            self.notes.add(f"Row {row} does not name each column, so it is not the header.")
        return first

    def _names(self, index: int) -> list[str] | None:
        """The names in a row, if it can be read as one for each column."""
        grid, shape = self.grid, self.shape
        for names in self._splittings(index):
            if grid.delimiter not in ("", ",") and len(names) == shape.width - 1:
                names = self._with_unnamed_column(names)
            if shape.width == 1 and "".join(names).count(",") > 1:  # the names of some settings
                continue
            if grid.delimiter == SPACE and len(names) != shape.width:
                continue
            if grid.delimiter and any(map(is_value, shape.example[len(names) :])):
                continue
            names += [""] * (shape.width - len(names))
            headings = [Heading.parse(names[j]) for j in shape.valued if names[j].strip()]
            known = any(x.is_obvious or any(map(x.likeness, self.wanted)) for x in headings)
            numbered = [x for x in headings if is_value(x.text) or re.fullmatch(r"[\d\s.,;+-]*\d", x.text)]
            if numbered and not (headings[0].is_time and all(x.text.isdigit() for x in numbered)):
                continue
            enough = len(headings) >= len(shape.valued) - (not names[0].strip()) or known
            prose = grid.is_comment(index) and all(re.fullmatch(r"\s*[^\W\d_]{2,}[.:]?", x) for x in names)
            gaps = all(is_missing(x.text) for x in headings)
            several = sum(not is_blank(x) for x in names) >= min(shape.width, 2)
            if enough and several and not gaps and (known or not prose):
                return names
        return None

    def _splittings(self, index: int) -> Iterator[list[str]]:
        """The ways to cut a row into names. A comment need not use the delimiter of the data."""
        grid = self.grid
        row = grid.rows[index]
        if not isinstance(row, str):
            names = [f"{cell:g}" if isinstance(cell, float) else cell for cell in row]
            yield [comment(names[0]) or names[0], *names[1:]]
            return
        if row.startswith('DEF="'):  # CASSY's names, whose quotes are part of them
            yield row.removeprefix("DEF=").split("\t")
        remark = comment(row)
        text = row if remark is None else re.sub(r"(?i)^\s*(?:columns?|fields)\s*[:=]", "", remark)
        if grid.delimiter != SPACE:
            yield split(text, grid.delimiter)
        if grid.delimiter in (SPACE, "\t") or remark is not None:
            others = [split(text, x) for x in DELIMITERS if x != SPACE]
            words = split(text, SPACE)
            for names in (*others, re.split(r"\s{2,}", text.strip()), _attach_units(words)):
                if len(names) == self.shape.width:
                    yield names
            if grid.delimiter == SPACE and remark is None:
                yield _attach_units(words)

    def _with_unnamed_column(self, names: list[str]) -> list[str]:
        """A header one name short: over a date and a clock time, or, as R writes it, beside row numbers."""
        example = self.shape.example
        for j in range(len(names)):
            if is_date_and_clock(example[j], example[j + 1]):
                return [*names[: j + 1], "", *names[j + 1 :]]
        quoted_index = re.match(r'"\d+"\s[^"]', self.grid.text(len(self.grid.rows) - 1))
        return ["", *names] if quoted_index else names

    def _units(self, index: int) -> list[str]:
        """A row that may hold units for some of the columns only."""
        names = next(self._splittings(index), [])
        return names if self.grid.delimiter != SPACE or len(names) == self.shape.width else []


def _are_units(names: Sequence[str]) -> bool:
    given = [name for name in names if not is_missing(name)]
    units = [name for name in given if is_unit(name) and not is_number(name)]
    if any("=" in name or (is_number(name) and name.strip() != "1") for name in given):
        return False
    timed = any(Heading.parse(name).key in ("t", "time") for name in given)
    return bool(units) and 2 * len(units) >= len(given) and not timed


def _attach_units(words: list[str]) -> list[str]:
    """Join ``x``, ``(kg``, ``m/s)`` into one name. In a row of nothing but units, each stands alone."""
    names: list[str] = []
    for word in words:
        last = names[-1] if names else "()"
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if is_open or (word.startswith(("(", "[")) and not last.endswith((")", "]"))):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
