"""Dynamics of point masses: H = Σ |p_i|² / 2m_i + V(q), with the logarithms of the masses among the weights."""

import dataclasses
from typing import Any

import numpy as np

from .._base.arrays import Array, Floats, halves, joined, namespace, total
from .._base.pytree import batched, static
from .dynamics import Dynamics, System
from .frame import Frame
from .hamiltonian.basis import Function
from .hamiltonian.interaction import Interaction, InteractionFunction
from .path.clock import Clock
from .weighted import Forces

_STEP = 1e-5  # in the logarithm of a mass


class BodySystem(System):
    """q̇ = (p + ``offset``) / ``inertia`` and ṗ = −∇V + F, where ``function`` is V and ``applied`` is F."""

    masses: Array = batched()  # (..., bodies), in the user's units; without momenta, over the first
    inertia: Array = batched()  # (..., m), in the model's
    offset: Array  # (m,) the centre of the momenta
    momenta: bool = static()  # whether the state holds them, or the velocities

    @property
    def separable(self) -> bool:
        return True

    @property
    def interaction(self) -> InteractionFunction:
        return next(x for x in self.function.summands if isinstance(x, InteractionFunction))

    def energy(self, y: Array) -> Array:
        return total(self.inertia * self.velocity(self.to_canonical(y)) ** 2) / 2 + self.function.value(y)

    def velocity(self, z: Array) -> Array:
        return (halves(z)[1] + self.offset) / self.inertia

    def force(self, z: Array) -> Array:
        return -halves(self.function.gradient(z))[0]

    def gradient(self, z: Array) -> Array:
        return joined(-self.force(z), self.velocity(z))

    def field(self, y: Array, clock: Clock) -> Array:
        return self.from_canonical(self.flow(self.to_canonical(y), clock))

    def to_canonical(self, y: Array) -> Array:
        return y if self.momenta else _with_second_half(y, halves(y)[1] * self.inertia)

    def from_canonical(self, z: Array) -> Array:
        return z if self.momenta else _with_second_half(z, halves(z)[1] / self.inertia)

    def covariates(self, y: Floats) -> Floats:
        links = self.interaction.features.links
        return links.coordinates(links.vectors(y))[0]


def _with_second_half(y: Array, second: Array) -> Array:
    return joined(namespace(y, second).broadcast_to(halves(y)[0], second.shape), second)


@dataclasses.dataclass(frozen=True, eq=False)
class Bodies(Dynamics):
    """The basis is that of V. The weights at ``place`` are added to the ``log_masses``; without momenta, not to the
    first.

    Where the bodies ``gravitate``, each link's coupling is the product of its two masses, and otherwise it is 1.
    """

    frame: Frame
    log_masses: Floats  # (bodies,)
    gravitate: bool
    place: slice

    def _system(self, applied: Forces, function: Function, w: Array) -> BodySystem:
        xp, frame, m = namespace(w), self.frame, self.frame.m
        changes = w[..., self.place] @ np.eye(len(self.log_masses))[0 if frame.momenta else 1 :]
        logs, (q, second) = self.log_masses + changes, halves(frame.scale)
        if frame.momenta:
            units, offset = q / (frame.time * second), frame.centre[m:] / second
        else:
            units, offset = (q / q[0]) ** 2, np.zeros(m)
        summands = tuple(
            dataclasses.replace(x, couplings=xp.exp(logs @ np.abs(x.features.links.incidence.T)))
            if self.gravitate and isinstance(x, InteractionFunction)
            else x
            for x in function.summands
        )
        inertia = xp.repeat(xp.exp(logs), m // len(self.log_masses), axis=-1) * units
        return BodySystem(applied, Function(summands), xp.exp(logs), inertia, offset, frame.momenta)

    def weight_jacobian(self, y: Floats, clock: Clock, w: Floats) -> Floats:
        system, m = self._system(Forces.of(self.forces, w), self.basis.bind(w), w), self.frame.m
        z = system.to_canonical(y)
        summands: tuple[Any, ...] = self.basis.summands
        gradients = [
            x.gradients(y, system.interaction.couplings) if isinstance(x, Interaction) else x.gradients(y)
            for x in summands
        ]
        at = system.force_arguments(z, clock, system.velocity(z), system.force(z))
        columns = self._force_columns(system.applied, at, -np.concatenate(gradients, axis=-1)[:, :m])
        if self.frame.momenta:
            columns = np.concatenate([np.zeros_like(columns), columns], axis=1)
        else:
            columns /= system.inertia[:, None]
        steps = _STEP * np.eye(self.size)[self.place]
        ahead, behind = (
            self.bind(w + x).field(self._each(y, len(x)), clock.batched) for x in (steps, -steps)
        )
        columns[..., self.place] = (ahead - behind).swapaxes(1, 2)[:, -columns.shape[1] :] / (2 * _STEP)
        return columns

    @staticmethod
    def _each(y: Floats, count: int) -> Floats:
        return np.broadcast_to(y[:, None], (len(y), count, y.shape[1]))
