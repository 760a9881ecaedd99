"""Showing angles: a fitted path turns without a break, while its readings may be wrapped."""

import numpy as np

from .._arrays import Floats

TURN = 2 * np.pi


def turns(angle: Floats, centre: float | Floats | None) -> Floats:
    """The whole turns to take off each angle to bring it within π of ``centre``; none without a centre."""
    return np.zeros_like(angle) if centre is None else TURN * np.round((angle - centre) / TURN)


def window(readings: Floats, path: Floats) -> float | None:
    """The centre of the one turn on which to show readings and their path, unless the readings count turns.

    A swing stays in one piece even where its readings jump. Full turns are wrapped as the readings are.
    """
    readings, path = readings[np.isfinite(readings)], path[np.isfinite(path)]
    if len(readings) < 2 or np.abs(np.diff(readings)).max() < np.pi or np.ptp(readings) > 1.2 * TURN:
        return None
    if not len(path) or np.ptp(path) >= TURN:
        return middle(readings)
    swing = np.unwrap(readings)  # a short path may show less of the swing than the readings do
    if not np.ptp(path) < np.ptp(swing) < TURN:
        return middle(path)
    return middle(swing) - float(turns(np.array(middle(swing)), middle(path)))


def middle(angle: Floats) -> float:
    return float(angle.min() + angle.max()) / 2


def folded(centre: float | None, angle: Floats, *alongside: Floats) -> list[Floats]:
    """A curve on one turn, and the arrays that go with it, with NaN at each wrap to lift the pen."""
    shift = turns(angle, centre)
    wraps = np.flatnonzero(np.abs(np.diff(shift)) > np.pi) + 1
    return [np.insert(values, wraps, np.nan) for values in (angle - shift, *alongside)]
