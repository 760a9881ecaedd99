"""Polynomial kernels have exact, finite features: the monomials."""

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._arrays import Array, Floats, Ints, by_column, mapped, namespace, picked, stacked, weighed
from .._pytree import Pytree, batched, static
from .frame import Chart

Monomial = tuple[int, ...]  # the chart's coordinates, sorted, each as often as its power

_FEW = 4  # coordinates


def multinomial(monomial: Monomial) -> int:
    """The monomial's coefficient in (Σ x_i)^degree."""
    powers = collections.Counter(monomial).values()
    return math.factorial(len(monomial)) // math.prod(map(math.factorial, powers))


def of_degree(k: int, degree: int) -> Iterable[Monomial]:
    return itertools.combinations_with_replacement(range(k), degree)


def table_of(monomials: Sequence[Monomial]) -> Array:
    """Monomials as rows of indices into (x₁, …, x_k, 1), filled up with −1."""
    degree = max(1, *map(len, monomials))
    return np.array([monomial + (-1,) * (degree - len(monomial)) for monomial in monomials], dtype=np.intp)


def products(x: Array, table: Array) -> Array:
    """The monomials of (..., k), as (..., F)."""
    xp = namespace(x, table)
    if xp is np:
        return _in_rows(x, table).transpose(*range(1, x.ndim), 0)
    if x.shape[-1] <= _FEW:  # by repeated squaring, which XLA vectorises and a lookup it does not
        exponents, factors = (table[..., None] == np.arange(x.shape[-1])).sum(1), []
        for bit in range(table.shape[1].bit_length()):
            factors += [xp.where(e >> bit & 1, x[..., j, None], 1.0) for j, e in enumerate(exponents.T)]
            x = x * x
        return functools.reduce(xp.multiply, factors)
    x = xp.concatenate([x, xp.ones_like(x[..., :1])], axis=-1)
    return functools.reduce(xp.multiply, (picked(x, indices) for indices in table.T))


def _in_rows(x: Floats, table: Ints) -> Floats:
    """The same as (F, ...). NumPy is far quicker along a long axis, and with one product for each."""
    recipe, coordinates = (
        _recipe(table.tobytes(), table.shape[1]),
        [x[..., j].copy() for j in range(x.shape[-1])],
    )
    out = np.empty((len(recipe), *x.shape[:-1]), np.result_type(x, 1.0))
    for row, lower, last in recipe:
        if lower is None:
            out[row] = 1.0
        else:
            np.multiply(out[lower], coordinates[last], out=out[row, ...])
    return out[: len(table)]


@functools.lru_cache(256)
def _recipe(table: bytes, degree: int) -> list[tuple[int, int | None, int]]:
    """Each row, from a lower one and a coordinate. Any that the table lacks come after its own."""
    listed = [
        tuple(i for i in row if i >= 0) for row in np.frombuffer(table, np.intp).reshape(-1, degree).tolist()
    ]
    listed += sorted({x[:n] for x in listed for n in range(len(x))} - set(listed))
    rows = {x: row for row, x in enumerate(listed)}
    ordered = sorted(enumerate(listed), key=lambda pair: len(pair[1]))
    return [(row, rows[x[:-1]], x[-1]) if x else (row, None, 0) for row, x in ordered]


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

    def draw(self, w: Floats, amplitude: Floats, rng: np.random.Generator) -> list["PolynomialFunction"]:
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
        """The same as (k, ..., F'), laid out for NumPy."""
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
