"""Dynamics for records without momenta: H = ½ pᵀ M(q)⁻¹ p + V(q), with the state held as (q, v).

The momentum p = M(q) v is latent, and M and V can be scaled together without changing the motion. That
gauge is pinned by the trace of M at the data's centre, which is m. In (q, v) what freedom remains is a
straight line in the weights that leaves the trajectory alone, so Gaussian draws stay on it.
"""

import dataclasses

import numpy as np

from .._base.arrays import Array, Floats, halves, joined, mapped, namespace, stacked, total
from .._base.pytree import batched
from .dynamics import Dynamics, System
from .hamiltonian.basis import Function, side_by_side
from .hamiltonian.inertia import Inertia
from .hamiltonian.monomials import PolynomialFunction
from .path.clock import Clock
from .term import weight_slopes
from .weighted import Forces


def _apply(matrix: Array, v: Array) -> Array:
    return total(matrix * v[..., None, :])


def _solve(matrix: Array, b: Array) -> Array:
    """matrix⁻¹ b for batches of tiny definite matrices, where unrolled elimination far outruns LAPACK."""
    m = b.shape[-1]
    rows, x = [matrix[..., i, :] for i in range(m)], [b[..., i] for i in range(m)]
    for i in range(m):
        for j in set(range(m)) - {i}:
            ratio = rows[j][..., i] / rows[i][..., i]
            rows[j], x[j] = rows[j] - ratio[..., None] * rows[i], x[j] - ratio * x[i]
    return stacked([x[i] / rows[i][..., i] for i in range(m)])


class MechanicalSystem(System):
    """q̇ = v and d(M v)/dt = ∂(½ vᵀ M v)/∂q − ∇V + F, where ``function`` is V and ``applied`` is F."""

    shapes: tuple[Array, ...]  # each (S, m, m), with M(q) = rest_mass + Σ shape · profile(q)
    profiles: tuple[PolynomialFunction, ...]  # each with weights (..., S, F)
    rest_mass: Array = batched()  # (..., m, m)

    @property
    def separable(self) -> bool:
        return not self.profiles

    @property
    def gauge(self) -> Array:
        return self.rest_mass[..., 0, 0]

    def mass(self, y: Array) -> Array:
        mass = (self.rest_mass + self.rest_mass.mT) / 2  # even after a user's optimiser has moved it
        for shapes, profiles in zip(self.shapes, self.profiles, strict=True):
            entries = mapped(profiles.value(y[..., None, :]), shapes.reshape(len(shapes), -1))
            mass = mass + entries.reshape(*entries.shape[:-1], *shapes.shape[1:])
        return mass

    def energy(self, y: Array) -> Array:
        v = halves(y)[1]
        return total(v * _apply(self.mass(y), v)) / 2 + self.function.value(y)

    def mass_conditioning(self, states: Floats) -> float:
        masses = self.mass(states)
        sizes = np.sqrt(np.abs(np.einsum("...ii->...i", masses)))
        return float(np.abs(np.linalg.eigvalsh(masses / sizes[..., None] / sizes[..., None, :])).min())

    def restoring(self, y: Array) -> Array:
        """−∇V."""
        return -halves(self.function.gradient(y))[0]

    def _inertial(self, y: Array, v: Array) -> tuple[Array, Array]:
        """What a varying mass adds to −∂H/∂q, and Ṁ v."""
        force, change = 0.0, 0.0
        for shapes, profiles in zip(self.shapes, self.profiles, strict=True):
            slopes = halves(profiles.gradient(y[..., None, :]))[0]
            for s, shape in enumerate(shapes):
                slope, pushed = slopes[..., s, :], mapped(v, shape)
                force = force + slope * total(v * pushed)[..., None] / 2
                change = change + pushed * total(slope * v)[..., None]
        return force, change

    def velocity(self, z: Array) -> Array:
        return _solve(self.mass(z), halves(z)[1])

    def gradient(self, z: Array) -> Array:
        v = self.velocity(z)
        return joined(-self.restoring(z) - self._inertial(z, v)[0], v)

    def _push(self, y: Array, v: Array, clock: Clock) -> tuple[Array, Array]:
        """ṗ, and Ṁ v."""
        restoring, (inertial, change) = self.in_run(clock.record).restoring(y), self._inertial(y, v)
        return restoring + inertial + self.applied.total(self.force_arguments(y, clock, v, restoring)), change

    def flow(self, z: Array, clock: Clock) -> Array:
        v = self.velocity(z)
        return joined(v, self._push(z, v, clock)[0])

    def field(self, y: Array, clock: Clock) -> Array:
        v = halves(y)[1]
        push, change = self._push(y, v, clock)
        acceleration = _solve(self.mass(y), push - change)
        return joined(namespace(v, acceleration).broadcast_to(v, acceleration.shape), acceleration)

    def to_canonical(self, y: Array) -> Array:
        q, v = halves(y)
        return joined(q, _apply(self.mass(y), v))

    def from_canonical(self, z: Array) -> Array:
        return joined(halves(z)[0], self.velocity(z))


