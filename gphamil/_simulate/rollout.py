"""Integrating a batch of systems to requested times, with the step chosen for the user.

The step is constant, as a symplectic method needs, and its error is estimated by step doubling. Requested times
are then interpolated from the states and slopes at the six nearest steps, at order 12, so they cost no accuracy
and compile nothing anew. Only under a held input do the steps differ, for they must end on its jumps.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base import limits
from .._base.arrays import Array, Floats, Ints, antithetic
from .._model.dynamics import System
from .._model.path.clock import Clock

_STENCIL = np.arange(-2, 4)
_ATTEMPTS = 4
_MOST_LOST = 0.1
_WORST_ERROR = 1e-4  # in one step of any draw; beyond it the step is shortened once for their sake
_SHORTEST = 1 / 200  # of the longest step, for a user's solver, whose order may be too low for the tolerance
_LONG = 2000  # steps, from which compiling the vector field saves about twice the time that it takes


class ProcessNoise(NamedTuple):
    """White noise on the state."""

    intensity: Floats  # (2m,): the standard deviation that it builds up in unit time
    seed: int


class Paths(NamedTuple):
    """States (n, draws, 2m), NaN from where a draw was lost."""

    states: Floats
    resolved: bool  # whether the step met the tolerance


class Steps:
    """Steps from one moment, on canonical states (draws, 2m). A draw beyond ``reach`` is NaN from then on."""

    def __init__(
        self,
        system: System,
        start: Clock,
        tolerance: float,
        reach: Floats,
        solver: Any = None,
        long: bool = False,
    ) -> None:
        from .solve import CHUNK, Integrator

        self.system, self.start, self.tolerance, self.reach = system, start, tolerance, reach
        self.long = long
        self._integrator, self._chunk = Integrator(system, tolerance, solver, long), CHUNK

    def chunks(
        self, z: Floats, lags: Floats, noise: ProcessNoise | None = None, frozen: bool = False
    ) -> Iterator[Floats]:
        """The states at some lags from the start, a few at a time. Held inputs may be ``frozen`` as they begin."""
        rng = np.random.default_rng([noise.seed if noise else 0, int(lags[:1].sum() > 0)])
        edges, increments = self.start.t + np.append(0.0, lags), np.zeros((self._chunk, *z.shape))
        for first in range(0, len(lags), self._chunk):
            times = edges[first : first + self._chunk + 1]
            middles = np.full(len(times) - 1, edges[0]) if frozen else (times[:-1] + times[1:]) / 2
            if noise:
                normal = antithetic(rng, len(z), self._chunk, z.shape[1]).swapaxes(0, 1)
                roots = np.resize(np.sqrt(np.abs(np.diff(times))), self._chunk)[:, None, None]
                increments = self.system.to_canonical(noise.intensity * roots * normal)
            states = self._integrator(z, times, middles, int(self.start.record), increments)
            states[~np.logical_and.accumulate((np.abs(states) <= self.reach).all(-1))] = np.nan
            z = states[-1]
            yield states

    def run(self, z: Floats, lags: Floats, kept: Ints, noise: ProcessNoise | None) -> tuple[Floats, Floats]:
        """The states after the ``kept`` steps, and each draw's hardest state, which is NaN if it escaped.

        A draw that is lost no farther out than the starts has not escaped. Its last state is its hardest.
        """
        found, first, hardest, last, bends, draws = [], 0, z, z, np.zeros(len(z)), np.arange(len(z))
        for states in self.chunks(z, lags, noise):
            found.append(states[kept[(kept >= first) & (kept < first + len(states))] - first])
            first += len(states)
            survived = np.isfinite(states[..., 0]).sum(0)
            last = np.where(survived[:, None] > 0, states[survived - 1, draws], last)
            if len(states) > 2:
                own = _bends(states)
                hardest = np.where((own.max(0) > bends)[:, None], states[own.argmax(0), draws], hardest)
                bends = np.maximum(bends, own.max(0))
        inside = np.abs(last).max(-1, keepdims=True) <= np.nanmax(np.abs(z), initial=0.0)
        return np.concatenate(found), np.where(np.isnan(states[-1]), np.where(inside, last, np.nan), hardest)

    def errors(self, z: Floats, h: float) -> Floats:
        """The local error of a step from each of the finite states in ``z``."""
        whole, halved = (next(self.chunks(z, h * np.array(x), frozen=True))[-1] for x in ([1.0], [0.5, 1.0]))
        return np.nan_to_num(np.abs(whole - halved).max(-1)[np.isfinite(z).all(-1)], nan=1.0)

    def shrinkage(self, errors: Floats) -> float:
        """The factor on the step that brings most of these errors to the tolerance."""
        typical = np.quantile(errors, 0.8) if errors.size else 0.0
        return float((self.tolerance / max(typical, 1e-300)) ** (1 / (self._integrator.order + 1)))

    def shortened(self, step: float, z: Floats) -> float:
        """The step, once it meets the tolerance from these states."""
        for _ in range(_ATTEMPTS):
            if (factor := self.shrinkage(self.errors(z, step))) >= 1:
                break
            step *= max(0.85 * factor, 0.2)
        return step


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
    noise: ProcessNoise | None = None,
    solver: Any = None,
) -> Paths:
    """Integrate each system from its state in ``y0`` (draws, 2m) at ``start``, to ``times`` after or before it.

    ``step`` is the longest step to consider and ``tolerance`` the error allowed in one. A draw is lost once
    a component's size passes ``reach``. The paths are likely to pass near ``visited``, a trajectory (k, 2m).
    """
    z0, span = system.to_canonical(y0), max(times.max(), 0) - min(times.min(), 0)
    signals = system.applied.signals
    jumps = np.concatenate([[], *(signal.jumps(int(start.record)) - start.t for signal in signals)])
    step = min([step, *(signal.detail for signal in signals)])
    _check_steps(span / step + len(jumps))
    shortest = 0.0 if solver is None else _SHORTEST * step
    probes = [z0]
    if visited is not None:
        probes.append(system.to_canonical(np.broadcast_to(visited[_bends(visited).argmax()], y0.shape)))
    steps, lost_before = None, np.inf
    for attempt in range(_ATTEMPTS):
        # A shorter step can make the forecast a long one, whose solver may need a step of its own.
        while steps is None or (not steps.long and span / step + len(jumps) > _LONG):
            steps = Steps(system, start, tolerance, reach, solver, long=span / step + len(jumps) > _LONG)
            step = functools.reduce(steps.shortened, probes, step)
        step = max(step, shortest)
        _check_steps(span / step + len(jumps))
        states, hardest = _at_times(steps, z0, times, jumps, step, noise)
        errors = steps.errors(hardest, step)  # an escape is hard at any step, so those are passed over
        factor = steps.shrinkage(errors)
        stragglers = attempt == 0 and errors.max(initial=0.0) > max(_WORST_ERROR, 30 * tolerance)
        # A step that is too long loses draws as an escape does. A shorter one tells the two apart.
        gone, escaped = np.isnan(states).any((0, 2)), np.isnan(hardest).any(1)
        lost = np.mean(gone | escaped)
        unsure = _MOST_LOST < lost < 0.8 * lost_before or (lost == 1 and attempt < 2)
        unsure |= (gone & ~escaped).any() and not steps.long  # there, a few draws are not worth the time
        if (factor >= 0.7 and not stragglers and not unsure) or step == shortest:
            break
        step, lost_before = step * (0.35 if unsure else np.clip(0.85 * factor, 0.3, 0.6)), lost
    with np.errstate(invalid="ignore", over="ignore"):
        states = system.from_canonical(states)
    states[times == 0] = y0
    return Paths(states, factor >= 0.7)


def _at_times(
    steps: Steps, z0: Floats, times: Floats, jumps: Floats, step: float, noise: ProcessNoise | None
) -> tuple[Floats, Floats]:
    """The canonical states at the times, and each draw's hardest state. Only the steps near a time are kept."""
    backward, forward = (side * _lags(side * times, side * jumps, step) for side in (-1, 1))
    lags, origin = np.r_[backward[::-1], 0.0, forward], len(backward)
    if jumps.size:
        wanted = np.searchsorted(lags, times)[:, None]
    else:
        left = np.minimum((times / step + origin).astype(np.intp), len(lags) - 1 - _STENCIL[-1])
        wanted = left[:, None] + _STENCIL
    nodes, rows = np.unique(wanted, return_inverse=True)
    past, hard_before = steps.run(z0, backward, origin - 1 - nodes[nodes < origin][::-1], noise)
    future, hard_after = steps.run(z0, forward, nodes[nodes > origin] - origin - 1, noise)
    grid = np.concatenate([past[::-1], z0[None][: int(origin in nodes)], future])
    hardest = (hard_after if len(forward) >= origin else hard_before) + 0 * (hard_before + hard_after)
    if jumps.size:
        return grid[rows.ravel()], hardest
    with np.errstate(invalid="ignore", over="ignore"):
        slopes, clocks = np.empty_like(grid), steps.start.t + lags[nodes, None]
        for some in np.array_split(np.arange(len(grid)), -(-len(grid) // 32)):
            slopes[some] = step * steps.system.flow(grid[some], Clock(clocks[some], steps.start.record))
        return _hermite(grid, slopes, rows.reshape(wanted.shape), (times - lags[left]) / step), hardest


def _lags(times: Floats, jumps: Floats, step: float) -> Floats:
    """Where the steps after the start end. No interpolation crosses a jump, so then they end on the times too."""
    end = max(times.max(), 0.0)
    if not jumps.size:
        return step * np.arange(1, math.ceil(end / step) + 4)
    stops = np.unique(np.clip(np.r_[0.0, times, jumps], 0.0, end + 2 * step))
    stops = np.union1d(stops, [end + step, end + 2 * step])
    counts = np.append(0, np.ceil(np.diff(stops) / step).cumsum())
    return np.interp(np.arange(1, counts[-1] + 1), counts, stops)


def _check_steps(steps: float) -> None:
    if steps > limits.SOLVER_STEPS:
        raise ValueError(
            f"the forecast would take {float(steps):.3g} steps, over the limit of {limits.SOLVER_STEPS:,}; "
            "check the unit of the times, or ask for a shorter horizon"
        )


def _bends(states: Floats) -> Array:
    """The size of the second differences of evenly spaced states."""
    return np.nan_to_num(np.abs(np.diff(states, 2, axis=0)).max(-1))


def _hermite(states: Floats, slopes: Floats, rows: Ints, fractions: Floats) -> Floats:
    """Hermite interpolation. Each time lies a fraction of a step past the origin of its stencil's ``rows``."""
    lag, out = fractions[:, None] - _STENCIL, np.zeros((len(rows), *states.shape[1:]))
    for j, node in enumerate(_STENCIL):
        others = np.delete(np.arange(len(_STENCIL)), j)
        gaps = node - _STENCIL[others]
        square = np.prod(lag[:, others] / gaps, axis=1) ** 2
        out += (square * (1 - 2 * (1 / gaps).sum() * lag[:, j]))[:, None, None] * states[rows[:, j]]
        out += (square * lag[:, j])[:, None, None] * slopes[rows[:, j]]
    return out
