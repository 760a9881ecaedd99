"""A sum of feature sets, and the function that its weights give."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..._base.pytree import Pytree
from ..._features.closed_forms import GaussianFormulas, PolynomialFormulas
from .formula import FormulaFeatures, FormulaFunction
from .inducing import Expansion, FourierFeatures, Inducing
from .interaction import Interaction, InteractionFunction
from .monomials import Monomials, PolynomialFunction
from .ramp import Ramp, RampFunction

FeatureSet: TypeAlias = Monomials | Inducing | Interaction | FormulaFeatures | Ramp
_NONLINEAR = (FormulaFeatures, Ramp)
_Set = TypeVar("_Set", bound=Any)


def side_by_side(sets: Sequence[_Set], start: int = 0) -> list[tuple[_Set, slice]]:
    """Each feature set with its place among the weights."""
    bounds = itertools.pairwise(itertools.accumulate((each.size for each in sets), initial=start))
    return [(each, slice(*bound)) for each, bound in zip(sets, bounds, strict=True)]


class Function(Pytree):
    """A sum of functions of the state, or a batch of such sums."""

    summands: tuple[
        PolynomialFunction
        | Expansion
        | FourierFeatures
        | InteractionFunction
        | FormulaFunction
        | RampFunction,
        ...,
    ]

    @property
    def formula(self) -> FormulaFunction | None:
        """The user's, which comes first."""
        return next((summand for summand in self.summands[:1] if isinstance(summand, FormulaFunction)), None)

    def with_formula(self, change: Callable[[FormulaFunction], FormulaFunction]) -> "Function":
        return Function((change(self.formula), *self.summands[1:])) if self.formula else self

    @property
    def separable(self) -> bool:
        return all(summand.on != "both" for summand in self.summands)

    @property
    def needs_jax(self) -> bool:
        """Whether one of its kernels has no closed form for NumPy."""
        covariances = [summand.covariance for summand in self.summands if isinstance(summand, Expansion)]
        kernels = [kernel for covariance in covariances for kernel in covariance.kernels]
        return not all(isinstance(kernel, GaussianFormulas | PolynomialFormulas) for kernel in kernels)

    def value(self, y: Array) -> Array:
        return sum(summand.value(y) for summand in self.summands)

    def gradient(self, y: Array, without: str | None = None) -> Array:
        """The gradient, sparing the terms that depend only on ``without``, "q" or "p"."""
        gradients = [summand.gradient(y) for summand in self.summands if summand.on != without]
        return sum(gradients[1:], gradients[0]) if gradients else namespace(y).zeros_like(y)


class Basis(Pytree):
    """Feature sets side by side."""

    summands: tuple[FeatureSet, ...]

    @property
    def size(self) -> int:
        return sum(summand.size for summand in self.summands)

    @property
    def linear(self) -> bool:
        """Whether the function is linear in the weights."""
        return not any(isinstance(summand, _NONLINEAR) for summand in self.summands)

    def gradients(self, y: Floats, function: Function | None = None) -> Floats:
        """The gradient's derivative in the weights, (n, 2m, F). Unless `linear`, it needs their bound ``function``."""
        bound: tuple[Any, ...] = function.summands if function else ()
        features = [
            bound[i].columns(y) if isinstance(summand, _NONLINEAR) else summand.gradients(y)
            for i, summand in enumerate(self.summands)
        ]
        return np.concatenate(features, axis=-1)

    def left_out(self, y: Floats) -> float:
        """The largest share of a kernel's variance that its features miss at any of the states."""
        return max(summand.left_out(y) for summand in self.summands)

    def bind(self, w: Array) -> Function:
        return Function(tuple(summand.bind(w[..., place]) for summand, place in side_by_side(self.summands)))

    def draw(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> Function:
        """Like `bind` for (draws, F) weights, with the part of the prior that the features leave out."""
        drawn = (
            summand.draw(w[:, place], prior_scale[:, place], rng)
            for summand, place in side_by_side(self.summands)
        )
        return Function(tuple(itertools.chain.from_iterable(drawn)))
