"""Friction as a sum of dampers, each with a direction, a law and a coefficient that is never negative.

A damper with direction e resists the speed s = e · q̇ with the force γ e law(s). The linear ones add up to
D q̇ with D = Σ γ e eᵀ, which is positive semidefinite by construction. Every law takes energy away.
"""

from collections.abc import Callable

from .._arrays import Array, namespace
from .._pytree import Pytree, static

_CREEP = 0.05  # dry friction is rounded off below this share of the typical speed

LAWS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda s: s,
    "quadratic": lambda s: s * (s * s + _CREEP**2) ** 0.5,
    "dry": lambda s: s / (s * s + _CREEP**2) ** 0.5,
}


class Dampers(Pytree):
    """K dampers, without their coefficients."""

    directions: Array  # (K, m)
    laws: tuple[str, ...] = static()

    @property
    def size(self) -> int:
        return len(self.laws)

    def responses(self, v: Array) -> Array:
        """Each damper's law at the velocity: (..., m) to (..., K)."""
        speeds = v @ self.directions.T
        if not self.laws:
            return speeds
        return namespace(speeds).stack(
            [LAWS[law](speeds[..., k]) for k, law in enumerate(self.laws)], axis=-1
        )

    def force(self, v: Array, coefficients: Array) -> Array:
        """The force against the velocity, (..., m)."""
        return (self.responses(v) * coefficients) @ self.directions if self.laws else 0.0

    def columns(self, v: Array) -> Array:
        """The force's derivative in the coefficients, (..., m, K)."""
        return self.responses(v)[..., None, :] * self.directions.T
