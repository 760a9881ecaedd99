"""Integrating a batch of systems to requested times, with the step chosen for the user.

The step is constant, as a symplectic method needs. Requested times are then interpolated from the states
and slopes at the six nearest steps, at order 12, so they cost no accuracy and compile nothing anew.
Only under a held input do the steps differ, for they must end on its jumps.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Array, Floats
from .._model.clock import Clock
from .._model.dynamics import System
from .stepper import Kicks, Stepper

_SHORT = 5000  # steps, over which NumPy loses about the time that JAX needs to start and to trace
_STENCIL = np.arange(-2, 4)
_ATTEMPTS = 4
_VISITS = 7  # states of a trajectory, at random, that stand for all of it
_MOST_LOST = 0.1
_WORST_ERROR = 1e-4  # in one step of any draw; beyond it the step is shortened once for their sake


class Paths(NamedTuple):
    """States (n, draws, 2m), NaN from where a draw was lost."""

    states: Floats
    resolved: bool  # whether the step met the tolerance


def integrate(
    system: System,
    y0: Floats,
    start: Clock,
    times: Floats,
    *,
    step: float,
    tolerance: float,
    reach: Floats,
    visited: Floats | None = None,
    kicks: Kicks | None = None,
) -> Paths:
    """Integrate each system from its state in ``y0`` (draws, 2m) at ``start``, to ``times`` after or before it.

    ``step`` is the longest step to consider and ``tolerance`` the error allowed in one. A draw is lost once
    a component's size passes ``reach``. The paths are likely to pass near ``visited``, a trajectory (k, 2m).
    """
    z0, span = system.to_canonical(y0), max(times.max(), 0) - min(times.min(), 0)
    signals, probes = system.applied.signals, [z0]
    jumps = np.concatenate([[], *(signal.jumps(int(start.record)) - start.t for signal in signals)])
    step = min([step, *(signal.detail for signal in signals)])
    around = z0[None]
    if visited is not None:
        rows = np.r_[_sharpest_turn(visited), np.random.default_rng(0).choice(len(visited), _VISITS)]
        around = system.to_canonical(np.broadcast_to(visited[rows, None], (len(rows), *y0.shape)))
        probes.append(around[0])
    longest, stepper = step, Stepper(system, start, tolerance, reach, around)
    step = _fitting_step(stepper, probes, longest)
    steps = span / step + np.count_nonzero(np.abs(jumps) < span)
    if steps > _SHORT:
        from .compiled import Compiled

        stepper = Compiled(system, start, tolerance, reach, around)
        step = _fitting_step(stepper, probes, longest)
    lost_before = np.inf
    for attempt in range(_ATTEMPTS):
        _check_steps(span / step + len(jumps), z0.size)
        backward, forward = (side * _lags(side * times, side * jumps, step) for side in (-1, 1))
        past, future = stepper.run(z0, backward, kicks), stepper.run(z0, forward, kicks)
        grid = np.concatenate([past[::-1], z0[None], future])
        errors = stepper.errors(_sharpest(grid), step)
        factor = stepper.shrinkage(errors)
        stragglers = attempt == 0 and errors.max(initial=0.0) > max(_WORST_ERROR, 30 * tolerance)
        # A step that is too long loses draws as an escape does. A shorter one tells the two apart.
        lost = np.isnan(grid[[0, -1]]).any((0, 2)).mean()
        suspect, lost_before = _MOST_LOST < lost < 0.8 * lost_before or (lost == 1 and attempt < 2), lost
        if (factor >= 0.7 and not stragglers and not suspect) or attempt == _ATTEMPTS - 1:
            break
        step *= 0.35 if suspect else np.clip(0.85 * factor, 0.3, 0.6)
    first = Clock(start.t - len(backward) * step, start.record)
    with np.errstate(invalid="ignore", over="ignore"):
        states = system.from_canonical(
            grid[np.searchsorted(np.r_[backward[::-1], 0.0, forward], times)]
            if jumps.size
            else _interpolate(system, grid, first, times / step + len(backward), step)
        )
    states[times == 0] = y0
    return Paths(states, factor >= 0.7)


def _fitting_step(stepper: Stepper, probes: list[Floats], step: float) -> float:
    """The step, shortened until it meets the tolerance from each set of states."""
    for z in probes:
        for _ in range(_ATTEMPTS):
            if (factor := stepper.shrinkage(stepper.errors(z, step))) >= 1:
                break
            step *= max(0.85 * factor, 0.2)
    return step


def _lags(times: Floats, jumps: Floats, step: float) -> Floats:
    """Where the steps after the start end. No interpolation crosses a jump, so then they end on the times too."""
    end = max(times.max(), 0.0)
    if not jumps.size:
        return step * np.arange(1, math.ceil(end / step) + 4)
    stops = np.unique(np.clip(np.r_[0.0, times, jumps], 0.0, end + 2 * step))
    stops = np.union1d(stops, [end + step, end + 2 * step])
    counts = np.append(0, np.ceil(np.diff(stops) / step).cumsum())
    return np.interp(np.arange(1, counts[-1] + 1), counts, stops)


def _check_steps(steps: float, width: int) -> None:
    limit = min(_limits.SOLVER_STEPS, _limits.FORECAST_VALUES // width)
    if steps > limit:
        raise ValueError(
            f"the forecast would take {float(steps):.3g} steps, over the limit of {limit:,} for this many draws; "
            "check the unit of the times, or ask for a shorter horizon or fewer draws"
        )


def _sharpest_turn(states: Floats) -> Array:
    """The index along the first axis at which evenly spaced states bend the most."""
    return np.nan_to_num(np.abs(np.diff(states, 2, axis=0)).max(-1)).argmax(0)


def _sharpest(grid: Floats) -> Floats:
    """Each draw's hardest state. An escape is hard at any step, so lost draws are passed over."""
    hardest = grid[_sharpest_turn(grid), np.arange(grid.shape[1])]
    return np.where(np.isfinite(grid[0] + grid[-1]), hardest, np.nan)


def _interpolate(system: System, grid: Floats, first: Clock, positions: Floats, h: float) -> Floats:
    """Hermite interpolation at ``positions``, which count steps along the grid from its ``first`` time."""
    left = np.minimum(positions.astype(np.intp), len(grid) - 1 - _STENCIL[-1])
    needed, rows = np.unique(left[:, None] + _STENCIL, return_inverse=True)
    states, pieces = grid[needed], np.array_split(needed, -(-len(needed) // 32))
    slopes = h * np.concatenate(
        [system.flow(grid[i], Clock(first.t + h * i[:, None], first.record)) for i in pieces]
    )
    lag, out = (positions - left)[:, None] - _STENCIL, np.zeros((len(left), *grid.shape[1:]))
    for j, node in enumerate(_STENCIL):
        others = np.delete(np.arange(len(_STENCIL)), j)
        gaps = node - _STENCIL[others]
        square = np.prod(lag[:, others] / gaps, axis=1) ** 2
        out += (square * (1 - 2 * (1 / gaps).sum() * lag[:, j]))[:, None, None] * states[rows[:, j]]
        out += (square * lag[:, j])[:, None, None] * slopes[rows[:, j]]
    return out
