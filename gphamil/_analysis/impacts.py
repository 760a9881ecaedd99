"""Impacts: turning points at which the velocity jumps, again and again at one place. No law here has them."""

import numpy as np
import scipy

from .._base.arrays import Floats

_ROWS = 30  # in a period; denser ones are averaged, or a peak of the noise would be a corner
_SIDE = 3  # rows on either side of a turning point
_ABRUPT = 0.7  # of the velocity's change over those rows, that happens at once
_REVERSAL = 1.4  # of the highest speed before the next turn; an elastic impact has 2
_LASTING = 0.5  # the same for the change over all those rows, which a spike of noise does not have
_LEAST_ROWS = 12  # between two turns, or any turn would look abrupt
_CLEAR = 5.0  # standard errors of the jump
_NEAR = 0.1  # of the range, from the extreme position
_MOST = 200  # turning points that are looked at


def impacts(t: Floats, q: Floats, period: float) -> list[float]:
    """Their times in one column, if there are two or more and most turns on that side are such."""
    t, q, found = t[~np.isnan(q)], q[~np.isnan(q)], list[float]()
    if (each := int(len(t) * period / (_ROWS * (np.ptp(t) or np.inf))) if len(t) else 0) > 1:
        t, q = (x[: len(x) // each * each].reshape(-1, each).mean(1) for x in (t, q))
    for x in (q, -q) if len(q) > 4 * _SIDE else ():
        turns = scipy.signal.find_peaks(x, prominence=_NEAR * np.ptp(x), distance=2 * _SIDE)[0][:_MOST]
        turns = turns[(turns >= _SIDE) & (turns < len(x) - _SIDE)]
        if len(turns) < 2 or np.diff(turns).max() < _LEAST_ROWS:
            continue
        times, places, jumps, changes, squares = np.transpose([_corner(t, x, i) for i in turns])
        # A jump is about as uncertain as the slope between two rows.
        error = np.sqrt(np.median(squares)) / np.median(np.diff(t))
        hard = (
            (jumps > _ABRUPT * changes)
            & (jumps > _CLEAR * error)
            & (places > places.max() - _NEAR * np.ptp(x))
        )
        speeds = np.abs(x[_SIDE:] - x[:-_SIDE]) / np.maximum(t[_SIDE:] - t[:-_SIDE], 1e-300)
        highest = np.maximum.reduceat(speeds, turns - _SIDE)
        hard &= (jumps > _REVERSAL * highest) & (changes > _LASTING * highest)
        if hard.sum() >= max(2, len(turns) / 2):
            found += times[hard].tolist()
    return sorted(found)


def _corner(t: Floats, x: Floats, row: int) -> tuple[float, ...]:
    """A parabola with a corner near a row: its time and place, the velocity's jump and change, and the misfit."""
    t, x = t[row - _SIDE : row + _SIDE + 1], x[row - _SIDE : row + _SIDE + 1]
    half = np.ptp(t) / 2 or 1.0
    times = np.linspace(t[_SIDE - 1], t[_SIDE + 1], 41)
    lags = (t - times[:, None]) / half
    design = np.stack([lags**0, lags, lags**2, np.abs(lags)], axis=-1)
    weights = np.linalg.pinv(design) @ x
    squares = (((design @ weights[..., None])[..., 0] - x) ** 2).sum(1) / 2
    place, _, bend, corner = weights[best := squares.argmin()]
    return times[best], place, -2 * corner / half, -(2 * corner + 4 * bend) / half, squares[best]
