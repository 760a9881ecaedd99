"""Polynomial kernels have exact, finite features: the monomials."""

import functools
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array, Floats, by_column, mapped, namespace, picked, stacked, weighed
from ..._base.pytree import Pytree, batched, static
from ..._features.monomials import Monomial, products, table_of
from ..frame import Chart


class Monomials(Pytree):
    """F features, each a monomial in a chart's k coordinates times a norm."""

    chart: Chart
    table: Array  # (F, degree)
    norms: Array  # (F,)
    lower: Array  # (F', degree − 1): the monomials that the derivatives are made of
    parent: Array  # (k, F): ∂(monomial f)/∂x_a = power[a, f] · lower[parent[a, f]]
    power: Array
    child: Array  # (F', k): the feature whose derivative in x_a is this lower monomial
    child_power: Array
    on: str = static()

    @classmethod
    def of(cls, chart: Chart, on: str, monomials: Sequence[Monomial], norms: Floats) -> "Monomials":
        lower: dict[Monomial, int] = {(): 0}
        links = []
        for f, monomial in enumerate(monomials):
            for a in set(monomial):
                i = monomial.index(a)
                row = lower.setdefault(monomial[:i] + monomial[i + 1 :], len(lower))
                links.append((a, f, row, monomial.count(a)))
        k = len(chart.shift)
        parent, power = np.zeros((2, k, len(monomials)), dtype=np.intp)
        child, child_power = np.zeros((2, len(lower), k), dtype=np.intp)
        for a, f, row, count in links:
            parent[a, f], power[a, f], child[row, a], child_power[row, a] = row, count, f, count
        return cls(
            chart, table_of(monomials), norms, table_of(list(lower)), parent, power, child, child_power, on
        )

    @property
    def size(self) -> int:
        return len(self.norms)

    @property
    def monomials(self) -> list[Monomial]:
        return [tuple(int(i) for i in row if i >= 0) for row in self.table]

    def merged(self, other: object) -> "Monomials | None":
        """Both as one set, which is quicker to evaluate, if they can be."""
        if not (isinstance(other, Monomials) and other.on == self.on and other.chart.equals(self.chart)):
            return None
        if set(self.monomials) & set(other.monomials):  # a derivative's table has room for one of each
            return None
        return self.of(
            self.chart, self.on, self.monomials + other.monomials, np.append(self.norms, other.norms)
        )

    def left_out(self, y: Floats) -> float:
        return 0.0

    def values(self, y: Array) -> Array:
        """(..., 2m) to (..., F)."""
        return products(self.chart(y), self.table) * self.norms

    def gradients(self, y: Floats) -> Floats:
        """(n, 2m) to (n, 2m, F)."""
        lower = products(self.chart(y), self.lower)
        return self.chart.pull_columns(y, lower[..., self.parent] * (self.power * self.norms))

    def bind(self, w: Array) -> "PolynomialFunction":
        """The function with weights (F,), or a batch of functions with weights (..., F)."""
        return PolynomialFunction(self, w)

    def draw(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> list["PolynomialFunction"]:
        """Whole draws, given the weights' draws. The features are exact, so nothing remains to add."""
        return [self.bind(w)]


class PolynomialFunction(Pytree):
    """A polynomial, or a batch of them that broadcasts against the leading axes of the states."""

    features: Monomials
    weights: Array = batched()  # (..., F)

    @property
    def on(self) -> str:
        return self.features.on

    def value(self, y: Array) -> Array:
        return weighed(
            products(self.features.chart(y), self.features.table), self.weights * self.features.norms
        )

    def _factors(self) -> Array:
        """(..., F', k): the gradient's coefficients."""
        f = self.features
        return picked(self.weights * f.norms, f.child) * f.child_power

    @functools.cached_property
    def _columns(self) -> Floats:
        """The factors as (k, ..., F'), laid out for NumPy."""
        return by_column(np.moveaxis(self._factors(), -1, 0))

    def gradient(self, y: Array) -> Array:
        chart = self.features.chart
        lower = products(chart(y), self.features.lower)
        if namespace(lower, self.weights) is not np:
            slopes = namespace(lower, self.weights).einsum("...f,...fk->...k", lower, self._factors())
        elif self.weights.ndim == 1:
            slopes = mapped(lower, self._columns.T)
        else:
            slopes = stacked([weighed(lower, column) for column in self._columns])
        return chart.pull(y, slopes)
