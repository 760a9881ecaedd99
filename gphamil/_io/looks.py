"""What a column's values look like, for where its name does not say what it is."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .cells import (
    Cell,
    Cells,
    Notes,
    decimal_mark,
    is_missing,
    is_number,
    numbers,
    plain_numbers,
    without_fill_values,
)
from .columns import Table
from .time_text import time_text
from .times import is_stamp, read_clock

FEWEST_ROWS = 8  # fewer may rise, or stay the same, by chance
_CELLS = 200_000  # the most that are looked at in a table
_STRETCHES = 50  # in which those lie, at uneven distances, so that they do not keep step with the motion
_SLIPS = 0.01  # the share of a clock's steps that may go back
_TICKS = 0.2  # the share that must go forward; a clock may be coarse, or stick
_FALLS = 0.25  # the share of an oscillation's steps that go down, at the least; half would, but for ties
_MEMORY = 0.5  # the correlation with a nearby row above which values are motion, and not noise
_NEARBY = (1, 2, 3, 4)  # rows; with four rows a period, neighbours are not correlated at all


class Kind(enum.Enum):
    EMPTY = "is empty"
    TEXT = "is text"
    CONSTANT = "is constant"
    COUNT = "counts rows"
    STAMPS = "holds dates or clock times"
    RISING = "rises steadily"
    RESTARTING = "rises and starts again"
    RUNS = "looks like the labels of runs"
    FLAG = "is 0 or 1"
    OSCILLATION = "oscillates"
    DRIFT = "drifts"
    SCATTER = "scatters"
    SHORT = "has too few values to judge"


IDLE = (Kind.EMPTY, Kind.TEXT, Kind.CONSTANT, Kind.COUNT, Kind.STAMPS)  # cannot be a position
MOVING = (Kind.OSCILLATION, Kind.SCATTER, Kind.DRIFT)  # from the likeliest position to the least


@dataclass(frozen=True)
class Look:
    """A column's kind, and its values in the rows that were looked at, with NaN where there is none."""

    kind: Kind
    rows: NDArray[np.intp]
    values: NDArray[np.float64]

    @property
    def is_even(self) -> bool:
        """Whether most steps are alike, as a clock's are and a rotor's are not."""
        with np.errstate(all="ignore"):
            steps = np.diff(self.values) / np.diff(self.rows)
            steps = steps[np.isfinite(steps)]
            return bool(steps.size and np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.8)

    @property
    def often_falls(self) -> bool:
        """Whether it falls as an oscillation does, and not only as a clock that was reset or sorted badly."""
        return bool(np.mean(self.values[1:] < self.values[:-1]) > _FALLS)

    @property
    def roughness(self) -> float:
        """The bend from row to row against the spread, which is least for an oscillation far above its noise."""
        known = self.values[~np.isnan(self.values)]
        if self.kind not in MOVING or len(known) < FEWEST_ROWS:
            return np.inf
        with np.errstate(all="ignore"):
            return float(np.mean(np.abs(np.diff(known, 2))) / known.std())

    def __str__(self) -> str:
        known = self.values[~np.isnan(self.values)]
        if self.kind in (Kind.STAMPS, Kind.FLAG, Kind.TEXT) or not known.size:
            return self.kind.value
        low, high = float(known.min()), float(known.max())
        first, last = (time_text(x, high - low) for x in (low, high))
        return (
            f"{self.kind.value}, at {first}" if low == high else f"{self.kind.value}, from {first} to {last}"
        )


