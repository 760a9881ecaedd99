"""The learned system as a JAX pytree, in the user's units."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Array, Floats
from .._base.errors import warn
from .._base.pytree import Pytree, batched, static
from .._base.tracing import batch_mask, broadcasting, isolated, unshared
from .._model.dynamics import System
from .._model.frame import Frame
from .._model.path.clock import Clock
from .._model.weighted import ObservationModel
from .._simulate.ensemble import Batch, Ensemble
from .._simulate.reparametrisation import Reparametrisation
from .view import View

_ROUGH = 1e-3  # of the field: an error from rounding that shows in the phase within some ten periods


class _Law(Pytree):
    """A batch of draws of one model. Its methods take one state in the user's units, and a batch of one."""

    system: System
    observation_model: ObservationModel
    reparametrisation: Reparametrisation | None = batched()
    offset: Array = batched()

    def _state(self, frame: Frame, y: Array, clock: Clock) -> Array:
        return self.observation_model.state(frame.to_model(y)[None], clock)

    def hamiltonian(self, frame: Frame, view: View, y: Array, clock: Clock) -> Array:
        energy = self.system.energy(self._state(frame, view.to_coordinates(y), clock))
        if self.reparametrisation:
            energy = self.reparametrisation(energy)
        return frame.energy * (energy / self.system.gauge + self.offset)[0]

    def vector_field(self, frame: Frame, view: View, y: Array, clock: Clock) -> Array:
        y = view.to_coordinates(y)
        state, system = self._state(frame, y, clock), self.system
        if self.reparametrisation:
            system = self.reparametrisation.through(system, state)
        _, rate = jax.jvp(
            lambda state, t: self.observation_model(state, Clock(t, clock.record)),
            (state, clock.t),
            (system.field(state, clock), jnp.ones_like(clock.t)),
        )
        return jax.jvp(view.to_columns, (y,), (frame.rate_to_user(rate[0]),))[1]


