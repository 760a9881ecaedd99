"""The rows of a clock that was stuck."""

import numpy as np
import scipy

from .._base.arrays import Array, Floats

_STUCK = 10  # times as many rows at one time as is usual in the record
_STEADY, _MOSTLY = 0.25, 0.9  # a steady clock has most of its steps this near to the usual one
_RACING = 2.0  # times the speed that the motion seldom passes


def stuck(t: Floats, q: Floats) -> Array:
    """The rows at which the clock stood still, or at which a steady clock crawled while the observations went on.

    The second is what a logger writes as it empties a buffer.
    """
    _, owner, counts = np.unique(t, return_inverse=True, return_counts=True)
    frozen, steps = counts[owner] > _STUCK * np.median(counts), np.diff(t)
    if not steps.size or np.mean(np.abs(steps - (usual := np.median(steps))) < _STEADY * usual) < _MOSTLY:
        return frozen
    moves = np.nan_to_num(np.abs(np.diff(q, axis=0)))
    moves = (moves / (np.quantile(moves, _MOSTLY, axis=0) + 1e-300)).max(1)
    for [run] in scipy.ndimage.find_objects(scipy.ndimage.label(steps < usual / 2)[0]):
        racing = moves[run].sum() > _RACING * steps[run].sum() / usual
        frozen[run.start : run.stop + 1] |= len(steps[run]) > 2 and racing and moves[run].mean() > 1 / _RACING
    return frozen
