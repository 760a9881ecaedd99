"""The one call of `diffrax.diffeqsolve`, vmapped over the draws.

JAX's persistent cache takes no program with a host callback, and diffrax adds one for each traced end or step.
So the solver counts steps, from 0 to `CHUNK`, and each step's true times and noise reach the field as its control.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, get_origin

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix

from .._arrays import Array, Floats, halves, joined, numerics
from .._model.clock import Clock
from .._model.dynamics import System
from .._model.inducing import Expansion
from .._model.part import Moment
from .._tracing import batch_mask, unshared
from ..solvers import GaussLegendre, Splitting

CHUNK = 128  # steps in one call
_PADDING = 16  # inducing points come in multiples of this, so that few shapes compile


class Schedule(NamedTuple):
    """Up to `CHUNK` steps."""

    times: Array  # (CHUNK + 1,) at which they begin and end
    middles: Array  # (CHUNK,) the time at which each reads a held input
    count: Array  # of those that are taken
    record: Array


class _Control(NamedTuple):
    number: Array  # of the step
    length: Array
    noise: Array  # the increment of the process noise


class _Term(diffrax.AbstractTerm):
    """dz = field dt + dW, with the increment of W spread evenly over each step (Wong and Zakai, 1965)."""

    field: Callable[[Array, Clock], Array]
    schedule: Schedule
    noise: Array  # (CHUNK, ...)

    def _clock(self, number: Array, position: Array) -> Clock:
        times, middles, _, record = self.schedule
        i = jnp.clip(number.astype(int), 0, CHUNK - 1)
        return Clock(times[i] + (position - i) * (times[i + 1] - times[i]), record, middle=middles[i])

    def vf(self, t: Any, y: Any, args: Any) -> Any:
        return self.field(y, self._clock(jnp.asarray(t), t))

    def contr(self, t0: Any, t1: Any, **kwargs: Any) -> _Control:
        first, last = (jnp.round(jnp.asarray(t)).astype(int) for t in (t0, t1))
        return _Control(
            first * 1.0, self.schedule.times[last] - self.schedule.times[first], self.noise[first]
        )

    def prod(self, vf: Any, control: _Control) -> Any:
        return vf * control.length + control.noise

    def vf_prod(self, t: Any, y: Any, args: Any, control: _Control) -> Any:
        return self.prod(self.field(y, self._clock(control.number, t)), control)

    def is_vf_expensive(self, t0: Any, t1: Any, y: Any, args: Any) -> bool:
        """So that Runge-Kutta methods call `vf_prod`, and carry no slope over a held input's jump."""
        return True


def _terms(system: System, solver: diffrax.AbstractSolver, schedule: Schedule, noise: Array) -> Any:
    """The motion in the parts that the solver takes."""
    zero = jnp.zeros_like(halves(noise[0])[0])
    on_q, on_p = halves(noise)

    def moment(z: Array, clock: Clock) -> Moment:
        return system.moment(z, clock, system.velocity(z), system.force(z))

    if isinstance(solver, Splitting):
        parts = [
            (lambda z, _: joined(system.velocity(z), zero), joined(on_q, 0 * on_p)),
            (
                lambda z, clock: joined(zero, system.force(z) + system.applied.steady(moment(z, clock))),
                joined(0 * on_q, on_p),
            ),
        ]
        if system.applied.drags:
            parts.append(
                (lambda z, clock: joined(zero, system.applied.dragging(moment(z, clock))), 0 * noise)
            )
        return diffrax.MultiTerm(*(_Term(field, schedule, share) for field, share in parts))
    if isinstance(solver, diffrax.SemiImplicitEuler):
        return (
            _Term(lambda p, _: system.velocity(joined(zero, p)), schedule, on_q),
            _Term(lambda q, clock: halves(system.flow(joined(q, zero), clock))[1], schedule, on_p),
        )
    whole = _Term(lambda z, clock: system.flow(z, clock), schedule, noise)
    if get_origin(solver.term_structure) is diffrax.MultiTerm:  # an explicit and an implicit part
        return diffrax.MultiTerm(_Term(lambda z, _: 0 * z, schedule, 0 * noise), whole)
    return whole


