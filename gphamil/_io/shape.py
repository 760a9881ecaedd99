"""What the rows of data in a grid look like, and where they begin."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice

from .cells import Cell, is_blank, is_missing, quoted
from .grid import PREAMBLE, SAMPLE, Grid
from .times import is_value


@dataclass(frozen=True)
class Shape:
    """What the rows of data have in common."""

    width: int
    valued: list[int]  # the columns of numbers or times
    example: Sequence[Cell]

    def counts(self, cells: Sequence[Cell]) -> tuple[int, int]:
        """How many values a row has, and how many words, in the columns of values or in an empty first one."""
        present = [cells[j] for j in self.valued if j < len(cells) and not is_missing(cells[j])]
        values = sum(map(is_value, present))
        labelled = is_blank(self.example[0]) and not (is_missing(cells[0]) or is_value(cells[0]))
        return values, len(present) - values + labelled


def find_shape(grid: Grid, rows: list[int]) -> Shape:
    """The shape of the longest block of like rows within reach of the top. What precedes it is header."""
    filled = (cells for cells in map(grid.cells, rows) if not all(map(is_blank, cells)))
    head = list(islice(filled, PREAMBLE + SAMPLE))
    if not head:
        raise ValueError("the table is empty")

    def likeness(cells: Sequence[Cell]) -> tuple[int, tuple[int, ...]]:
        """A sheet's rows end at their last value, so their lengths say nothing."""
        words = tuple(j for j, cell in enumerate(cells) if not (is_missing(cell) or is_value(cell)))
        return len(cells) * bool(grid.delimiter), words

    def length(block: list[Sequence[Cell]]) -> tuple[int, int, int]:
        """A word beside one number is a setting, and counts only where there is nothing else."""
        values = sum(sum(map(is_value, cells)) for cells in block)
        is_data = values > len(block) or (values and not likeness(block[0])[1])
        return len(block) * bool(is_data), values * (not is_data), alike[likeness(block[0])]

    alike = Counter(map(likeness, head))
    longest = max(reversed([list(block) for _, block in groupby(head, likeness)]), key=length)
    data = [cells for cells in reversed(longest) if any(map(is_value, cells))]
    if not data:
        last = rows[len(head) - 1]
        raise ValueError(
            f"the table has no rows of numbers: row {grid.numbers[last]} is {quoted(grid.text(last))}"
        )
    lengths = Counter(map(len, data))
    width = max(lengths, key=lambda n: (lengths[n], n)) if grid.delimiter else max(lengths)
    balance = Counter[int]()
    for cells in data:
        balance.update({j: 1 if is_value(x) else -1 for j, x in enumerate(cells) if not is_missing(x)})
    example = next(cells for cells in data if len(cells) == width)
    valued = [j for j in range(width) if balance[j] > 0]
    return Shape(width, valued or [j for j in range(width) if is_value(example[j])] or [0], example)


def first_clean_row(grid: Grid, shape: Shape, rows: list[int]) -> int:
    """The first row with values, and no words, in the columns of values."""
    head = rows[: PREAMBLE + SAMPLE]
    for least in (2, 1):
        for i in head:
            values, words = shape.counts(grid.cells(i))
            if values >= least and not words:
                return _back_over_gaps(grid, shape, i)
    return next(i for i in head if any(map(is_value, grid.cells(i))))


def _back_over_gaps(grid: Grid, shape: Shape, first: int) -> int:
    """Rows that hold one value and gaps are data too, where they lead up to the first full row."""
    for i in reversed(range(first)):
        cells = grid.cells(i)
        values, words = shape.counts(cells)
        if grid.is_comment(i) or not (values or words):
            continue
        if words or len(cells) < shape.width:
            break
        first = i
    return first
