"""Numbers with credible intervals, and how they are written."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._arrays import Array, Floats
from .._inference.probes import pooled

_Key = TypeVar("_Key", bound=Hashable)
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


def edges(draws: Floats, level: float) -> Array:
    """The value, low and high of `pooled` draws. The interval is central, but reaches to the value."""
    low, high = np.quantile(draws[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.array([draws[0], np.minimum(low, draws[0]), np.maximum(high, draws[0])])


def coefficient(name: str, draws: Floats, level: float) -> Coefficient:
    return Coefficient(name, *edges(draws, level).tolist())


def by_name(tables: Sequence[Mapping[_Key, Floats]]) -> dict[_Key, Floats]:
    """The `pooled` draws of each figure of the best model, among the models that have it."""
    return {key: pooled([table[key] for table in tables if key in table]) for key in tables[0]}


def rounded(number: float, doubt: float) -> str:
    """As far as the second digit of the doubt."""
    if not (doubt and np.isfinite(number + doubt)):
        return f"{number:.8g}"
    last = int(np.floor(np.log10(doubt))) - 1
    size = abs(number := round(number, -last) + 0.0)
    if -last <= 9 and size < 1e6 and not (0 < size < 1e-4):
        return f"{number:.{max(-last, 0)}f}"
    return f"{number:.{int(np.clip(np.floor(np.log10(size)) - last, 0, 12))}e}" if size else "0"


def written(x: Coefficient, unit: str = "") -> str:
    """As ``2.0061 ± 0.0012 s``, or where the interval is lopsided, as ``41 (30 to 65)``."""
    near, far = sorted([x.value - x.low, x.high - x.value])
    unit = f" {unit}".rstrip()
    if far < _LOPSIDED * near:
        return f"{rounded(x.value, far)} ± {rounded(far, far)}{unit}"
    value, low, high = (
        rounded(number, max(near, far / 10) if np.isfinite(far) else near) for number in x[1:]
    )
    return f"{value}{unit}" + f" ({low} to {high})" * bool(far > 0)
