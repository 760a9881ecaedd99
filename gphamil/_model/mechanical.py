"""Dynamics for records without momenta: H = ½ pᵀ M(q)⁻¹ p + V(q), with the state held as (q, v).

The momentum p = M(q) v is latent, and M and V can be scaled together without changing the motion. That
gauge is pinned by the trace of M at the data's centre, which is m. In (q, v) what freedom remains is a
straight line in the weights that leaves the trajectory alone, so Gaussian draws stay on it.
"""

import numpy as np

from .._arrays import Array, Floats, namespace
from .basis import Function
from .dynamics import Dynamics, System, halves, joined
from .monomials import Monomials, PolynomialFunction


def _apply(matrix: Array, v: Array) -> Array:
    return (matrix * v[..., None, :]).sum(-1)


def _solve(matrix: Array, b: Array) -> Array:
    """matrix⁻¹ b for batches of tiny definite matrices, where unrolled elimination far outruns LAPACK."""
    m = b.shape[-1]
    rows, x = [matrix[..., i, :] for i in range(m)], [b[..., i] for i in range(m)]
    for i in range(m):
        for j in set(range(m)) - {i}:
            ratio = rows[j][..., i] / rows[i][..., i]
            rows[j], x[j] = rows[j] - ratio[..., None] * rows[i], x[j] - ratio * x[i]
    return namespace(matrix, b).stack([x[i] / rows[i][..., i] for i in range(m)], axis=-1)


class MechanicalSystem(System):
    potential: Function
    rest_mass: Array  # (..., m, m)
    shapes: tuple[Array, ...]  # M(q) = rest_mass + Σ shape · profile(q)
    profiles: tuple[PolynomialFunction, ...]

    @property
    def separable(self) -> bool:
        return not self.profiles

    @property
    def gauge(self) -> Array:
        return self.rest_mass[..., 0, 0]

    def mass(self, y: Array) -> Array:
        pairs = zip(self.shapes, self.profiles, strict=True)
        return self.rest_mass + sum(shape * profile.value(y)[..., None, None] for shape, profile in pairs)

    def energy(self, y: Array) -> Array:
        v = halves(y)[1]
        return (v * _apply(self.mass(y), v)).sum(-1) / 2 + self.potential.value(y)

    def _forces(self, y: Array, v: Array) -> tuple[Array, Array]:
        """−∂H/∂q, and Ṁ v."""
        force, change = -halves(self.potential.gradient(y))[0], 0.0
        for shape, profile in zip(self.shapes, self.profiles, strict=True):
            slope, pushed = halves(profile.gradient(y))[0], v @ shape
            force = force + slope * (v * pushed).sum(-1, keepdims=True) / 2
            change = change + pushed * (slope * v).sum(-1, keepdims=True)
        return force, change

    def velocity(self, z: Array) -> Array:
        return _solve(self.mass(z), halves(z)[1])

    def gradient(self, z: Array) -> Array:
        v = self.velocity(z)
        return joined(-self._forces(z, v)[0], v)

    def field(self, y: Array) -> Array:
        v = halves(y)[1]
        force, change = self._forces(y, v)
        acceleration = _solve(self.mass(y), force - change - self.friction(v))
        return joined(namespace(v, acceleration).broadcast_to(v, acceleration.shape), acceleration)

    def to_canonical(self, y: Array) -> Array:
        q, v = halves(y)
        return joined(q, _apply(self.mass(y), v))

    def from_canonical(self, z: Array) -> Array:
        return joined(halves(z)[0], self.velocity(z))


class Mechanical(Dynamics):
    """The basis is that of V. The mass matrix's weights follow it: constant ones, then those that vary."""

    constants: Array  # (C, m, m), each without a trace
    shapes: tuple[Array, ...]
    profiles: tuple[Monomials, ...]  # each zero at the data's centre

    @property
    def size(self) -> int:
        return self.basis.size + len(self.constants) + sum(p.size for p in self.profiles) + self.dampers.size

    def _system(self, function: Function, w: Array) -> MechanicalSystem:
        xp, start = namespace(w), self.basis.size + len(self.constants)
        rest = np.eye(self.constants.shape[1]) + xp.tensordot(
            w[..., self.basis.size : start], self.constants, 1
        )
        profiles = []
        for profile in self.profiles:
            profiles.append(profile.bind(w[..., start : start + profile.size]))
            start += profile.size
        return MechanicalSystem(
            self.dampers, w[..., self.damping], function, rest, self.shapes, tuple(profiles)
        )

    def weight_jacobian(self, y: Floats, w: Floats) -> Floats:
        system, m = self._system(self.basis.bind(w), w), y.shape[1] // 2
        v, acceleration = halves(system.field(y))
        # Each column is a weight's share in the balance of forces, M v̇ + Ṁ v + ∂H/∂q + friction = 0.
        columns = [self.basis.gradients(y)[:, :m], np.einsum("cij,nj->nic", self.constants, acceleration)]
        for shape, profile in zip(self.shapes, self.profiles, strict=True):
            slopes, pushed = profile.gradients(y)[:, :m], v @ shape
            columns.append(
                (acceleration @ shape)[..., None] * profile.values(y)[:, None]
                + pushed[..., None] * (v[:, None] @ slopes)
                - slopes * (v * pushed).sum(-1)[:, None, None] / 2
            )
        columns.append(self.dampers.columns(v))
        response = -np.linalg.inv(system.mass(y)) @ np.concatenate(columns, axis=-1)
        return np.concatenate([np.zeros_like(response), response], axis=1)
