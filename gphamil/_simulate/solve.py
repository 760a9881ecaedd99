"""The one call of `diffrax.diffeqsolve`, vmapped over the draws."""

import dataclasses
import functools
from typing import Any, get_origin

import diffrax
import equinox as eqx
import jax
import numpy as np
import optimistix

from .._base.arrays import Array, Floats, halves, joined, numerics
from .._base.tracing import batch_mask, unshared
from .._model.dynamics import CanonicalSystem, System
from .._model.hamiltonian.basis import Function
from .._model.hamiltonian.inducing import Expansion
from .._model.weighted import Forces
from ..solvers import GaussLegendre, Splitting
from . import callback
from .process_noise import WithNoise
from .terms import CHUNK, Schedule, Term, terms_for

# So that few shapes compile, the draws of a field that is called back and the inducing points of one that is
# compiled come in multiples of these.
_DRAWS, _POINTS = 256, 16


def _solve(terms: Any, solver: diffrax.AbstractSolver, z: Array, noise: Array, count: Array) -> Array:
    """One draw's states (CHUNK, 2m) after each of ``count`` steps. diffrax leaves inf from where a step fails."""
    y0, increments = z[None], noise[:, None]
    if in_halves := isinstance(solver, diffrax.SemiImplicitEuler):
        y0, increments = halves(y0), halves(increments)
    solution = diffrax.diffeqsolve(
        terms,
        WithNoise(solver, increments),
        t0=0.0,
        t1=float(CHUNK),
        dt0=1.0,
        y0=y0,
        saveat=diffrax.SaveAt(steps=True),
        event=diffrax.Event(lambda t, y, args, **_: t >= count),
        adjoint=diffrax.ForwardMode(),
        max_steps=CHUNK,
        throw=False,
    )
    return (joined(*solution.ys) if in_halves else solution.ys)[:, 0]


@eqx.filter_jit
def _solve_compiled(
    own: System, shared: System, z: Array, noise: Array, schedule: Schedule, solver: diffrax.AbstractSolver
) -> Array:
    def one(own: System, z: Array, noise: Array) -> Array:
        system = eqx.combine(jax.tree.map(lambda x: x[None], own), shared)
        return _solve(terms_for(solver, system, schedule, z[None]), solver, z, noise, schedule.count)

    return jax.vmap(one, in_axes=(0, 0, 1), out_axes=1)(own, z, noise)


@eqx.filter_jit
def _solve_calling_back(
    key: Array, z: Array, noise: Array, schedule: Schedule, solver: GaussLegendre
) -> Array:
    def one(z: Array, noise: Array) -> Array:
        term = Term(functools.partial(callback.flow, key), schedule.times)
        return _solve(term, solver, z, noise, schedule.count)

    return jax.vmap(one, in_axes=(0, 1), out_axes=1)(z, noise)


class Integrator:
    """Steps of a batch of systems, on canonical states (draws, 2m).

    The default solver is Gauss-Legendre collocation. On a ``long`` forecast the field is compiled into it, and
    where H is separable and no force depends on the velocity, a splitting takes its place.
    """

    @numerics()
    def __init__(
        self, system: System, tolerance: float, solver: diffrax.AbstractSolver | None, long: bool
    ) -> None:
        self.compiled = long or solver is not None or system.function.needs_jax
        if solver is not None:
            self.solver = _suited(solver, system, tolerance)
        elif self.compiled and system.separable and not system.applied.velocity_dependent:
            self.solver = Splitting()
        else:
            # What the iteration leaves undone makes the energy drift, which only shows where there is no friction.
            share = 1.0 if system.applied.velocity_dependent else 0.1
            self.solver = GaussLegendre(tolerance=np.array(share * tolerance), scale=1.0)
        self.order = self.solver.order(None) or 1
        self._system = system

    @numerics()
    def __call__(self, z: Floats, times: Floats, middles: Floats, record: int, noise: Floats) -> Floats:
        """The states after each step between ``times``, and NaN where one fails. ``noise`` has `CHUNK` rows."""
        count, draws = len(middles), len(z)
        times, middles = (np.pad(x, (0, CHUNK - count), mode="edge") for x in (times, middles))
        schedule = Schedule(times, middles, np.array(count), np.array(record))
        if self.compiled:
            states = np.asarray(_solve_compiled(*self._arguments, z, noise, schedule, self.solver))
        else:
            extra = (0, -draws % _DRAWS)
            z, noise = np.pad(z, (extra, (0, 0))), np.pad(noise, ((0, 0), extra, (0, 0)))
            with callback.serving(self._system, schedule, draws) as key:
                states = np.asarray(_solve_calling_back(np.array(key), z, noise, schedule, self.solver))
        states = states[:count, :draws]
        return np.where(np.isfinite(states), states, np.nan)

    @functools.cached_property
    def _arguments(self) -> tuple[System, System]:
        """What is each draw's own, and what all share."""
        # A force's numbers are data too, or every fit would compile anew.
        applied = jax.tree.map(lambda x: np.array(x) if isinstance(x, float) else x, self._system.applied)
        system = unshared(_padded(dataclasses.replace(self._system, applied=applied)))
        system = jax.tree.map(lambda x: jax.device_put(x) if eqx.is_array(x) else x, system)
        return eqx.partition(system, batch_mask(system))


def warm_up(m: int) -> None:
    """Compile the solver of short forecasts for m degrees of freedom, by one step of a system at rest."""
    integrator = Integrator(CanonicalSystem(Forces((), ()), Function(())), 1e-6, None, long=False)
    integrator(np.zeros((1, 2 * m)), np.arange(2.0), np.zeros(1), 0, np.zeros((CHUNK, 1, 2 * m)))


def _suited(solver: diffrax.AbstractSolver, system: System, tolerance: float) -> Any:
    """The user's solver, once it is seen to suit the system."""
    name = type(solver).__name__
    if not isinstance(solver, diffrax.AbstractSolver):
        raise ValueError(f"solver must be a diffrax solver, such as diffrax.Tsit5(), not {solver!r}")
    if isinstance(solver, Splitting | diffrax.SemiImplicitEuler) and not system.separable:
        raise ValueError(
            f"{name} needs H = T(p) + V(q), which this fit's is not; use solvers.GaussLegendre()"
        )
    if isinstance(solver, diffrax.SemiImplicitEuler) and system.applied.velocity_dependent:
        raise ValueError(f"{name} takes no force that depends on the velocity; use solvers.Splitting()")
    imex = isinstance(solver, diffrax.AbstractRungeKutta)
    if get_origin(solver.term_structure) is diffrax.MultiTerm and not imex:
        raise ValueError(
            f"{name} is for stochastic equations alone; choose one that solves ordinary ones too"
        )
    if isinstance(solver, diffrax.AbstractImplicitSolver) and not np.isscalar(solver.root_finder.rtol):
        # diffrax's own root finder takes its tolerances from an adaptive step, and may give up at rounding errors.
        return eqx.tree_at(lambda x: x.root_finder, solver, optimistix.Chord(tolerance, tolerance))
    return solver


def _padded(system: System) -> System:
    def fill(part: Any) -> Any:
        if not isinstance(part, Expansion):
            return part
        extra = (0, -len(part.points) % _POINTS)
        points = np.pad(part.points, (extra, (0, 0)), mode="edge")
        return Expansion(part.covariance, points, np.pad(part.coefficients, ((0, 0), extra)))

    return jax.tree.map(fill, system, is_leaf=lambda part: isinstance(part, Expansion))
