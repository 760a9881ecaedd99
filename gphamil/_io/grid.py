"""Rows of cells, before anything is known of a header: from delimited text or from a sheet."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import Cell, comment
from .times import is_value

PREAMBLE = 1000  # rows, comments aside, within which the data must begin
SAMPLE = 100  # rows from which the delimiter and the kind of each column are judged
SPACE = " "  # as a delimiter, any run of white space
DELIMITERS = ("\t", ";", "|", ",", SPACE)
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
