"""A sum of feature sets, and the function that its weights give."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..._base.pytree import Pytree
from ..._features.closed_forms import GaussianRules, PolynomialRules
from .formula import Written, WrittenFunction
from .inducing import Expansion, Inducing, Waves
from .monomials import Monomials, PolynomialFunction

FeatureSet: TypeAlias = Monomials | Inducing | Written
_Set = TypeVar("_Set", bound=Any)


def side_by_side(sets: Sequence[_Set], start: int = 0) -> list[tuple[_Set, slice]]:
    """Each feature set with its place among the weights."""
    bounds = itertools.pairwise(itertools.accumulate((each.size for each in sets), initial=start))
    return [(each, slice(*bound)) for each, bound in zip(sets, bounds, strict=True)]


class Function(Pytree):
    """A sum of functions of the state, or a batch of such sums."""

    parts: tuple[PolynomialFunction | Expansion | Waves | WrittenFunction, ...]

    @property
    def formula(self) -> WrittenFunction | None:
        """The user's, which comes first."""
        return next((part for part in self.parts[:1] if isinstance(part, WrittenFunction)), None)

    def rewritten(self, change: Callable[[WrittenFunction], WrittenFunction]) -> "Function":
        return Function((change(self.formula), *self.parts[1:])) if self.formula else self

    @property
    def separable(self) -> bool:
        return all(part.on != "both" for part in self.parts)

    @property
    def needs_jax(self) -> bool:
        """Whether one of its kernels has no closed form for NumPy."""
        covariances = [part.covariance for part in self.parts if isinstance(part, Expansion)]
        kernels = [kernel for covariance in covariances for kernel in covariance.kernels]
        return not all(isinstance(kernel, GaussianRules | PolynomialRules) for kernel in kernels)

    def value(self, y: Array) -> Array:
        return sum(part.value(y) for part in self.parts)

    def gradient(self, y: Array, without: str | None = None) -> Array:
        """The gradient, sparing the parts that depend only on ``without``, "q" or "p"."""
        gradients = [part.gradient(y) for part in self.parts if part.on != without]
        return sum(gradients[1:], gradients[0]) if gradients else namespace(y).zeros_like(y)


class Basis(Pytree):
    """Feature sets side by side."""

    parts: tuple[FeatureSet, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def gradients(self, y: Floats, formula: WrittenFunction | None = None) -> Floats:
        """The gradient's derivative in the weights, (n, 2m, F). A formula's depends on its own."""
        features = [part.gradients(y) for part in self.parts if not isinstance(part, Written)]
        return np.concatenate([formula.columns(y), *features] if formula else features, axis=-1)

    def left_out(self, y: Floats) -> float:
        """The largest share of a kernel's variance that its features miss at any of the states."""
        return max(part.left_out(y) for part in self.parts)

    def bind(self, w: Array) -> Function:
        return Function(tuple(part.bind(w[..., place]) for part, place in side_by_side(self.parts)))

    def draw(self, w: Floats, amplitude: Floats, rng: np.random.Generator) -> Function:
        """Like `bind` for (draws, F) weights, with the part of the prior that the features leave out."""
        drawn = (part.draw(w[:, place], amplitude[:, place], rng) for part, place in side_by_side(self.parts))
        return Function(tuple(itertools.chain.from_iterable(drawn)))
