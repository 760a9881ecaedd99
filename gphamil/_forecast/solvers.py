"""Symplectic diffrax solvers, for a fixed step.

Both take a state whose last axis is (q, p); leading axes are independent systems. Between steps diffrax
interpolates linearly, so step onto the times you need, or interpolate as `rollout.integrate` does.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, Floats

_Step = tuple[Array, None, dict[str, Array], Any, Any]


@functools.cache
def _gauss_tableau(stages: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The nodes c, weights b and matrix a, and the matrix that carries the slopes on to the next step."""
    nodes, weights = np.polynomial.legendre.leggauss(stages)
    c, powers = (nodes + 1) / 2, np.arange(stages)
    lagrange = np.linalg.inv(c[:, None] ** powers)
    a = c[:, None] ** (powers + 1) / (powers + 1) @ lagrange
    return c, weights / 2, a, (1 + c[:, None]) ** powers @ lagrange


def _combine(matrix: Floats, slopes: Array) -> Array:
    return sum(
        matrix[..., j].reshape(matrix.shape[:-1] + (1,) * slope.ndim) * slope
        for j, slope in enumerate(slopes)
    )


class GaussLegendre(diffrax.AbstractSolver):
    """Gauss-Legendre collocation: implicit, of order 2 · stages, and symplectic for any H.

    The stages are iterated to a fixed point, so it is not for stiff problems. A system whose iteration
    does not converge becomes NaN, and leaves the others alone.
    """

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    stages: int = eqx.field(default=4, static=True)
    tolerance: Array = 1e-14
    max_iterations: int = eqx.field(default=40, static=True)

    def order(self, terms: Any) -> int:
        return 2 * self.stages

    def func(self, terms: Any, t0: Any, y0: Array, args: Any) -> Array:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, args: Any) -> Array:
        return jnp.zeros((self.stages, *y0.shape), y0.dtype)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Array, args: Any, solver_state: Any, made_jump: Any
    ) -> _Step:
        c, b, a, onward = _gauss_tableau(self.stages)
        h, size = terms.contr(t0, t1), 1 + jnp.abs(y0).max(-1)
        slopes_at = jax.vmap(lambda t, y: terms.vf(t, y, args))

        def iterate(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            slopes, _, count = carry
            new = slopes_at(t0 + c * (t1 - t0), y0 + h * _combine(a, slopes))
            return new, jnp.abs(h * (new - slopes)).max((0, -1)) / size, count + 1

        def unsettled(carry: tuple[Array, Array, Array]) -> Array:
            return (carry[1] > self.tolerance).any() & (carry[2] < self.max_iterations)

        slopes, change, _ = jax.lax.while_loop(
            unsettled, iterate, (solver_state, jnp.full_like(size, jnp.inf), 0)
        )
        settled = change <= 1e3 * self.tolerance  # rounding in the field can hold it above the aim
        y1 = jnp.where(settled[..., None], y0 + h * _combine(b, slopes), jnp.nan)
        result = diffrax.RESULTS.where(
            settled.all(), diffrax.RESULTS.successful, diffrax.RESULTS.nonlinear_divergence
        )
        return y1, None, {"y0": y0, "y1": y1}, _combine(onward, slopes), result


# The method S10 of Blanes and Moan, J. Comput. Appl. Math. 142 (2002), 313-330.
_A = [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.541960678450780]
_B = [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175]
_DRIFTS = np.array([*_A, 1 - 2 * sum(_A), *_A[::-1]])
_KICKS = np.array([*_B, 0.5 - sum(_B), 0.5 - sum(_B), *_B[::-1]])
_RK4_NODES, _RK4_WEIGHTS = np.array([0, 0.5, 0.5, 1]), np.array([1, 2, 2, 1]) / 6


class Splitting(diffrax.AbstractSolver):
    """An explicit splitting of order 6 for H = T(p) + V(q), symplectic where there is no friction.

    A ``MultiTerm`` holds three fields that add up to ż: (∂T/∂p, 0), (0, −∂V/∂q) and (0, friction). If ``damped``,
    a kick is one Runge-Kutta step in p, whose error is of fourth order in the damping.
    The last two may depend on the time.
    """

    term_structure: ClassVar = diffrax.MultiTerm[
        tuple[diffrax.AbstractTerm, diffrax.AbstractTerm, diffrax.AbstractTerm]
    ]
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    damped: bool = eqx.field(default=False, static=True)

    def order(self, terms: Any) -> int:
        return 6

    def func(self, terms: Any, t0: Any, y0: Array, args: Any) -> Array:
        return sum(terms.vf(t0, y0, args))

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, args: Any) -> None:
        return None

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Array, args: Any, solver_state: Any, made_jump: Any
    ) -> _Step:
        velocity, force, friction = (functools.partial(term.vf, args=args) for term in terms.terms)
        h = terms.terms[0].contr(t0, t1)

        def kick(t: Array, y: Array, dt: Array) -> Array:
            push = force(t, y)
            if not self.damped:
                return y + dt * push

            def slope(last: Array, node: Array) -> tuple[Array, Array]:
                new = push + friction(t, y + dt * node * last)
                return new, new

            # As a loop, the friction is compiled once and not four times.
            return y + dt * _combine(_RK4_WEIGHTS, jax.lax.scan(slope, push, _RK4_NODES)[1])

        def stage(y: Array, shares: Array) -> tuple[Array, None]:
            drift, push, elapsed = shares  # the time passes with the drifts
            t = t0 + elapsed * (t1 - t0)
            return kick(t, y + h * drift * velocity(t, y), h * push), None

        y, _ = jax.lax.scan(
            stage, y0, jnp.asarray(np.column_stack([_DRIFTS[:-1], _KICKS, _DRIFTS.cumsum()[:-1]]))
        )
        y1 = y + h * _DRIFTS[-1] * velocity(t1, y)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