@dataclasses.dataclass(frozen=True, eq=False)
class Mechanical(Dynamics):
    """The basis is that of V. The weights of the mass matrix follow it."""

    m: int
    inertias: tuple[Inertia, ...]

    def _system(self, applied: Forces, function: Function, w: Array) -> MechanicalSystem:
        rest, shapes, profiles = np.tile(np.eye(self.m), (*w.shape[:-1], 1, 1)), [], []
        for inertia, place in side_by_side(self.inertias, self.basis.size):
            own, count = w[..., place], len(inertia.shapes)
            if inertia.profile is None:
                rest = rest + namespace(w).tensordot(own, inertia.shapes, 1)
            else:
                shapes.append(inertia.shapes)
                profiles.append(inertia.profile.bind(own.reshape(*own.shape[:-1], -1, count).mT))
        function = function.with_formula(lambda formula: formula.replace(gauge=rest[..., 0, 0]))
        return MechanicalSystem(applied, function, tuple(shapes), tuple(profiles), rest)

    def weight_jacobian(self, y: Floats, clock: Clock, w: Floats) -> Floats:
        system, m = self._system(Forces.of(self.forces, w), self.basis.bind(w), w), self.m
        system = system.in_run(clock.record)
        v = halves(y)[1]
        # Each column is a weight's share in the balance of forces, M v̇ = force − Ṁ v.
        at = system.force_arguments(y, clock, v, system.restoring(y))
        slopes = [self.basis.gradients(y, system.function)]
        constant = [inertia.shapes[:, 0, 0] for inertia in self.inertias if inertia.profile is None]
        if formula := system.function.formula:  # it grows with the first mass, as a written force does
            slopes += [formula.gradient(y)[..., None] / system.gauge * shares for shares in constant]
        columns = self._force_columns(system.applied, at, -np.concatenate(slopes, axis=-1)[:, :m])
        if constant and any(term.per_unit_mass for term, _ in self.forces):
            by_gauge = weight_slopes(lambda x: system.applied.total(at._replace(gauge=x[0])), at.gauge[None])
            shares = np.concatenate(constant)
            columns[..., self.basis.size :][..., : len(shares)] += by_gauge * shares
        if self.inertias:
            acceleration = halves(system.field(y, clock))[1]
            for inertia, place in side_by_side(self.inertias, self.basis.size):
                columns[..., place] -= _inertial_columns(inertia, y, v, acceleration)
        return columns / system.mass(y) if m == 1 else np.linalg.inv(system.mass(y)) @ columns


def _inertial_columns(inertia: Inertia, y: Floats, v: Floats, acceleration: Floats) -> Floats:
    """Each weight's share in d(M v)/dt − ∂T/∂q, (n, m, K)."""
    accelerated, pushed = (np.einsum("sij,nj->nis", inertia.shapes, x)[:, :, None] for x in (acceleration, v))
    if inertia.profile is None:
        return accelerated[:, :, 0]
    slopes, v = inertia.profile.gradients(y)[:, : v.shape[1], :, None], v[..., None, None]
    columns = (
        accelerated * inertia.profile.values(y)[:, None, :, None]
        + pushed * (v * slopes).sum(1, keepdims=True)
        - slopes * (v * pushed).sum(1, keepdims=True) / 2
    )
    return columns.reshape(*columns.shape[:2], -1)
