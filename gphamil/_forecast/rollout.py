"""Integrating a batch of systems to requested times, with the step chosen for the user.

The step is constant, as a symplectic method needs. Requested times are then interpolated from the states
and slopes at the six nearest steps, at order 12, so they cost no accuracy and compile nothing anew.
Only under a held input do the steps differ, for they must end on its jumps.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .. import _limits
from .._arrays import Array, Floats, halves, joined
from .._model.clock import Clock
from .._model.dynamics import System
from .._model.part import Moment
from .._tracing import unshared
from ..solvers import GaussLegendre, Splitting
from ..solvers._base import Solver, Step

_CHUNK = 128  # the most steps in one compiled call
_STENCIL = np.arange(-2, 4)
_ATTEMPTS = 4
_MOST_LOST = 0.1
_WORST_ERROR = 1e-4  # in one step of any draw; beyond it the step is shortened once for their sake


class Kicks(NamedTuple):
    """White noise on the state, which stands for the model's error."""

    intensity: Floats  # (2m,): the standard deviation that it builds up in unit time
    seed: int


class Paths(NamedTuple):
    """States (n, draws, 2m), NaN from where a draw was lost."""

    states: Floats
    resolved: bool  # whether the step met the tolerance


def _method(system: System, record: Array, middle: Array, tolerance: Array) -> tuple[Solver, Any]:
    if not system.separable:
        return GaussLegendre(tolerance=tolerance / 10, scale=1.0), diffrax.ODETerm(
            lambda t, z, s: s.flow(z, Clock(t, record, middle=middle))
        )

    def moment(t: Array, z: Array, s: System) -> Moment:
        return s.moment(z, Clock(t, record, middle=middle), s.velocity(z), s.force(z))

    def rest(z: Array) -> Array:
        return jnp.zeros_like(halves(z)[0])

    fields = [
        lambda t, z, s: joined(s.velocity(z), rest(z)),
        lambda t, z, s: joined(rest(z), s.force(z) + s.applied.steady(moment(t, z, s))),
    ]
    if system.applied.drags:
        fields.append(lambda t, z, s: joined(rest(z), s.applied.dragging(moment(t, z, s))))
    return Splitting(friction_order=4), diffrax.MultiTerm(*map(diffrax.ODETerm, fields))


@eqx.filter_jit
def _advance(
    system: System,
    z: Array,
    record: Array,
    steps: Array,
    count: Array,
    kicks: Array,
    tolerance: Array,
    reach: Array,
) -> Array:
    """Up to `_CHUNK` steps of the canonical states (draws, 2m), each given by its start, its end and its middle.

    A draw beyond ``reach`` becomes NaN.
    """
    solver, first = _method(system, record, steps[0, 2], tolerance)

    def step(i: Array, carry: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        (z, memory, out), (t0, t1, middle) = carry, steps[i]
        terms = _method(system, record, middle, tolerance)[1]
        flat, memory, _ = solver._advance(terms, Step.of(t0, t1, z, system), memory)
        z = flat.reshape(z.shape)
        z = jnp.where((jnp.abs(z) <= reach).all(-1, keepdims=True), z + kicks[i], jnp.nan)
        return z, memory, out.at[i].set(z)

    return jax.lax.fori_loop(
        0, count, step, (z, solver.init(first, steps[0, 0], steps[0, 1], z, system), jnp.zeros_like(kicks))
    )[2]


class _Stepper:
    def __init__(self, system: System, start: Clock, tolerance: float, reach: Floats) -> None:
        self.system, self.start, self.tolerance, self.reach = system, start, tolerance, reach
        # A force's numbers are data too, or every fit would compile anew.
        applied = jax.tree.map(lambda x: np.array(x) if isinstance(x, float) else x, system.applied)
        numbers = dataclasses.replace(system, applied=applied)
        self._on_device = jax.tree.map(lambda x: jnp.asarray(x) if eqx.is_array(x) else x, unshared(numbers))
        self.order = _method(system, start.record, start.t, tolerance)[0].order(None)

    def run(self, z: Floats, lags: Floats, kicks: Kicks | None = None, frozen: bool = False) -> Floats:
        """The states at some lags from the start, (steps, draws, 2m). Held inputs may be ``frozen`` as they begin."""
        rng = np.random.default_rng([kicks.seed if kicks else 0, int(lags[:1].sum() > 0)])
        out, noise = np.empty((len(lags), *z.shape)), np.zeros((_CHUNK, *z.shape))
        edges = self.start.t + np.append(0.0, lags)
        steps = np.c_[edges[:-1], edges[1:], edges[0] + 0 * lags if frozen else (edges[:-1] + edges[1:]) / 2]
        for start in range(0, len(lags), _CHUNK):
            count = min(_CHUNK, len(lags) - start)
            chunk = np.pad(steps[start : start + count], ((0, _CHUNK - count), (0, 0)))
            if kicks:
                half = rng.standard_normal((_CHUNK, len(z) // 2, 1, z.shape[1]))  # mirrored, as the draws are
                mirrored = (half * [[1], [-1]]).reshape(noise.shape)
                roots = np.sqrt(np.abs(chunk[:, 1] - chunk[:, 0]))[:, None, None]
                noise = self.system.to_canonical(kicks.intensity * roots * mirrored)
            states = _advance(
                self._on_device,
                z,
                self.start.record,
                chunk,
                np.array(count),
                noise,
                np.array(self.tolerance),
                self.reach,
            )
            out[start : start + count] = np.asarray(states)[:count]
            z = out[start + count - 1]
        return out

    def errors(self, z: Floats, h: float) -> Floats:
        """The local error of a step from each of the finite states in ``z``, by halving it."""
        whole, halved = (self.run(z, h * np.array(lags), frozen=True)[-1] for lags in ([1.0], [0.5, 1.0]))
        return np.nan_to_num(np.abs(whole - halved).max(-1)[np.isfinite(z).all(-1)], nan=1.0)

    def shrinkage(self, errors: Floats) -> float:
        """The factor on the step that brings most of these errors to the tolerance."""
        typical = np.quantile(errors, 0.8) if errors.size else 0.0
        return float((self.tolerance / max(typical, 1e-300)) ** (1 / (self.order + 1)))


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
    a component's size passes ``reach``. ``visited`` are states that the paths are likely to come near.
    """
    stepper, z0 = _Stepper(system, start, tolerance, reach), system.to_canonical(y0)
    signals, probes = system.applied.signals, [z0]
    jumps = np.concatenate([[], *(signal.jumps(int(start.record)) - start.t for signal in signals)])
    step = min([step, *(signal.detail for signal in signals)])
    if visited is not None:
        probes.append(system.to_canonical(np.broadcast_to(visited, y0.shape)))
    for z in probes:
        for _ in range(_ATTEMPTS):
            if (factor := stepper.shrinkage(stepper.errors(z, step))) >= 1:
                break
            step *= max(0.85 * factor, 0.2)
    lost_before = np.inf
    for attempt in range(_ATTEMPTS):
        _check_steps((max(times.max(), 0) - min(times.min(), 0)) / step + len(jumps), z0.size)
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


def sharpest_turn(states: Floats) -> Array:
    """The index along the first axis at which evenly spaced states bend the most."""
    return np.nan_to_num(np.abs(np.diff(states, 2, axis=0)).max(-1)).argmax(0)


def _sharpest(grid: Floats) -> Floats:
    """Each draw's hardest state. An escape is hard at any step, so lost draws are passed over."""
    hardest = grid[sharpest_turn(grid), np.arange(grid.shape[1])]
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
