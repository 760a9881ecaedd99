"""A term of H that is a Gaussian process, with a product of kernels."""

import dataclasses
import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..._base.arrays import Floats
from ..._features.closed_forms import PolynomialFormulas
from ..._features.monomials import multinomial, of_degree
from ..._settings.priors import PRIORS
from ..frame import SIDES, Frame
from ..hamiltonian.inducing import AnyKernel, Covariance, Inducing
from ..hamiltonian.monomials import Monomials
from ..term import FitContext, Force
from .powers import powers

if TYPE_CHECKING:
    from ...kernels import Kernel

_JITTER = 0.08  # of the amplitude: it lets the features express the gradient across the trajectory too


class Product(Force):
    """H(y) = Σ w_f φ_f(y) with Σ φ_f(y) φ_f(y′) ≈ Π k_i(y, y′), the product of the kernels in ``factors``.

    The features are Nyström's (Williams and Seeger, NIPS 2001), on inducing ``points``; those of a lone polynomial
    are its monomials. ``length`` serves the factors whose length scale is learned.
    """

    kind = "kernel_term"
    prior = "hamiltonian"
    family = "energy"

    factors: tuple[AnyKernel, ...]
    variance: float | None = None
    length: float = 1.4
    points: Floats | None = None
    whitener: Floats | None = None

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def on(self) -> str:
        sides = {factor.on for factor in self.factors}
        return sides.pop() if len(sides) == 1 else "both"

    @property
    def has_length(self) -> bool:
        return any(
            factor._learned() and not isinstance(factor, PolynomialFormulas) for factor in self.factors
        )

    @property
    def log_odds(self) -> float:
        return PRIORS["length scale"].log_odds * len(self.hyperparameters)

    @property
    def key(self) -> Hashable:
        return self.variance, *(factor._key for factor in self.factors)

    @property
    def rank(self) -> int:
        return len(SIDES)  # after the powers

    def fixed_scale(self, frame: Frame) -> float | None:
        return None if self.variance is None else math.sqrt(self.variance) / frame.energy

    @property
    def hyperparameters(self) -> list[Hashable]:
        """The shared "length", and each of a factor's own as (the factor's number, its name)."""
        own = [(i, name) for i, k in enumerate(self.factors) for name in k._hyperparameters]
        return [*["length"] * self.has_length, *own]

    def stretched(self, ratio: float, hyperparameter: Any = "length") -> Self:
        if hyperparameter not in self.hyperparameters:
            return self
        if hyperparameter == "length":
            return dataclasses.replace(self, length=self.length * ratio, points=None, whitener=None)
        (i, name), factors = hyperparameter, list(self.factors)
        factors[i] = factors[i]._with({name: np.asarray(getattr(factors[i], name) * ratio)})
        return dataclasses.replace(self, factors=tuple(factors), points=None, whitener=None)

    def adapted(self, context: FitContext) -> Self:
        """With inducing points, from a jittered cloud around the trajectory."""
        if self._polynomial or (context.settled and self.points is not None):
            return self
        rng, count = np.random.default_rng(0), max(600, 3 * context.max_features)
        cloud = context.states[np.linspace(0, len(context.states) - 1, count).astype(np.intp)]
        cloud = cloud + _JITTER * np.minimum(context.states.std(0), 1.0).max() * rng.standard_normal(
            cloud.shape
        )
        chosen = self.covariance(context.frame).choose(cloud, context.tolerance, context.max_features)
        return dataclasses.replace(self, points=chosen.points, whitener=chosen.whitener)

    def size(self, frame: Frame) -> int:
        if kernel := self._polynomial:
            k = len(frame.chart(_acts_on(kernel, frame), 1.0).shift)
            return math.comb(k + kernel.degree, k) - 1
        return 0 if self.points is None else len(self.points)

    def energy(self, frame: Frame) -> Monomials | Inducing:
        if kernel := self._polynomial:
            return _expanded(kernel, frame)
        return Inducing(self.covariance(frame), self.points, self.whitener)

    def covariance(self, frame: Frame) -> Covariance:
        """The product as a function of the model's states."""
        charts = []
        for k in self.factors:
            length = None if not k._learned() else 1.0 if isinstance(k, PolynomialFormulas) else self.length
            charts.append(frame.chart(_acts_on(k, frame), length, circular=not k._takes_angles))
            size = len(charts[-1].shift)
            for name in ("scale", "period"):
                if getattr(getattr(k, name, None), "size", 1) not in (1, size):
                    raise ValueError(f"the {name} of {type(k).__name__} must have 1 or {size} entries")
        if not frame.momenta:  # a potential: what acts on v sees it at rest
            at_rest = np.arange(2 * frame.m) < frame.m
            charts = [dataclasses.replace(chart, rates=chart.rates * at_rest) for chart in charts]
        return Covariance(self.factors, tuple(charts), self.on if frame.momenta else "q")

    @property
    def _polynomial(self) -> Any:
        first = self.factors[0]
        return first if len(self.factors) == 1 and isinstance(first, PolynomialFormulas) else None

    def __str__(self) -> str:
        def name(k: AnyKernel) -> str:
            return f"degree-{k.degree} polynomial" if isinstance(k, PolynomialFormulas) else type(k).__name__

        text = " × ".join(f"{name(k)} in {SIDES[k.on]}" for k in self.factors)
        values = [f"length {self.length:.2g}"] * self.has_length
        for k in self.factors:
            values += [f"{key} {np.mean(value):.2g}" for key, value in k._hyperparameters.items()]
        return f"{text} ({', '.join(values)})" if values else text


def terms_of(kernel: "Kernel", frame: Frame) -> list[Force]:
    """A user's kernel as terms. Without momenta the kinetic energy is given, and the kernel is that of V."""
    terms: list[Force] = []
    for variance, factors in kernel._terms():
        first = factors[0]
        if first._layout:
            continue  # `fit_bodies` makes its terms
        if (
            len(factors) == 1
            and variance is None
            and isinstance(first, PolynomialFormulas)
            and first._learned()
        ):
            terms += [x for x in powers(first.on, first.degree, frame) if frame.momenta or x.on == "q"]
        elif (product := Product(factors, variance)).on != "p" or frame.momenta:
            terms.append(product)
    if not terms and not kernel._bodies:
        raise ValueError("without momenta the kernel describes the potential, so it must act on q")
    return list(dict.fromkeys(terms))


def _acts_on(kernel: AnyKernel, frame: Frame) -> str:
    return "q" if kernel.on == "both" and not frame.momenta else kernel.on


def _expanded(kernel: AnyKernel, frame: Frame) -> Monomials:
    """The features of (x · y + c)^n by the binomial theorem, less the constant, which moves nothing."""
    on, n = _acts_on(kernel, frame), kernel.degree
    chart = frame.chart(on, 1.0 if kernel._learned() else None)
    monomials = [x for degree in range(1, n + 1) for x in of_degree(len(chart.shift), degree)]
    variances = [multinomial(x) * math.comb(n, len(x)) * kernel._constant ** (n - len(x)) for x in monomials]
    return Monomials.of(chart, on, monomials, np.sqrt(variances))
