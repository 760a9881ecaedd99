"""Numbers with credible intervals, and how they are written."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.special

from .._base.arrays import Array, Floats
from .._inference.delta_method import pooled

_Key = TypeVar("_Key", bound=Hashable)
_RESOLVED = 0.99
_LOPSIDED = 1.5  # the ratio of an interval's two sides, beyond which a ± would mislead


class Coefficient(NamedTuple):
    """A named number with its credible interval."""

    name: str
    value: float
    low: float
    high: float


class Estimates(NamedTuple):
    """Several numbers, (n,), each with its credible interval."""

    name: str
    value: Floats
    low: Floats
    high: Floats


def central(draws: Floats, level: float) -> Array:
    """The median, low and high of `pooled` draws. Tails that too few of them reach are continued as Gaussian."""
    within = min(level, _RESOLVED)
    figures = np.quantile(draws[1:], [0.5, (1 - within) / 2, (1 + within) / 2], axis=0)
    stretch = scipy.special.erfinv(level) / scipy.special.erfinv(within)
    return figures + (stretch - 1) * (figures - figures[0])


def about_map(draws: Floats, level: float) -> Array:
    """An interval about the MAP, for figures that must make one model together. The interval reaches to it."""
    _, low, high = central(draws, level)
    return np.array([draws[0], np.minimum(low, draws[0]), np.maximum(high, draws[0])])


def coefficient(name: str, figures: Floats) -> Coefficient:
    return Coefficient(name, *figures.tolist())


def by_name(tables: Sequence[Mapping[_Key, Floats]]) -> dict[_Key, Floats]:
    """The `pooled` draws of each figure of the best model, among the models that have it."""
    return {key: pooled([table[key] for table in tables if key in table]) for key in tables[0]}


def rounded(numbers: Sequence[float], uncertainty: float) -> list[str]:
    """As far as the second digit of the uncertainty; with powers of ten if the first is very large or small."""
    if not 0 < uncertainty < np.inf:
        return [f"{x:.8g}" for x in numbers]
    last = int(np.floor(np.log10(uncertainty))) - 1
    cut = [round(x, -last) + 0.0 for x in numbers]
    if 1e-4 <= (abs(cut[0]) or 1e3 * uncertainty) < 1e6:
        return [f"{x:.{max(-last, 0)}f}" for x in cut]
    return [f"{x:.{int(np.clip(np.floor(np.log10(abs(x))) - last, 0, 12))}e}" if x else "0" for x in cut]


def written(x: Coefficient, unit: str = "") -> str:
    """As ``2.0061 ± 0.0012 s``, or where the interval is lopsided, as ``41 (30 to 65)``."""
    near, far = sorted([x.value - x.low, x.high - x.value])
    unit = f" {unit}".rstrip()
    if far < _LOPSIDED * near:
        return " ± ".join(rounded([x.value, far], far)) + unit
    value, low, high = rounded(x[1:], max(near, far / 10) if np.isfinite(far) else near)
    return f"{value}{unit}" + (f" ({low} to {high})" if far > 0 else "")
