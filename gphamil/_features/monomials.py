"""Monomials as tables of indices, and their values."""

import collections
import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._base.arrays import Array, Floats, Ints, namespace, picked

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
    """The monomials as (F, ...). NumPy is far quicker along a long axis, and with one product for each."""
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
