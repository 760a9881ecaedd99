"""What can be read off the raw columns: wrapped angles, wild observations and the step of a quantised sensor."""

import numpy as np

from .._base.arrays import Array, Floats

TURN = 2 * np.pi
_UNWRAPPED = 1.25 * TURN  # observations that range wider, noise and all, were never wrapped
_SMALL_STEP = 1.0  # radians: observations that mostly move less can be followed one by one
_JUMP = 1.5  # radians: among such observations, a step beyond this is an outlier's
_ROTATION_ROWS = 400  # enough to find a steady rate, and quick
_STEADY = 0.7  # the mean cosine about a steady rotation, of one that is uneven by 45°
_ACROSS = 4.0  # radians: close observations that are further apart lie on both sides of the cut
_LEAST_TAME = 15  # observations, for a column's bulk to be known
_BULK = (0.08, 0.92)  # its quantiles, which a few wild observations cannot move
# Distances from the bulk, in its widths: to wreck the scale, and to be on the way there.
_WILD, _ASTRAY = (4.0, 0.5)
_ROUNDED = 0.05  # of a step, by which quantised observations may be off it after printing


def wrapped(angle: Floats) -> Floats:
    """Angles brought into [−π, π)."""
    return (angle + np.pi) % TURN - np.pi


def unwrap(t: Floats, angle: Floats) -> Floats:
    """A column of angles made continuous, on the turn of its last observation."""
    seen = ~np.isnan(angle)
    t, readings = t[seen], angle[seen]
    if len(np.unique(t)) < 3 or np.ptp(readings) > _UNWRAPPED:
        return angle
    steps = np.abs(wrapped(np.diff(readings)))
    gaps = np.diff(t)
    if (
        np.quantile(steps[gaps > 0], 0.9) < _SMALL_STEP
        and np.quantile(steps / np.maximum(gaps, np.median(gaps[gaps > 0])), 0.9) * gaps.max() < np.pi
    ):
        continuous = _follow(readings)
    else:
        continuous = _about_steady_rotation(t - t[0], readings)
    out = angle.copy()
    out[seen] = continuous + TURN * np.round((readings[-1] - continuous[-1]) / TURN)
    return out


def _follow(readings: Floats) -> Floats:
    """Dense observations, each on the turn nearest to the median of the last few, which one outlier cannot move."""
    jumps = np.abs(wrapped(np.diff(readings))) > _JUMP
    trusted = ~(np.append(jumps, False) | np.insert(jumps, 0, False))
    guide = np.interp(np.arange(len(readings)), np.flatnonzero(trusted), np.unwrap(readings[trusted]))
    return guide + wrapped(readings - guide)


def _about_steady_rotation(t: Floats, readings: Floats) -> Floats:
    """Sparse observations: about the mean rate of rotation if there is one, else cut where the motion never goes."""
    early = slice(0, _ROTATION_ROWS)
    length = t[early][-1]
    top = min(4 * np.pi * len(t[early]) / length, np.pi / np.diff(np.unique(t)).min())
    rates = np.arange(TURN / length, max(top, 2 * TURN / length), 0.5 / length)
    rates = np.concatenate([rates, -rates])
    agreement = np.abs(np.exp(1j * (readings[early] - np.outer(rates, t[early]))).mean(1))
    if agreement.max() > _STEADY and agreement.max() > np.abs(np.exp(1j * readings).mean()):
        steady = rates[agreement.argmax()] * t
        return steady + np.unwrap(readings - steady)
    order = np.sort(readings % TURN)
    arcs = np.diff(order, append=order[0] + TURN)
    if (
        np.ptp(readings) < TURN
        and np.abs(np.diff(readings))[np.diff(t) <= np.median(np.diff(t))].max() < _ACROSS
    ):
        return readings  # no close pair straddles a cut
    middle = order[arcs.argmax()] + arcs.max() / 2 + np.pi
    return middle + wrapped(readings - middle)


def wild(values: Floats) -> Array:
    """The cells (n, k) so far outside their column's range that they would wreck its scale."""
    out = np.zeros(values.shape, dtype=bool)
    for j, column in enumerate(values.T):
        if np.count_nonzero(~np.isnan(column)) >= _LEAST_TAME:
            low, high = np.nanquantile(column, _BULK)
            beyond = np.maximum(low - column, column - high) > _WILD * (high - low)
            # A decaying oscillation starts far outside too, but it gets there through its neighbours.
            between = np.maximum(low - column, column - high) > _ASTRAY * (high - low)
            out[:, j] = beyond if high > low and between.sum() < 1.5 * beyond.sum() else False
    return out


def quantum(column: Floats) -> float:
    """The step that a column's observations are rounded to, or 0."""
    readings = column[~np.isnan(column)]
    levels = np.unique(readings)
    if len(levels) < 5 or len(levels) > 0.9 * len(readings):
        return 0.0
    return lattice(levels, _ROUNDED) or 0.0


def lattice(values: Floats, tolerance: float) -> float | None:
    """The step of which all gaps between rising values are multiples, to within a share of it; if there is one."""
    gaps = np.diff(values)
    step = np.median(gaps[gaps < 1.5 * gaps.min()])  # of the gaps that are nearer to one step than to two
    return float(step) if np.abs(gaps / step - np.round(gaps / step)).max() < tolerance else None
