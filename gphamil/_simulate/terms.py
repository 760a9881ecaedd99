"""The equations of motion as diffrax terms, on a clock that counts steps.

JAX's persistent cache takes no program with a host callback, and diffrax adds one for each traced end or step.
So the solver runs from 0 to `CHUNK` in steps of 1, and each step's true length reaches it as its control.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, get_origin

import diffrax
import jax.numpy as jnp

from .._base.arrays import Array, halves, joined, namespace
from .._model.dynamics import System
from .._model.path.clock import Clock
from .._model.term import ForceArguments
from ..solvers import Splitting

CHUNK = 128  # steps in one call of `diffeqsolve`

# Of a state, the number of the step, and the time on the solver's clock.
Field: TypeAlias = Callable[[Array, Array, Array], Array]


class Schedule(NamedTuple):
    """Up to `CHUNK` steps."""

    times: Array  # (CHUNK + 1,) at which they begin and end
    middles: Array  # (CHUNK,) the time at which each reads a held input
    count: Array  # of those that are taken
    record: Array

    def clock(self, number: Array, t: Array) -> Clock:
        """The model's time, at the solver's time t within a step."""
        i = namespace(number).minimum(number, CHUNK - 1)
        start, length = self.times[i], self.times[i + 1] - self.times[i]
        return Clock(start + (t - i) * length, self.record, middle=self.middles[i])


class Control(NamedTuple):
    number: Array  # of the step
    length: Array


class Term(diffrax.AbstractTerm):
    """dz = field dt."""

    field: Field
    times: Array  # (CHUNK + 1,)

    def vf(self, t: Any, y: Any, args: Any) -> Any:
        return self.field(y, jnp.asarray(t).astype(int), t)

    def contr(self, t0: Any, t1: Any, **kwargs: Any) -> Control:
        first, last = (jnp.round(jnp.asarray(t)).astype(int) for t in (t0, t1))
        return Control(first * 1.0, self.times[last] - self.times[first])

    def prod(self, vf: Any, control: Control) -> Any:
        return vf * control.length

    def vf_prod(self, t: Any, y: Any, args: Any, control: Control) -> Any:
        return self.prod(self.field(y, control.number.astype(int), t), control)

    def is_vf_expensive(self, t0: Any, t1: Any, y: Any, args: Any) -> bool:
        """So that Runge-Kutta methods call `vf_prod`, and carry no slope over a held input's jump."""
        return True


def terms_for(solver: diffrax.AbstractSolver, system: System, schedule: Schedule, z0: Array) -> Any:
    """The motion in the parts that the solver takes, for states like ``z0``."""
    zero = jnp.zeros_like(halves(z0)[0])

    def term(field: Callable[[Array, Clock], Array]) -> Term:
        return Term(lambda z, number, t: field(z, schedule.clock(number, t)), schedule.times)

    def arguments(z: Array, clock: Clock) -> ForceArguments:
        return system.applied.pushed(system.force_arguments(z, clock, system.velocity(z), system.force(z)))

    def drift(z: Array, clock: Clock) -> Array:
        return joined(system.velocity(z), zero)

    def kick(z: Array, clock: Clock) -> Array:
        return joined(zero, system.force(z) + arguments(z, clock).pushes)

    def friction(z: Array, clock: Clock) -> Array:
        at = arguments(z, clock)
        return joined(zero + system.applied.position_rates(at), system.applied.velocity_dependent_sum(at))

    if isinstance(solver, Splitting):
        parts = [drift, kick, friction] if system.applied.velocity_dependent else [drift, kick]
        return diffrax.MultiTerm(*map(term, parts))
    if isinstance(solver, diffrax.SemiImplicitEuler):
        return (
            term(lambda p, _: system.velocity(joined(zero, p))),
            term(lambda q, clock: halves(system.flow(joined(q, zero), clock))[1]),
        )
    whole = term(system.flow)
    if get_origin(solver.term_structure) is diffrax.MultiTerm:  # an explicit and an implicit part
        return diffrax.MultiTerm(term(lambda z, _: 0 * z), whole)
    return whole
