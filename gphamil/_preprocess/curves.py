"""Columns as polynomials in some coordinates, and whether what is left of one is motion of its own."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, namespace
from .._features.monomials import of_degree, products, table_of
from .sinusoid import fit_sinusoid
from .spectra import white_noise

_MOST_TERMS = 30
_HIGHEST = 8  # degree, which holds a circle's arc of ±75° to a thousandth
_ROWS_EACH = 6  # for each term
_MOST_WORTH = 300  # independent rows that a record is taken to have: its residuals are seldom white
_WILD = 5.0  # times the typical residual
_ROUNDING = 1e-7  # of a column's spread

# What is left of a column is motion of its own beyond these shares of the column's spread:
_ANY_MOTION = 0.35  # whatever it is, if it is not white noise
_OSCILLATION = 0.05  # if it is one oscillation
_OTHER_OSCILLATION = 0.005  # if it is an oscillation that does not keep step with the coordinates
_COHERENT = 0.3  # of the variance beyond white noise, for a sinusoid to count as an oscillation
_SIGNIFICANT = 8.0  # nats, beyond the best of the sinusoids that noise has


@dataclasses.dataclass(frozen=True, eq=False)
class Terms:
    """Monomials in standardised coordinates, the lowest first. An angle enters by its cosine and sine."""

    centre: Floats
    scale: Floats
    circular: Sequence[int]
    degree: int

    @classmethod
    def of(cls, q: Floats, circular: Sequence[int] = (), highest: int = _HIGHEST) -> "Terms":
        """As many as the rows of (n, m) can carry."""
        most, own = min(_MOST_TERMS, len(q) / _ROWS_EACH), (q.mean(0), q.std(0) + 1e-300, tuple(circular))
        candidates = [cls(*own, degree) for degree in range(1, highest + 1)]
        return [candidates[0], *itertools.takewhile(lambda terms: terms.sizes[-1] <= most, candidates)][-1]

    @property
    def sizes(self) -> list[int]:
        """The number of terms up to each degree."""
        k = len(self.centre) + len(self.circular)
        return list(itertools.accumulate(len(list(of_degree(k, d))) for d in range(self.degree + 1)))

    def __call__(self, q: Array) -> Array:
        """(..., m) to (..., F)."""
        xp, parts = namespace(q), []
        for i, (centre, scale) in enumerate(zip(self.centre.tolist(), self.scale.tolist(), strict=True)):
            x = q[..., i]
            parts += [xp.cos(x), xp.sin(x)] if i in self.circular else [(x - centre) / scale]
        monomials = [x for d in range(self.degree + 1) for x in of_degree(len(parts), d)]
        return products(xp.stack(parts, axis=-1), table_of(monomials))


class Curve(NamedTuple):
    """One column's least squares."""

    coefficients: Floats  # (F,), zero past the degree that it needs
    root: Floats  # (F, F): of their covariance, for independent residuals of unit size
    residuals: Floats  # (n,), zero for a wild observation
    scatter: float


def regress(design: Floats, sizes: Sequence[int], values: Floats) -> Curve:
    """On as many of the leading terms, among these ``sizes``, as the information criterion asks for."""
    tame, worth = np.ones(len(values), dtype=bool), min(len(values), _MOST_WORTH)
    units = np.abs(design).max(0) + 1e-300
    floor = (_ROUNDING * values.std()) ** 2 + 1e-300

    def fitted(size: int) -> Curve:
        left, singular, right = np.linalg.svd(design[tame, :size] / units[:size], full_matrices=False)
        root = np.zeros((design.shape[1],) * 2)
        root[:size, : len(singular)] = right.T / np.where(singular > 1e-9 * singular[0], singular, np.inf)
        root /= units[:, None]
        coefficients = root[:, : len(singular)] @ (values[tame] @ left)
        residuals = values - design @ coefficients
        scatter = np.sqrt(np.sum(residuals[tame] ** 2) / max(tame.sum() - size, 1))
        return Curve(coefficients, root, residuals * tame, float(scatter))

    def cost(size: int) -> float:
        return worth * np.log(fitted(size).scatter ** 2 + floor) + size * np.log(worth)

    residuals = np.abs(values - design @ fitted(min(sizes, key=cost)).coefficients)
    tame = residuals <= _WILD * np.quantile(residuals, 0.8)
    return fitted(min(sizes, key=cost))


def moves_by_itself(t: Floats, left: Floats, spread: float, q: Floats, dense: bool) -> bool:
    """Whether what the coordinates q (n, m) leave of a column with this spread is another degree of freedom.

    A tracker's or a lens's errors keep step with the motion, so those must be larger to count.
    """
    size = np.sqrt(max(left.var() - dense * white_noise(left) ** 2, 0))
    if size > _ANY_MOTION * spread or _oscillation(t, left, dense) > _OSCILLATION * spread:
        return True
    return bool(
        left.std() > _OTHER_OSCILLATION * spread
        and _oscillation(t, out_of_step(t, left, q), dense) > _OTHER_OSCILLATION * spread
    )


def out_of_step(t: Floats, values: Floats, q: Floats) -> Floats:
    """What the state does not explain, even with factors that change slowly."""
    speeds = np.gradient(q, axis=0) / np.maximum(np.gradient(t), 1e-12 * np.ptp(t))[:, None]
    state = np.hstack([q, speeds])
    terms = Terms.of(state, highest=3 if q.shape[1] == 1 else 1)(state)
    slow = np.polynomial.legendre.legvander(2 * (t - t[0]) / np.ptp(t) - 1, 2)
    design = (terms[:, None] * slow[..., None]).reshape(len(t), -1)[:, : len(t) // _ROWS_EACH + 1]
    return values - design @ np.linalg.lstsq(design, values)[0]


def _oscillation(t: Floats, values: Floats, dense: bool) -> float:
    """The standard deviation of the damped sinusoid in some values, if that stands out; else zero."""
    if not (whole := values.var()):
        return 0.0
    rest = (values - fit_sinusoid(t, values)(t)).var() + 1e-300
    free = len(t) * (1 - 1 / _ROWS_EACH)  # the rest may have gone into the regression that left these values
    significant = free / 2 * np.log(whole / rest) > np.log(len(t)) + _SIGNIFICANT
    coherent = whole - rest > _COHERENT * (whole - dense * white_noise(values) ** 2) or not dense
    return float(np.sqrt(whole - rest)) if significant and coherent else 0.0
