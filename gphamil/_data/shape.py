"""What the rows of data in a grid look like, and where they begin."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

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
        """How many values a row has, and how many words, in the columns of values."""
        present = [cells[j] for j in self.valued if j < len(cells) and not is_missing(cells[j])]
        values = sum(map(is_value, present))
        return values, len(present) - values


def find_shape(grid: Grid, rows: list[int]) -> Shape:
    """The shape of the last rows within reach of the top, which are past any titles."""
    filled = (cells for cells in map(grid.cells, rows) if not all(map(is_blank, cells)))
    head = list(islice(filled, PREAMBLE + SAMPLE))
    if not head:
        raise ValueError("the table is empty")
    for least in (2, 1):
        data = list(islice((x for x in reversed(head) if sum(map(is_value, x)) >= least), SAMPLE))
        if data:
            break
    else:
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
