"""Splitting a table's rows into runs: by a column of labels, or where the time starts again."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, Cells, is_missing
from .headings import tidy
from .looks import FEWEST_ROWS

_Rows = NDArray[np.intp]


def by_label(cells: Cells, rows: _Rows) -> dict[str, _Rows]:
    labels = {cell: _label(cell) for cell in set(cells.values)}
    members: dict[str, list[int]] = {}
    for i in rows.tolist():
        label = labels[cells.values[i]]
        if not label:
            raise ValueError(
                f"row {cells.rows[i]}, {cells.label}: the cell is empty, so the row has no group"
            )
        members.setdefault(label, []).append(i)
    return {label: np.array(indices) for label, indices in members.items()}


def restarts(t: NDArray[np.float64]) -> list[int]:
    """The rows at which the time goes back and then covers the same ground again.

    Rows that are shuffled, stretches that are out of order and one wrong time are no restart.
    """
    steps = np.diff(t)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):  # the newest row comes first
        t, steps = -t, -steps
    edges = [0, *(np.flatnonzero(steps < 0) + 1).tolist(), len(t)]
    starts, lengths = t[edges[:-1]], np.diff(edges)
    if len(starts) > 1 and np.ptp(starts) == 0 and lengths.min() > 1 and t[edges[1] + 1] <= t[edges[1] - 1]:
        return edges[1:-1]  # all from the same time, however short
    if np.median(lengths) < FEWEST_ROWS:
        return []
    found, start = [], 0
    for first, stop in itertools.pairwise(edges[1:]):
        earlier, later = t[start:first], t[first:stop]
        again = np.count_nonzero((later >= earlier.min()) & (later <= earlier.max()))
        overtaken = np.count_nonzero((earlier >= later.min()) & (earlier <= later.max()))
        if min(again, overtaken) >= FEWEST_ROWS:
            found.append(start := first)
    return found


def _label(cell: Cell) -> str:
    """The text of a label. Run 2, 2.0 and 2.000e+000 are one run, but 1.1 and 1.10 are two."""
    if not isinstance(cell, str) and is_missing(cell):
        return ""
    text = tidy(str(cell))
    if re.fullmatch(r"-?\d{1,15}(?:[.,]0+|\.\d+[eE][+-]\d+)", text):
        return f"{float(text.replace(',', '.')):.15g}"
    return text