class _Skeleton(NamedTuple):
    """A `_Law` without the arrays that differ between draws."""

    shared: _Law
    structure: Any

    def filled(self, arrays: Sequence[Array]) -> _Law:
        """One draw, as a batch of one."""
        return eqx.combine(
            jax.tree.unflatten(self.structure, [x[None] for x in arrays]), unshared(self.shared)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class _Setting:
    """All that is not learned. JAX compares it by identity."""

    frame: Frame
    view: View
    record: int
    end: float  # of the first record, in the model's time
    skeletons: tuple[_Skeleton, ...]
    roughness: float  # the field's relative error in float32


class LearnedSystem(Pytree):
    """A fit's law of motion as a JAX pytree, which `Fit.to_jax` makes.

    Its leaves are the learned numbers, in scaled units. In a batch of draws each leaf has a first axis of
    draws, so `jax.vmap` maps over them, and the methods' results have that axis first.

    The field holds every force but the process noise, so a draw whose period varies depends on the time. Without
    momenta the state is (q, v), in which a solver is not symplectic if the masses vary. float32 is enough for most
    polynomials; the methods warn when rounding would change the field by over 0.1%.
    """

    _arrays: tuple[tuple[Array, ...], ...]  # for each model
    _choice: Array  # (models,): 1 for the model that a draw is of; the others' arrays only fill their place
    _setting: _Setting = static()

    def hamiltonian(self, y: Array) -> Array:
        """H, (...), at states (..., 2m), as `Fit.hamiltonian` gives it."""
        return _evaluate(unshared(self), _Law.hamiltonian, None, self._states(y))

    def vector_field(self, t: Array, y: Array, args: Any = None) -> Array:
        """dy/dt, (..., 2m), at states (..., 2m) and a time, with friction and every other force.

        ``t`` is on the record's own clock, and may broadcast against (...). ``args`` is ignored; it lets this
        method be a `diffrax.ODETerm` as it is.
        """
        return _evaluate(unshared(self), _Law.vector_field, jnp.asarray(unshared(t), float), self._states(y))

    def _states(self, y: Array) -> Array:
        states, d = jnp.asarray(unshared(y), float), 2 * self._setting.view.cropped[0].m
        if states.shape[-1:] != (d,):
            raise ValueError(f"y must have shape (..., {d}), not {states.shape}")
        if states.dtype != np.float64 and (error := self._setting.roughness) > _ROUGH:
            warn(
                f"in float32, rounding changes this system's vector field by about {error:.1%}; "
                'call jax.config.update("jax_enable_x64", True) first'
            )
        return states

    def __repr__(self) -> str:
        draws = "".join(f", {n} draws" for n in np.shape(self._choice)[:-1])
        return f"LearnedSystem({self._setting.frame.m} degree(s) of freedom{draws})"


@functools.partial(jax.jit, static_argnums=1)
@broadcasting()
def _evaluate(learned: LearnedSystem, method: Callable[..., Array], t: Array | None, y: Array) -> Array:
    """A method of `_Law`, for each draw and each state. Without a time, it is that of the first record's end."""
    if learned._choice.ndim > 1:
        return jax.vmap(lambda one: _evaluate(one, method, t, y))(learned)
    setting = learned._setting
    record = 0 if t is None else setting.record
    times = jnp.asarray(setting.end, float) if t is None else setting.frame.model_time(t, record)

    def of_model(skeleton: _Skeleton, arrays: Sequence[Array], t: Array, y: Array) -> Array:
        return method(skeleton.filled(arrays), setting.frame, setting.view, y, Clock(t, jnp.asarray(record)))

    def at(t: Array, y: Array) -> Array:
        models = zip(setting.skeletons, learned._arrays, strict=True)
        branches = [functools.partial(isolated, functools.partial(of_model, s), x) for s, x in models]
        return jax.lax.switch(learned._choice.argmax(), branches, t, y)

    shape = jnp.broadcast_shapes(times.shape, y.shape[:-1])
    rows = jnp.broadcast_to(y, (*shape, y.shape[-1])).reshape(-1, y.shape[-1])
    values = jax.vmap(at)(jnp.broadcast_to(times, shape).ravel(), rows)
    return values.reshape(shape + values.shape[1:])


def learned_system(ensemble: Ensemble, view: View, record: int, single: bool) -> LearnedSystem:
    """An ensemble's draws in its own order, or if ``single`` only the first, without an axis of draws."""
    skeletons, stacks, models = list[_Skeleton](), list[list[list[Floats]]](), list[int]()
    for batch in ensemble.batches:
        law = _Law(
            batch.system.in_run(np.array(record)),
            batch.observation_model,
            batch.reparametrisation,
            batch.offset,
        )
        own, shared = eqx.partition(law, batch_mask(law))
        arrays, structure = jax.tree.flatten(own)
        # Many draws of one model come in several batches, which mostly differ in their own arrays alone.
        if not (skeletons and eqx.tree_equal(shared, skeletons[-1].shared)):
            skeletons.append(_Skeleton(shared, structure))
            stacks.append([])
        stacks[-1].append([x[: batch.count] for x in arrays])
        models += [len(skeletons) - 1] * batch.count
    order = ensemble.order[0] if single else ensemble.order
    starts = np.searchsorted(models, range(len(skeletons)))
    arrays_of = tuple(
        tuple(
            np.concatenate(parts).take(order - start, axis=0, mode="wrap")
            for parts in zip(*stack, strict=True)
        )
        for stack, start in zip(stacks, starts, strict=True)
    )
    end = float(ensemble.batches[0].estimate.objective.grid.end.t)
    setting = _Setting(
        ensemble.frame, view, record, end, tuple(skeletons), max(map(_roughness, ensemble.batches))
    )
    return LearnedSystem(arrays_of, np.eye(len(skeletons))[np.array(models)[order]], setting)


def _roughness(batch: Batch) -> float:
    """A kernel's expansion can be a small difference of large terms, which float32 loses."""
    e = batch.estimate
    rounded = jax.tree.map(
        lambda x: x.astype(np.float32).astype(np.float64) if eqx.is_inexact_array(x) else x, batch.system
    )
    states = np.repeat(e.states[:: len(e.states) // 16 + 1, None], len(batch.w), axis=1)
    exact, rough = (system.field(states, e.objective.grid.end) for system in (batch.system, rounded))
    if batch.system.function.formula:  # it is in the user's units, whose powers may be beyond float32's range
        with jax.enable_x64(False), np.errstate(over="ignore"):
            if not np.isfinite(batch.system.energy(jnp.asarray(states))).all():
                return 1.0
    return float(np.median(np.linalg.norm(rough - exact, axis=(0, 2)) / np.linalg.norm(exact, axis=(0, 2))))
