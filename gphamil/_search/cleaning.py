"""What can be read off the raw columns: wrapped angles, wild readings and the step of a quantised sensor."""

import numpy as np

from .._arrays import Array, Floats

TURN = 2 * np.pi


def wrapped(angle: Floats) -> Floats:
    """Angles brought into [−π, π)."""
    return (angle + np.pi) % TURN - np.pi


def unwrap(t: Floats, angle: Floats) -> Floats:
    """A column of angles made continuous, on the turn of its last reading."""
    seen = ~np.isnan(angle)
    t, readings = t[seen], angle[seen]
    if len(np.unique(t)) < 3 or np.ptp(readings) > 1.25 * TURN:
        return angle
    steps = np.abs(wrapped(np.diff(readings)))
    gaps = np.diff(t)
    if (
        np.quantile(steps[gaps > 0], 0.9) < 1
        and np.quantile(steps / np.maximum(gaps, np.median(gaps[gaps > 0])), 0.9) * gaps.max() < 3
    ):
        continuous = _follow(readings)
    else:
        continuous = _about_steady_rotation(t - t[0], readings)
    out = angle.copy()
    out[seen] = continuous + TURN * np.round((readings[-1] - continuous[-1]) / TURN)
    return out


def _follow(readings: Floats) -> Floats:
    """Dense readings, each on the turn nearest to the median of the last few, which one outlier cannot move."""
    jumps = np.abs(wrapped(np.diff(readings))) > 1.5
    trusted = ~(np.append(jumps, False) | np.insert(jumps, 0, False))
    guide = np.interp(np.arange(len(readings)), np.flatnonzero(trusted), np.unwrap(readings[trusted]))
    return guide + wrapped(readings - guide)


def _about_steady_rotation(t: Floats, readings: Floats) -> Floats:
    """Sparse readings: about the mean rate of rotation if there is one, else cut where the swing never goes."""
    early = slice(0, 400)
    length = t[early][-1]
    top = min(4 * np.pi * len(t[early]) / length, np.pi / np.diff(np.unique(t)).min())
    rates = np.arange(TURN / length, max(top, 2 * TURN / length), 0.5 / length)
    rates = np.concatenate([rates, -rates])
    agreement = np.abs(np.exp(1j * (readings[early] - np.outer(rates, t[early]))).mean(1))
    if agreement.max() > 0.7 and agreement.max() > np.abs(np.exp(1j * readings).mean()):
        steady = rates[agreement.argmax()] * t
        return steady + np.unwrap(readings - steady)
    order = np.sort(readings % TURN)
    arcs = np.diff(order, append=order[0] + TURN)
    if np.ptp(readings) < TURN and np.abs(np.diff(readings))[np.diff(t) <= np.median(np.diff(t))].max() < 4:
        return readings  # no close pair straddles a cut
    middle = order[arcs.argmax()] + arcs.max() / 2 + np.pi
    return middle + wrapped(readings - middle)


def wild(values: Floats) -> Array:
    """The cells (n, k) so far outside their column's range that they would wreck its scale."""
    out = np.zeros(values.shape, dtype=bool)
    for j, column in enumerate(values.T):
        if np.count_nonzero(~np.isnan(column)) >= 15:
            low, high = np.nanquantile(column, [0.08, 0.92])
            beyond = np.maximum(low - column, column - high) > 4 * (high - low)
            # A decaying swing starts far outside too, but it gets there through its neighbours.
            between = np.maximum(low - column, column - high) > 0.5 * (high - low)
            out[:, j] = beyond if high > low and between.sum() < 1.5 * beyond.sum() else False
    return out


def quantum(column: Floats) -> float:
    """The step that a column's readings are rounded to, or 0."""
    readings = column[~np.isnan(column)]
    levels = np.unique(readings)
    if len(levels) < 5 or len(levels) > 0.9 * len(readings):
        return 0.0
    gaps = np.diff(levels)
    step = np.median(gaps[gaps < 1.5 * gaps.min()])
    return float(step) if np.abs(gaps / step - np.round(gaps / step)).max() < 0.05 else 0.0
