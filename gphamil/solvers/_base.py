"""What the solvers share: the state as one flat vector, and the path between the steps."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeAlias

import diffrax
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

from .._base.arrays import Array
from ._quadrature import Quadrature, bubbles
from ._tables import combine, constant

Tree: TypeAlias = Any


class Step(NamedTuple):
    """One step of a differential equation, on the flattened state."""

    t0: Array
    t1: Array
    y0: Array
    args: Tree
    unravel: Callable[[Array], Tree]

    @classmethod
    def of(cls, t0: Any, t1: Any, y0: Tree, args: Tree) -> "Step":
        flat, unravel = ravel_pytree(y0)
        return cls(jnp.asarray(t0), jnp.asarray(t1), flat, args, unravel)

    def slope(self, term: diffrax.AbstractTerm, theta: Array, y: Array) -> Array:
        """dy/dθ under a term, where θ runs from 0 to 1 over the step."""
        t = self.t0 + theta.astype(self.t0.dtype) * (self.t1 - self.t0)
        change = term.vf_prod(t, self.unravel(y), self.args, term.contr(self.t0, self.t1))
        return ravel_pytree(change)[0].astype(y.dtype)

    def slopes(self, term: diffrax.AbstractTerm, thetas: Array, ys: Array) -> Array:
        return jax.vmap(lambda theta, y: self.slope(term, theta, y))(thetas, ys)


class Interpolant(diffrax.AbstractLocalInterpolation):
    """The straight line between a step's ends, plus bubbles."""

    t0: Array  # type: ignore[misc]
    t1: Array  # type: ignore[misc]
    y0: Tree
    y1: Tree
    heights: Tree

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Tree:
        if t1 is not None:
            return jax.tree.map(jnp.subtract, self.evaluate(t1), self.evaluate(t0))
        theta = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1, self.t1 - self.t0)

        def at(y0: Array, y1: Array, heights: Array) -> Array:
            own = theta.astype(y0.dtype)
            return y0 + own * (y1 - y0) + jnp.tensordot(bubbles(own, len(heights)), heights, 1)

        return jax.tree.map(at, self.y0, self.y1, self.heights)


class Solver(diffrax.AbstractSolver):
    """A solver without an estimate of its error, whose interpolation has its own order."""

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar[Callable[..., Any]] = Interpolant

    @abc.abstractmethod
    def order(self, terms: Any) -> int:
        """The power of the step by which the error falls."""

    @abc.abstractmethod
    def _advance(self, terms: Any, step: Step, memory: Any) -> tuple[Array, Any, Any]:
        """The flat state at the step's end, the memory for the next step, and a `diffrax.RESULTS`."""

    def func(self, terms: Any, t0: Any, y0: Tree, args: Tree) -> Tree:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Tree, args: Tree, solver_state: Any, made_jump: Any
    ) -> tuple[Tree, None, dict[str, Tree], Any, Any]:
        step = Step.of(t0, t1, y0, args)
        end, memory, result = self._advance(terms, step, solver_state)
        y1, heights = step.unravel(end), jax.vmap(step.unravel)(self._heights(terms, step, end))
        return y1, None, {"y0": y0, "y1": y1, "heights": heights}, memory, result

    def _heights(self, terms: Any, step: Step, end: Array) -> Array:
        """Of the bubbles. Each Picard iteration from the straight line gains one order.

        XLA drops all this unless the solve saves between its steps.
        """
        rule = Quadrature.of(self.order(terms))
        nodes, bends = constant(rule.nodes, end), constant(rule.bends, end)
        line = step.y0[None] + nodes[:, None] * (end - step.y0)[None]

        def picard(slopes: Array, _: None) -> tuple[Array, None]:
            return step.slopes(terms, nodes, line + combine(bends, slopes)), None

        slopes = jax.lax.scan(picard, jnp.zeros_like(line), length=len(nodes) - 1)[0]
        return combine(constant(rule.to_bubbles, end), slopes)
