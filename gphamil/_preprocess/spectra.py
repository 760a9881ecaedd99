"""What a column's spectrum says before any fit: its white noise, and the main period."""

import numpy as np

from .._base.arrays import Floats

_TAILS = (0.005, 0.995)  # quantiles, which a blow or a glitch does not move
_MOST_POINTS = 2**18


def white_noise(values: Floats) -> float:
    """The standard deviation of what changes from one observation to the next, of a slowly varying column."""
    bends = np.abs(np.diff(values, 2, axis=0))
    return float(np.sqrt(np.mean(np.minimum(bends, np.quantile(bends, 0.99)) ** 2) / 6))


def main_period(t: Floats, q: Floats) -> float:
    """Of columns (n, k) with gaps. The spectrum is weighed by the frequency, so that no offset or drift wins."""
    even = np.linspace(t[0], t[-1], min(2 * len(t), _MOST_POINTS))
    power = np.zeros(len(even) + 1)
    for column in q.T:
        seen = ~np.isnan(column)
        if seen.any() and np.ptp(bounds := np.quantile(column[seen], _TAILS)):
            x = np.interp(even, t[seen], np.clip(column[seen], *bounds)) / np.ptp(bounds)
            power += np.abs(np.fft.rfft(x - x.mean(), 2 * len(even))) ** 2
    return float(2 * np.ptp(t) / max(int(np.argmax(power * np.arange(len(power)))), 1))
