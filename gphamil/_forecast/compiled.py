"""Steps by the diffrax solvers, compiled: for roll-outs that are long enough to repay that."""

import dataclasses
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, Floats, halves, joined, numerics
from .._model.clock import Clock
from .._model.dynamics import System
from .._model.inducing import Expansion
from .._model.part import Moment
from .._tracing import unshared
from ..solvers import GaussLegendre, Splitting
from ..solvers._base import Solver, Step
from .stepper import CHUNK, Stepper

_PADDING = 16


class Compiled(Stepper):
    """A splitting where H is separable, and Gauss-Legendre otherwise."""

    @numerics()
    def __init__(self, system: System, start: Clock, tolerance: float, reach: Floats, around: Floats) -> None:
        super().__init__(system, start, tolerance, reach, around)
        # A force's numbers are data too, or every fit would compile anew.
        applied = jax.tree.map(lambda x: np.array(x) if isinstance(x, float) else x, system.applied)
        numbers = _padded(dataclasses.replace(system, applied=applied))
        self._on_device = jax.tree.map(lambda x: jnp.asarray(x) if eqx.is_array(x) else x, unshared(numbers))
        self.order = _method(system, start.record, start.t, tolerance)[0].order(None)

    @numerics()
    def advance(self, z: Floats, steps: Floats, kicks: Floats) -> Floats:
        count, record, tolerance = len(steps), self.start.record, np.array(self.tolerance)
        chunk = np.pad(steps, ((0, CHUNK - count), (0, 0)))
        states = _advance(self._on_device, z, record, chunk, np.array(count), kicks, tolerance, self.reach)
        return np.asarray(states)[:count]


def _padded(tree: System) -> System:
    """With each expansion filled up to a size that has likely compiled."""

    def fill(part: Any) -> Any:
        if not isinstance(part, Expansion):
            return part
        extra = (0, -len(part.points) % _PADDING)
        points = np.pad(part.points, (extra, (0, 0)), mode="edge")
        return Expansion(part.covariance, points, np.pad(part.coefficients, ((0, 0), extra)))

    return jax.tree.map(fill, tree, is_leaf=lambda part: isinstance(part, Expansion))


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
    """`Stepper.advance` for the first ``count`` steps."""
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
