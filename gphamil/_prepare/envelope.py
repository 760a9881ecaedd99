"""A record on an even grid that follows its main period, where the size of its swing can be read off."""

import dataclasses

import numpy as np
import scipy

from .._arrays import Array, Floats

PERIOD = 24  # points of the grid in one period
_LEAST_ROWS = 8  # in a period, for the rows to show the swing's shape
_LEAST_PERIODS = 2
_MOST_WHITE = 0.5  # of a column's spread; a rougher one is mostly noise, or is read too seldom
_GAP = 1 / 3  # of a period without a row; a straight line through it would look like rest
_TAILS = (0.005, 0.995)  # quantiles, which a blow or a glitch does not move
_MOST_POINTS = 2**18  # in the spectrum


def white_noise(values: Floats) -> float:
    """The standard deviation of what changes from one reading to the next, of a slowly varying column."""
    bends = np.abs(np.diff(values, 2, axis=0))
    return float(np.sqrt(np.mean(np.minimum(bends, np.quantile(bends, 0.99)) ** 2) / 6))


def _main_period(t: Floats, columns: list[tuple[Floats, Floats]]) -> float:
    """The spectrum is weighed by the frequency, so that no offset or drift wins."""
    even = np.linspace(t[0], t[-1], min(2 * len(t), _MOST_POINTS))
    tamed = (np.interp(even, own, np.clip(x, *np.quantile(x, _TAILS))) for own, x in columns)
    power = sum(np.abs(np.fft.rfft(x - x.mean(), 2 * len(even))) ** 2 for x in tamed)
    return float(2 * np.ptp(t) / max(int(np.argmax(power * np.arange(len(even) + 1))), 1))


@dataclasses.dataclass(frozen=True, eq=False)
class Envelope:
    """The columns that move, each of about unit range."""

    period: float
    t: Floats  # (n,)
    x: Floats  # (n, k)
    gaps: Array  # (n,) bool: where there were no rows
    columns: list[tuple[Floats, Floats]]  # the times and values that x was made from

    @classmethod
    def of(cls, t: Floats, q: Floats) -> "Envelope | None":
        """None where the rows are too few or too far apart."""
        columns = []
        for values in q.T:
            own, x = t[~np.isnan(values)], values[~np.isnan(values)]
            if len(x) > _LEAST_ROWS * _LEAST_PERIODS and (size := np.ptp(np.quantile(x, _TAILS))):
                columns += [(own, (x - x.mean()) / size)] * bool(white_noise(x) < _MOST_WHITE * x.std())
        if not columns or not np.ptp(t):
            return None
        times = np.unique(np.concatenate([own for own, _ in columns]))
        period = _main_period(times, columns)
        if np.ptp(times) < _LEAST_PERIODS * period or len(times) * period < _LEAST_ROWS * np.ptp(times):
            return None
        even = np.arange(times[0], times[-1], period / PERIOD)
        x = [
            np.interp(
                even, own, scipy.ndimage.median_filter(x, min(len(x) // len(even), 31) | 1, mode="nearest")
            )
            for own, x in columns
        ]
        gaps = np.diff(times)[np.clip(np.searchsorted(times, even) - 1, 0, len(times) - 2)] > _GAP * period
        return cls(period, even, np.column_stack(x), gaps, columns)


def ranges(x: Floats, length: int) -> Floats:
    """(n,): how far any column of (n, k) ranges over so many points from each one on."""
    ahead = {"size": length, "axis": 0, "origin": -(length // 2), "mode": "nearest"}
    return (scipy.ndimage.maximum_filter1d(x, **ahead) - scipy.ndimage.minimum_filter1d(x, **ahead)).max(1)