@eqx.filter_jit
def _solve(
    own: System, shared: System, z: Array, noise: Array, schedule: Schedule, solver: diffrax.AbstractSolver
) -> Array:
    """The states (CHUNK, draws, 2m) after each step. diffrax leaves inf from where a step fails."""

    def one(own: System, z: Array, noise: Array) -> Array:
        system = eqx.combine(jax.tree.map(lambda x: x[None], own), shared)
        in_halves = isinstance(solver, diffrax.SemiImplicitEuler)
        solution = diffrax.diffeqsolve(
            _terms(system, solver, schedule, noise[:, None]),
            solver,
            t0=0.0,
            t1=float(CHUNK),
            dt0=1.0,
            y0=halves(z[None]) if in_halves else z[None],
            saveat=diffrax.SaveAt(steps=True),
            event=diffrax.Event(lambda t, y, args, **_: t >= schedule.count),
            adjoint=diffrax.ForwardMode(),
            max_steps=CHUNK,
            throw=False,
        )
        return (joined(*solution.ys) if in_halves else solution.ys)[:, 0]

    return jax.vmap(one, in_axes=(0, 0, 1), out_axes=1)(own, z, noise)


class Integrator:
    """Steps of a batch of systems, on canonical states (draws, 2m).

    By default it takes a splitting where H is separable, and Gauss-Legendre collocation otherwise.
    """

    @numerics()
    def __init__(
        self, system: System, tolerance: float, solver: diffrax.AbstractSolver | None = None
    ) -> None:
        self.solver = _suited(solver, system, tolerance)
        self.order = self.solver.order(None) or 1
        # A force's numbers are data too, or every fit would compile anew.
        applied = jax.tree.map(lambda x: np.array(x) if isinstance(x, float) else x, system.applied)
        system = unshared(_padded(dataclasses.replace(system, applied=applied)))
        system = jax.tree.map(lambda x: jax.device_put(x) if eqx.is_array(x) else x, system)
        self._own, self._shared = eqx.partition(system, batch_mask(system))

    @numerics()
    def __call__(self, z: Floats, times: Floats, middles: Floats, record: int, noise: Floats) -> Floats:
        """The states after each step between ``times``, and NaN where one fails. ``noise`` has `CHUNK` rows."""
        count = len(middles)
        times, middles = (np.pad(x, (0, CHUNK - count), mode="edge") for x in (times, middles))
        schedule = Schedule(times, middles, np.array(count), np.array(record))
        states = np.asarray(_solve(self._own, self._shared, z, noise, schedule, self.solver))[:count]
        return np.where(np.isfinite(states), states, np.nan)


def _suited(solver: diffrax.AbstractSolver | None, system: System, tolerance: float) -> Any:
    """The default solver, or the user's once it is seen to suit the system."""
    if solver is None and system.separable:
        return Splitting(friction_order=4)
    if solver is None:
        return GaussLegendre(tolerance=np.array(tolerance / 10), scale=1.0)
    name = type(solver).__name__
    if not isinstance(solver, diffrax.AbstractSolver):
        raise ValueError(f"solver must be a diffrax solver, such as diffrax.Tsit5(), not {solver!r}")
    if isinstance(solver, Splitting | diffrax.SemiImplicitEuler) and not system.separable:
        raise ValueError(
            f"{name} needs H = T(p) + V(q), which this fit's is not; use solvers.GaussLegendre()"
        )
    if isinstance(solver, diffrax.SemiImplicitEuler) and system.applied.drags:
        raise ValueError(f"{name} takes no force that depends on the velocity; use solvers.Splitting()")
    imex = isinstance(solver, diffrax.AbstractRungeKutta)
    if get_origin(solver.term_structure) is diffrax.MultiTerm and not imex:
        raise ValueError(
            f"{name} is for stochastic equations alone; choose one that solves ordinary ones too"
        )
    if isinstance(solver, diffrax.AbstractImplicitSolver) and not np.isscalar(solver.root_finder.rtol):
        settings = {"rtol": tolerance, "atol": tolerance, "norm": optimistix.max_norm}
        return eqx.tree_at(
            lambda x: [getattr(x.root_finder, key) for key in settings], solver, [*settings.values()]
        )
    return solver


def _padded(system: System) -> System:
    def fill(part: Any) -> Any:
        if not isinstance(part, Expansion):
            return part
        extra = (0, -len(part.points) % _PADDING)
        points = np.pad(part.points, (extra, (0, 0)), mode="edge")
        return Expansion(part.covariance, points, np.pad(part.coefficients, ((0, 0), extra)))

    return jax.tree.map(fill, system, is_leaf=lambda part: isinstance(part, Expansion))
