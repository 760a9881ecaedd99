"""Rests and holds: stretches of stillness that end abruptly, which free motion cannot do.

So a slow start from near the top is none, and nor is a beat's quiet node or a motion that has died away.
"""

import numpy as np
import scipy

from .._base.arrays import Floats
from .cleaning import wild

_QUIET, _UNDER_WAY = 0.02, 0.25  # of a column's range: two distances from the place of rest
# The time within the first, over that from there to the second. A pendulum from 179° has half this.
_ABRUPT = 3.0
_LEAST_ROWS = 5
_WINDOWS = 200  # a rest inside a record must last for one of so many parts of it
_TAILS = (0.005, 0.995)  # quantiles, which a blow or a glitch does not move


def rests(t: Floats, q: Floats) -> list[slice]:
    """The rows of each, in columns (n, k) that may have gaps."""
    columns = []
    for column in np.where(wild(q), np.nan, q).T:
        seen = ~np.isnan(column)
        if seen.sum() > 2 * _LEAST_ROWS and (size := np.ptp(np.quantile(column[seen], _TAILS))):
            smooth = scipy.ndimage.median_filter(column[seen], 3, mode="mirror")
            columns.append(np.interp(t, t[seen], smooth) / size)
    if not columns:
        return []
    x, width = np.column_stack(columns), max(len(t) // _WINDOWS, _LEAST_ROWS)
    ahead = {"size": width, "axis": 0, "origin": -(width // 2), "mode": "nearest"}
    ranges = scipy.ndimage.maximum_filter1d(x, **ahead) - scipy.ndimage.minimum_filter1d(x, **ahead)
    still = (ranges < _QUIET).all(1)
    still[0], found = True, list[slice]()
    for [run] in scipy.ndimage.find_objects(scipy.ndimage.label(still)[0]):
        is_new = not found or run.start > found[-1].stop
        if is_new and (length := _length(t[run.start :], x[run.start :])):
            found.append(slice(run.start, run.start + length))
    return found


def _length(t: Floats, x: Floats) -> int:
    """The length of the rest that the rows begin with, or 0."""
    gone = int(np.argmax(np.abs(x - x[0]).max(1) > _UNDER_WAY))
    if gone < _LEAST_ROWS:
        return 0
    early = x[gone // 4 : 3 * gone // 4 + 1]
    level = np.median(early, axis=0)
    noise = np.sqrt(np.mean(np.diff(early, 2, axis=0) ** 2, axis=0))
    blurs = np.clip(3 * noise / _QUIET, 1.0, _UNDER_WAY / _QUIET / 2)
    quiet = (np.abs(x[:gone] - level) < _QUIET * blurs).all(1)
    # The change point, before which nearly all rows are quiet.
    length = int(np.argmax(np.append(0, np.cumsum(np.where(quiet, 1, -_ABRUPT)))))
    if length < _LEAST_ROWS or t[length - 1] - t[0] <= _ABRUPT * blurs.max() * (t[gone] - t[length - 1]):
        return 0
    drift = np.abs(np.mean(x[: length // 3], axis=0) - np.mean(x[length - length // 3 : length], axis=0))
    return 0 if (drift > np.maximum(2 * _QUIET, noise)).any() else length  # noise can hide a creep