class Looks(dict[int, Look]):
    """The look of each column of a table, found when it is first asked for."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def __missing__(self, column: int) -> Look:
        table = self._table
        length, most = table.length(column), _CELLS // len(table.headings)
        rows = np.arange(length)
        if length > (size := max(most // _STRETCHES, FEWEST_ROWS)) * _STRETCHES:
            skips = np.sort(np.random.default_rng(0).integers(0, length - size * _STRETCHES, _STRETCHES))
            skips[[0, -1]] = 0, length - size * _STRETCHES
            rows = np.arange(size * _STRETCHES) + np.repeat(skips, size)
        with np.errstate(all="ignore"):
            kind, values = _judged(table.excerpt(column, rows.tolist()), rows)
        self[column] = Look(kind, rows, values)
        return self[column]


def _judged(cells: list[Cell], rows: NDArray[np.intp]) -> tuple[Kind, NDArray[np.float64]]:
    if (values := plain_numbers(cells, ".")) is not None and not np.isinf(values).any():
        return _of_numbers(values, rows)
    present, nothing = [x for x in cells if not is_missing(x)], np.full(len(cells), np.nan)
    if not present:
        return Kind.EMPTY, nothing
    numeric = [x if is_number(x) else "" for x in cells]
    if 2 * (len(cells) - numeric.count("")) > len(present):
        try:
            values = numbers(
                Cells("", numeric, range(len(cells))), None, decimal_mark(present) or ",", Notes()
            )
        except ValueError:  # an infinity, which is refused with its row if the column is read
            return Kind.SCATTER, nothing
        return _of_numbers(values, rows)
    if 2 * sum(map(is_stamp, present)) > len(present):
        stamps = Cells("", [x if is_stamp(x) else "" for x in cells], range(len(cells)))
        try:
            return Kind.STAMPS, read_clock(stamps, "", None, "mm:ss", Notes()).seconds
        except ValueError:
            return Kind.STAMPS, nothing
    codes = np.unique(list(map(str, present)), return_inverse=True)[1]
    return Kind.RUNS if len(present) == len(cells) and _are_runs(codes) else Kind.TEXT, nothing


def _of_numbers(values: NDArray[np.float64], rows: NDArray[np.intp]) -> tuple[Kind, NDArray[np.float64]]:
    values = without_fill_values(values, Cells("", [], []), Notes())
    known = ~np.isnan(values)
    return _kind(values[known], rows[known]) if known.any() else Kind.EMPTY, values


def _kind(values: NDArray[np.float64], rows: NDArray[np.intp]) -> Kind:
    if len(values) < FEWEST_ROWS:
        return Kind.SHORT
    if values.min() == values.max():
        return Kind.CONSTANT
    steps, whole = np.diff(values), bool((values == np.round(values)).all())
    near = steps[np.diff(rows) <= 2 * np.median(np.diff(rows))]  # not from one stretch to the next
    if whole and _are_runs(values):
        return Kind.RUNS
    if np.mean(near > 0) > _TICKS:
        if _restarts(values, near):
            return Kind.RESTARTING
        if np.mean(steps < 0) <= _SLIPS and values[-1] - values[0] > 0.9 * np.ptp(values):
            return Kind.COUNT if whole and np.mean(near == 1) > 0.8 and near.min() > 0 else Kind.RISING
    if set(np.unique(values)) == {0, 1}:
        return Kind.FLAG
    centred = values - values.mean()
    if not any(abs(centred[lag:] @ centred[:-lag]) > _MEMORY * (centred @ centred) for lag in _NEARBY):
        return Kind.SCATTER
    far = centred[np.abs(centred) > values.std() / 2]
    return Kind.OSCILLATION if np.count_nonzero(np.diff(far > 0)) > 2 else Kind.DRIFT


def _are_runs(labels: NDArray[np.float64] | NDArray[np.intp]) -> bool:
    """Whether a few labels each fill one block of rows, or take turns row by row."""
    count = len(np.unique(labels))
    if not 1 < count <= len(labels) / FEWEST_ROWS:
        return False
    in_turns = np.mean(labels[count:] == labels[:-count]) > 0.95 and np.mean(np.diff(labels) != 0) > 0.95
    return bool(in_turns or np.count_nonzero(np.diff(labels)) == count - 1)


def _restarts(values: NDArray[np.float64], near: NDArray[np.float64]) -> bool:
    """Whether values rise in long stretches and fall only in jumps, as the time of several runs does."""
    falls = near[near < 0]
    jumps = (np.diff(values) < -np.ptp(values) / 4).any() and (falls < -np.ptp(values) / 10).all()
    return bool(jumps and len(falls) <= len(near) / FEWEST_ROWS)
