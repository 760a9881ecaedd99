"""Rows of cells, before anything is known of a header: from delimited text or from a sheet."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from .cells import Cell, comment, is_missing
from .guards import check_rows
from .times import is_value

PREAMBLE = 1000  # rows, comments aside, within which the data must begin
SAMPLE = 100  # rows from which the delimiter and the kind of each column are judged
SPACE = " "  # as a delimiter, any run of white space
DELIMITERS = ("\t", ";", "|", ",", SPACE)
_LONGEST_LINE = 100_000
_LINES_IN_A_CELL = 50
_WORD = re.compile(r'"([^"]*)"|(\S+)')


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, with their numbers in the file.

    Text is kept as lines and split on demand, so that columns which nobody asked for take no memory.
    A sheet has no delimiter and holds its cells.
    """

    rows: Sequence[str | list[Cell]]
    numbers: Sequence[int]
    delimiter: str = ""

    def cells(self, index: int) -> Sequence[Cell]:
        row = self.rows[index]
        return split(row, self.delimiter) if isinstance(row, str) else row

    def is_comment(self, index: int) -> bool:
        row = self.rows[index]
        return comment(row.removeprefix('"') if isinstance(row, str) else row[0]) is not None

    def text(self, index: int) -> str:
        row = self.rows[index]
        return row if isinstance(row, str) else " ".join(map(str, row))


def text_grid(text: str) -> Grid:
    """The rows of a text whose delimiter is declared as Excel does, or else found from the data."""
    check_rows(text.count("\n"), PREAMBLE)
    lines = text.split("\n")
    numbers = [i for i, line in enumerate(lines, 1) if line.strip() and not line.startswith("```")]
    lines = [lines[i - 1] for i in numbers]
    _check_lengths(lines, numbers)
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*', lines[0], re.I)):
        delimiter, lines, numbers = declared[1], lines[1:], numbers[1:]
    else:
        delimiter = _delimiter(lines)
    if '"' in text and delimiter != SPACE:
        joined = list(_join_quoted(lines, delimiter))
        lines, numbers = [line for _, line in joined], [numbers[i] for i, _ in joined]
        _check_lengths(lines, numbers)
    return Grid(lines, numbers, delimiter)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACE:
        if '"' in line:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return line.split(delimiter)
    words = [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    if "#" in line or "%" in line:
        for i in range(1, len(words)):
            if comment(words[i]) is not None and is_value(words[i - 1]):
                return words[:i]
    return words


def _check_lengths(lines: list[str], numbers: list[int]) -> None:
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        row = next(number for number, line in zip(numbers, lines, strict=True) if len(line) > _LONGEST_LINE)
        raise ValueError(f"row {row} is over the limit of {_LONGEST_LINE:,} characters; give each time a row")


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that parts the values cleanly in at least half as many lines as the best does."""
    head = list(islice((line for line in lines if comment(line) is None), PREAMBLE + SAMPLE))
    if _aligned_with_tabs(head):
        return SPACE
    if _one_column_with_commas(head[1:]):
        return ";"
    sample = head[-SAMPLE:]
    counts = {x: [_clean_values(line, x) for line in sample] for x in DELIMITERS}
    for least in (2, 1):
        votes = {x: sum(count >= least for count in counts[x]) for x in DELIMITERS}
        if best := max(votes.values()):
            return next(x for x in DELIMITERS if 2 * votes[x] >= best)
    return next((x for x in DELIMITERS if any(x in line for line in sample)), SPACE)


def _one_column_with_commas(lines: list[str]) -> bool:
    """Whether each line is one number, as 0,05 and -0,3 show: no pair of whole numbers is written so."""
    if not all(re.fullmatch(r"\s*-?\d{1,15}(?:,\d+)?\s*", line) for line in lines):
        return False
    wholes = [int(line.partition(",")[0]) for line in lines]
    could_be_times = len(set(wholes)) > 1 and wholes == sorted(wholes)
    return not could_be_times and any(re.search(r",0\d|-0,", line) for line in lines)


def _aligned_with_tabs(lines: list[str]) -> bool:
    """Whether runs of tabs only line up the columns: every row fills each column that the header names."""
    start = next((i for i, line in enumerate(lines) if "\t" in line and is_value(line.split()[0])), 0)
    rows = [line.rstrip().split("\t") for line in lines[start - 1 :]] if start else []
    filled = {sum(bool(cell.strip()) for cell in row) for row in rows}
    return len(set(map(len, rows))) > 1 and filled == {len(lines[start].split())}


def _clean_values(line: str, delimiter: str) -> int:
    """The number of values in a line, or 0 if a cell holds several, as ``0,5;1,2`` cut at commas does."""
    cells = split(line, delimiter)[:SAMPLE]
    count = 0
    for cell in cells:
        if is_value(cell) and not (delimiter == "," and re.fullmatch(r"\s*-?\d+ \d+\s*", cell)):
            count += 1
        elif cell.strip() and not is_missing(cell) and f'"{cell}"' not in line:
            parts = re.split(r"[\s;|,]+", cell.strip())
            if any(map(is_value, parts)) and all(is_value(x) or is_missing(x) for x in parts):
                return 0
    return count if len(cells) > 1 else 0


def _join_quoted(lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """Each row with the index of its first line: a quoted cell may go on over line ends.

    A quote that never closes, or that would swallow rows of data (a ditto mark), joins nothing.
    """
    start = 0
    while start < len(lines):
        stop = start + 1
        if lines[start].count('"') % 2 and re.search(rf'(?:^|{re.escape(delimiter)}) ?"', lines[start]):
            for end in range(stop, min(start + _LINES_IN_A_CELL, len(lines))):
                inside = lines[end].partition('"')[0]
                if comment(lines[start]) is not None or sum(map(is_value, inside.split(delimiter))) > 1:
                    break
                if lines[end].count('"') % 2:
                    stop = end + 1
                    break
        yield start, SPACE.join(lines[start:stop])
        start = stop
