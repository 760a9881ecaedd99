"""Numbers with credible intervals, and how they are written."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import scipy.special

from .._base.arrays import Array, Floats
from .._inference.delta_method import pooled

_Key = TypeVar("_Key", bound=Hashable)
_DRAWS = 4000
_RESOLVED = 0.99
_DWARFS = 10.0
_LOPSIDED = 1.5  # the ratio of an interval's two sides, beyond which a ± would mislead


class Drawn:
    """An interval that keeps its draws. It is a tuple, whose last three fields are value, low and high."""

    value: Any
    low: Any
    high: Any
    level: float = 0.9  # its probability
    _draws: Floats | None = None

    def drawn(self, draws: Floats, level: float) -> Self:
        """With its `pooled` draws."""
        self._draws, self.level = draws[1:], level
        return self

    @property
    def draws(self) -> Floats:
        """Posterior draws, along the first axis. An interval that has none gets those of a split normal."""
        if self._draws is not None:
            return self._draws
        scores = scipy.special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS) / scipy.special.ndtri(
            (1 + self.level) / 2
        )
        scores = scores.reshape(-1, *(1,) * np.ndim(self.value))
        with np.errstate(invalid="ignore"):
            sides = [np.where(x == self.value, 0.0, np.abs(x - self.value)) for x in (self.low, self.high)]
        return np.asarray(self.value + scores * np.where(scores < 0, *sides))

    def __sub__(self, other: "Drawn | float") -> "Coefficient | Estimates":
        """The difference from a number, or from an interval of an independent fit, at this one's level."""
        if not isinstance(other, Drawn | numbers.Real):
            return NotImplemented
        mine, theirs = self.draws, other.draws if isinstance(other, Drawn) else np.array([other])
        if not all(np.isfinite(x.value if isinstance(x, Drawn) else x).all() for x in (self, other)):
            raise ValueError("an infinite figure has no difference; compare frequencies and damping ratios")
        # Two fits have the same random numbers, so their draws are paired anew.
        rng = np.random.default_rng(0)
        a, b = (x[rng.permutation(_DRAWS) % len(x)] for x in (mine, theirs))
        with np.errstate(invalid="ignore"):
            draws = np.nan_to_num(np.moveaxis(np.moveaxis(a, 0, -1) - np.moveaxis(b, 0, -1), -1, 0), nan=0.0)
        return interval("difference", np.concatenate([draws[:1], draws]), self.level)


class _Number(NamedTuple):
    name: str
    value: float
    low: float
    high: float


class _Numbers(NamedTuple):
    name: str
    value: Floats
    low: Floats
    high: Floats


class Coefficient(_Number, Drawn):
    """A named number with its credible interval, as (name, value, low, high). It has ``draws``, and two subtract."""


class Estimates(_Numbers, Drawn):
    """The same for several numbers, (n,)."""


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


def coefficient(name: str, figures: Floats, draws: Floats, level: float) -> Coefficient:
    return Coefficient(name, *figures.tolist()).drawn(draws, level)


def interval(name: str, draws: Floats, level: float) -> Any:
    """The `central` one of pooled draws, of one number or of several."""
    figures = central(draws, level)
    return (
        coefficient(name, figures, draws, level)
        if draws.ndim == 1
        else Estimates(name, *figures).drawn(draws, level)
    )


def by_name(tables: Sequence[Mapping[_Key, Floats]]) -> dict[_Key, Floats]:
    """The `pooled` draws of each figure of the best model, among the models that have it."""
    return {key: pooled([table[key] for table in tables if key in table]) for key in tables[0]}


def rounded(values: Sequence[float], uncertainty: float) -> list[str]:
    """As far as the second digit of the uncertainty; with powers of ten if the first is very large or small."""
    if not 0 < uncertainty < np.inf:
        return [f"{x:.8g}" for x in values]
    last = int(np.floor(np.log10(uncertainty))) - 1
    cut = [round(x, -last) + 0.0 for x in values]
    if 1e-4 <= (abs(cut[0]) or 1e3 * uncertainty) < 1e6:
        return [f"{x:.{max(-last, 0)}f}" for x in cut]
    return [f"{x:.{int(np.clip(np.floor(np.log10(abs(x))) - last, 0, 12))}e}" if x else "0" for x in cut]


def written(x: Coefficient, unit: str = "", variation: float = 0.0) -> str:
    """As ``2.0061 ± 0.0012 s``, or where the interval is lopsided, as ``41 (30 to 65)``.

    The mean of a quantity whose ``variation`` dwarfs the interval gets only the digits that this leaves it.
    """
    if variation > _DWARFS * (x.high - x.low):
        return f"{rounded([x.value], variation)[0]} {unit}".rstrip() + " on average"
    near, far = sorted([x.value - x.low, x.high - x.value])
    unit = f" {unit}".rstrip()
    if far < _LOPSIDED * near:
        return " ± ".join(rounded([x.value, far], far)) + unit
    step = max(near, far / 10) if np.isfinite(far) else near
    value, low, high = rounded(x[1:], step if np.isfinite(step) else abs(x.value))
    return f"{value}{unit}" + (f" ({low} to {high})" if far > 0 else "")
