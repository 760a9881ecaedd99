"""A splitting of the motion into drifts and kicks."""

from collections.abc import Callable
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Array
from ._base import Solver, Step, Tree
from ._tables import combine, constant

# The method S10 of Blanes and Moan, J. Comput. Appl. Math. 142 (2002), 313-330.
_A = [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.541960678450780]
_B = [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175]
_DRIFTS = np.array([*_A, 1 - 2 * sum(_A), *_A[::-1]])
_KICKS = np.array([*_B, 0.5 - sum(_B), 0.5 - sum(_B), *_B[::-1]])

# Explicit Runge-Kutta methods by their order: each stage's row after the first, and then the weights.
# That of order 6 is Butcher's, J. Austral. Math. Soc. 4 (1964), 179-194.
_RUNGE_KUTTA: dict[int, list[list[float]]] = {
    4: [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
    6: [
        [1 / 3],
        [0, 2 / 3],
        [1 / 12, 1 / 3, -1 / 12],
        [-1 / 16, 9 / 8, -3 / 16, -3 / 8],
        [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2],
        [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11],
        [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
    ],
}


class Splitting(Solver):
    """An explicit splitting of order 6 for H = T(p, t) + V(q, t), symplectic where there is no friction.

    It takes a `diffrax.MultiTerm` of fields that add up to the motion, each shaped like the whole state:

    1. the drift, (∂T/∂p, 0), which must not depend on q;
    2. the kick, (0, −∂V/∂q), which must not depend on p;
    3. optionally friction or any other forces, (0, f(t, q, p)), in one term or several.

    `diffrax.BacksolveAdjoint` merges the terms, so give it a solver of its own, such as `GaussLegendre`.

    Parameters
    ----------
    friction_order : 4 or 6
        Of the Runge-Kutta method that takes the further forces through each kick. With 4 they are evaluated
        four times instead of seven, and add an error in (step × damping rate)⁴.

    Examples
    --------
    >>> terms = diffrax.MultiTerm(
    ...     diffrax.ODETerm(lambda t, y, args: (y[1], 0.0)),
    ...     diffrax.ODETerm(lambda t, y, args: (0.0, -1.01 * y[0])),
    ...     diffrax.ODETerm(lambda t, y, args: (0.0, -0.2 * y[1])),
    ... )
    >>> q, p = diffrax.diffeqsolve(terms, Splitting(), 0.0, 2 * np.pi, 0.5, (1.0, -0.1)).ys
    >>> round(float(q[0] / np.exp(-0.2 * np.pi)), 4)
    1.0
    """

    friction_order: int = eqx.field(default=6, static=True)

    def __check_init__(self) -> None:
        if self.friction_order not in _RUNGE_KUTTA:
            raise ValueError(f"friction_order must be 4 or 6, not {self.friction_order!r}")

    def order(self, terms: Any) -> int:
        return 6

    def init(self, terms: Any, t0: Any, t1: Any, y0: Tree, args: Tree) -> None:
        if type(getattr(terms, "term", None)).__name__ == "AdjointTerm":
            raise ValueError(
                "BacksolveAdjoint merges the parts of the motion into one term, which Splitting cannot take; pass "
                "BacksolveAdjoint(solver=GaussLegendre()), or keep the default adjoint"
            )
        if not isinstance(terms, diffrax.MultiTerm) or len(terms.terms) < 2:
            raise ValueError(
                "Splitting needs the motion in parts, as diffrax.MultiTerm(drift, kick) or "
                "diffrax.MultiTerm(drift, kick, friction); for a single term, use GaussLegendre"
            )

    def _advance(self, terms: Any, step: Step, memory: None) -> tuple[Array, None, Any]:
        drift, force, *others = terms.terms

        def kick(theta: Array, y: Array, share: Array) -> Array:
            push = step.slope(force, theta, y)
            if not others:
                return y + share * push
            friction: Any = diffrax.MultiTerm(*others)
            return self._runge_kutta(lambda y: share * (push + step.slope(friction, theta, y)), y)

        def stage(y: Array, row: Array) -> tuple[Array, None]:
            drift_share, drift_theta, kick_share, kick_theta = row
            return kick(kick_theta, y + drift_share * step.slope(drift, drift_theta, y), kick_share), None

        # The time stands still within a drift or a kick: each reads a clock that only the other advances.
        table = np.column_stack([_DRIFTS[:-1], _KICKS.cumsum() - _KICKS, _KICKS, _DRIFTS.cumsum()[:-1]])
        y = jax.lax.scan(stage, step.y0, constant(table, step.y0))[0]
        end = y + float(_DRIFTS[-1]) * step.slope(drift, jnp.ones(()), y)
        return end, None, diffrax.RESULTS.successful

    def _runge_kutta(self, field: Callable[[Array], Array], y: Array) -> Array:
        """Along a field for unit time. As a loop, the field is compiled once."""
        *rows, weights = _RUNGE_KUTTA[self.friction_order]
        # Only the slopes that a later stage needs are kept, the newest first.
        table = np.array([row[::-1] + [0] * (len(rows) - len(row)) for row in [[], *rows]])
        table = table[:, table.any(0)]

        def stage(carry: tuple[Array, ...], row: tuple[Array, Array]) -> tuple[tuple[Array, ...], None]:
            end, *slopes = carry
            new = field(y + combine(row[0], slopes))
            return (end + row[1] * new, new, *slopes[:-1]), None

        start = y, *[jnp.zeros_like(y)] * table.shape[1]
        return jax.lax.scan(stage, start, (constant(table, y), constant(np.array(weights), y)))[0][0]
