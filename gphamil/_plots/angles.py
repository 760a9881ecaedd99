"""Showing angles: a fitted path turns without a break, while its observations may be wrapped."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats


class Window(NamedTuple):
    """The one turn on which an angle is shown, in the angle's own unit."""

    centre: float
    turn: float


def turns(angle: Floats, window: Window | None) -> Floats:
    """The whole turns to take off each angle to bring it into the window; none without one."""
    return (
        np.zeros_like(angle)
        if window is None
        else window.turn * np.round((angle - window.centre) / window.turn)
    )


def window(readings: Floats, path: Floats, turn: float) -> Window | None:
    """Where to show observations and their path, unless the observations count turns.

    An oscillation stays in one piece even where its observations jump. Full turns are wrapped as the observations are.
    """
    readings, path = readings[np.isfinite(readings)], path[np.isfinite(path)]
    if len(readings) < 2 or np.abs(np.diff(readings)).max() < turn / 2 or np.ptp(readings) > 1.2 * turn:
        return None
    if not len(path) or np.ptp(path) >= turn:
        return about(readings, turn)
    unwrapped = np.unwrap(
        readings, period=turn
    )  # a short path may show less of the amplitude than the observations do
    if not np.ptp(path) < np.ptp(unwrapped) < turn:
        return about(path, turn)
    return about(unwrapped - turns(np.array(about(unwrapped, turn).centre), about(path, turn)), turn)


def about(angle: Floats, turn: float) -> Window:
    return Window(float(angle.min() + angle.max()) / 2, turn)


def folded(window: Window | None, angle: Floats, *alongside: Floats) -> list[Floats]:
    """A curve on one turn, and the arrays that go with it, with NaN at each wrap to lift the pen."""
    shift = turns(angle, window)
    wraps = np.flatnonzero(np.abs(np.diff(shift)) > 0) + 1
    return [np.insert(values, wraps, np.nan) for values in (angle - shift, *alongside)]
