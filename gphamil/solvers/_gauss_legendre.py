"""Gauss-Legendre collocation."""

from typing import Any

import diffrax
import equinox as eqx
import jax.numpy as jnp

from .._base.arrays import Array
from .._base.errors import whole_number
from ._base import Solver, Step, Tree
from ._fixed_point import fixed_point
from ._quadrature import Quadrature
from ._tables import combine, constant


class GaussLegendre(Solver):
    """Gauss-Legendre collocation: implicit, of order 2 · stages, and symplectic for any H.

    It takes any `diffrax.ODETerm`, or a `diffrax.MultiTerm` of them. The stages are iterated to a fixed point,
    so it is not for stiff problems: a step that is too long ends the solve with
    ``diffrax.RESULTS.nonlinear_divergence``.

    Parameters
    ----------
    stages : int
        From 1, the implicit midpoint rule, to 8.
    tolerance : float
        The relative change at which the iteration may stop. By default it goes on until only rounding is left.
    max_iterations : int
    scale : float
        A size of the state, below which that change is not relative but absolute: for motion that comes to rest.

    Examples
    --------
    >>> pendulum = diffrax.ODETerm(lambda t, y, args: {"q": y["p"], "p": -jnp.sin(y["q"])})
    >>> end = diffrax.diffeqsolve(pendulum, GaussLegendre(), 0.0, 100.0, 0.5, {"q": 0.0, "p": 1.0}).ys
    >>> round(float(end["p"][0] ** 2 / 2 - jnp.cos(end["q"][0])), 4)
    -0.5
    """

    stages: int = eqx.field(default=4, static=True)
    tolerance: Array = 0.0
    max_iterations: int = eqx.field(default=40, static=True)
    scale: Array = 0.0

    def __check_init__(self) -> None:
        whole_number(self.stages, "stages", 1, 8)
        whole_number(self.max_iterations, "max_iterations", 1)

    def order(self, terms: Any) -> int:
        return 2 * self.stages

    def init(self, terms: Any, t0: Any, t1: Any, y0: Tree, args: Tree) -> Array:
        flat = Step.of(t0, t1, y0, args).y0
        return jnp.zeros((self.stages, len(flat)), flat.dtype)

    def _advance(self, terms: Any, step: Step, memory: Array) -> tuple[Array, Array, Any]:
        rule, y0 = Quadrature.of(self.stages), step.y0
        nodes, tableau = (constant(rule.nodes, y0), constant(rule.tableau, y0))
        slopes = fixed_point(
            lambda slopes: step.slopes(terms, nodes, y0[None] + combine(tableau, slopes)),
            memory,
            jnp.abs(y0) + self.scale,
            self.tolerance,
            self.max_iterations,
        )
        result = diffrax.RESULTS.where(
            jnp.isfinite(slopes).all(), diffrax.RESULTS.successful, diffrax.RESULTS.nonlinear_divergence
        )
        return (
            y0 + combine(constant(rule.weights, y0), slopes),
            combine(constant(rule.onward, y0), slopes),
            result,
        )
