"""Integrating a batch of systems to requested times, with the step chosen for the user.

The step is constant, as a symplectic method needs. Requested times are then interpolated from the states
and slopes at the six nearest steps, at order 12, so they cost no accuracy and compile nothing anew.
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


def _method(system: System, record: Array, tolerance: Array) -> tuple[Solver, Any]:
    if not system.separable:
        return GaussLegendre(tolerance=tolerance / 10, scale=1.0), diffrax.ODETerm(
            lambda t, z, s: s.flow(z, Clock(t, record))
        )

    def moment(t: Array, z: Array, s: System) -> Moment:
        return s.moment(z, Clock(t, record), s.velocity(z), s.force(z))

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
    start: tuple[Array, Array],
    h: Array,
    count: Array,
    kicks: Array,
    tolerance: Array,
    reach: Array,
) -> Array:
    """Up to `_CHUNK` steps of the canonical states (draws, 2m), from a time in a record.

    A draw beyond ``reach`` becomes NaN.
    """
    t0, record = start
    solver, terms = _method(system, record, tolerance)

    def step(i: Array, carry: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        z, memory, out = carry
        flat, memory, _ = solver._advance(terms, Step.of(t0 + i * h, t0 + (i + 1) * h, z, system), memory)
        z = flat.reshape(z.shape)
        z = jnp.where((jnp.abs(z) <= reach).all(-1, keepdims=True), z + kicks[i], jnp.nan)
        return z, memory, out.at[i].set(z)

    return jax.lax.fori_loop(
        0, count, step, (z, solver.init(terms, t0, t0 + h, z, system), jnp.zeros_like(kicks))
    )[2]


class _Stepper:
    def __init__(self, system: System, start: Clock, tolerance: float, reach: Floats) -> None:
        self.system, self.start, self.tolerance, self.reach = system, start, tolerance, reach
        # A force's numbers are data too, or every fit would compile anew.
        applied = jax.tree.map(lambda x: np.array(x) if isinstance(x, float) else x, system.applied)
        numbers = dataclasses.replace(system, applied=applied)
        self._on_device = jax.tree.map(lambda x: jnp.asarray(x) if eqx.is_array(x) else x, unshared(numbers))
        self.order = _method(system, start.record, tolerance)[0].order(None)

    def run(self, z: Floats, h: float, steps: int, kicks: Kicks | None = None) -> Floats:
        """The states after each step, (steps, draws, 2m)."""
        rng = np.random.default_rng([kicks.seed if kicks else 0, int(h > 0)])
        out, noise = np.empty((steps, *z.shape)), np.zeros((_CHUNK, *z.shape))
        for start in range(0, steps, _CHUNK):
            if kicks:
                half = rng.standard_normal((_CHUNK, len(z) // 2, 1, z.shape[1]))  # mirrored, as the draws are
                mirrored = (half * [[1], [-1]]).reshape(noise.shape)
                noise = self.system.to_canonical(kicks.intensity * math.sqrt(abs(h)) * mirrored)
            count, now = min(_CHUNK, steps - start), (np.array(self.start.t + start * h), self.start.record)
            chunk = _advance(
                self._on_device,
                z,
                now,
                np.array(h),
                np.array(count),
                noise,
                np.array(self.tolerance),
                self.reach,
            )
            out[start : start + count] = np.asarray(chunk)[:count]
            z = out[start + count - 1]
        return out

    def errors(self, z: Floats, h: float) -> Floats:
        """The local error of a step from each of the finite states in ``z``, by halving it."""
        error = np.abs(self.run(z, h, 1)[-1] - self.run(z, h / 2, 2)[-1]).max(-1)
        return np.nan_to_num(error[np.isfinite(z).all(-1)], nan=1.0)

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
    probes = [z0]
    if visited is not None:
        probes.append(system.to_canonical(np.broadcast_to(visited, y0.shape)))
    for z in probes:
        for _ in range(_ATTEMPTS):
            if (factor := stepper.shrinkage(stepper.errors(z, step))) >= 1:
                break
            step *= max(0.85 * factor, 0.2)
    lost_before = np.inf
    for attempt in range(_ATTEMPTS):
        backward, forward = (math.ceil(np.clip(t, 0, 1e200) / step) + 3 for t in (-times.min(), times.max()))
        _check_steps(backward + forward, z0.size)
        past, future = stepper.run(z0, -step, backward, kicks), stepper.run(z0, step, forward, kicks)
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
    first = Clock(start.t - backward * step, start.record)
    with np.errstate(invalid="ignore", over="ignore"):
        states = system.from_canonical(_interpolate(system, grid, first, times / step + backward, step))
    states[times == 0] = y0
    return Paths(states, factor >= 0.7)


def _check_steps(steps: int, width: int) -> None:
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
