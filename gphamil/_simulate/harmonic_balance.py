"""Steady oscillations under a sinusoidal force: harmonic balance, continued along the curve through its folds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats
from .fourier import Series

Driven = Callable[[Floats, Floats], Floats]  # ẏ, for states (phases, draws, 2m) and the force's cosine

SERIES = Series(5, 24)  # the phases hold a cubic's overtones of the third harmonic without an alias
_NEWTON, _SETTLED = 6, 1e-7
_MOST_POINTS = 2_000
# Steps along the curve, in relative changes of the amplitude and the frequency.
_LONGEST, _SHORTEST = (0.06, 1e-5)


class Curves(NamedTuple):
    """Points along each draw's curve. A draw that has come to its end, or to one that it cannot pass, stays there."""

    rates: Floats  # (points, draws) angular frequencies
    coefficients: Floats  # (points, draws, 1 + 2 harmonics, 2m)

    def states(self, point: int) -> Floats:
        """(phases, draws, 2m)."""
        return SERIES.states(self.coefficients[point])


class _Balance:
    """The unknowns x, (draws, size + 1), are each draw's coefficients and then its angular frequency."""

    def __init__(self, field: Driven, d: int) -> None:
        self.field, self.d = field, d

    def coefficients(self, x: Floats) -> Floats:
        return x[..., :-1].reshape(*x.shape[:-1], -1, self.d)

    def _slopes(self, y: Floats) -> Floats:
        return self.field(y, np.cos(SERIES.angles)[:, None, None])

    def residual(self, x: Floats) -> Floats:
        return SERIES.residual(self._slopes, self.coefficients(x), x[:, -1])

    def bordered(self, x: Floats, row: Floats) -> Floats:
        """The inverse of the Jacobian with one more row."""
        jacobian = SERIES.jacobian(self._slopes, self.coefficients(x), x[:, -1])
        return np.linalg.inv(
            np.nan_to_num(np.concatenate([jacobian, row[:, None]], axis=1)) + 1e-300 * np.eye(x.shape[1])
        )

    def corrected(self, x: Floats, inverse: Floats) -> tuple[Floats, Array]:
        """On the curve, without moving along that row; and whether it got there."""
        for _ in range(_NEWTON):
            step = (inverse[..., :-1] @ self.residual(x)[..., None])[..., 0]
            x, settled = x - step, np.abs(step).max(1) < _SETTLED + 1e-4 * self.sizes(x)[:, 0]
            if settled.all():
                break
        return x, settled

    def sizes(self, x: Floats) -> Floats:
        """What changes in x are relative to."""
        motion = np.linalg.norm(self.coefficients(x)[:, 1:], axis=(1, 2)) + _SETTLED
        return np.c_[np.repeat(motion[:, None], x.shape[1] - 1, axis=1), x[:, -1]]


def sweep(field: Driven, centre: Floats, first: float, last: float) -> Curves:
    """From one angular frequency to another, starting from the small oscillation about the states ``centre`` (draws,
    2m).
    """
    balance, (draws, d) = _Balance(field, centre.shape[1]), centre.shape
    x = np.c_[centre, np.zeros((draws, 2 * SERIES.harmonics * d)), np.full(draws, first)]
    tangent, way = np.tile(np.eye(x.shape[1])[-1], (draws, 1)), np.sign(last - first)
    with np.errstate(all="ignore"):
        for _ in range(2 * _NEWTON):
            x = x - (balance.bordered(x, tangent)[..., :-1] @ balance.residual(x)[..., None])[..., 0]
        x, going = balance.corrected(x, balance.bordered(x, tangent))
        points, length, tangent = (
            [np.where(going[:, None], x, np.nan)],
            np.full(draws, _LONGEST / 4),
            way * tangent,
        )
        x = np.nan_to_num(x)
        while going.any() and len(points) < _MOST_POINTS:
            sizes = balance.sizes(x)
            inverse = balance.bordered(x, tangent / sizes**2)
            tangent = inverse[..., -1] / np.linalg.norm(inverse[..., -1] / sizes, axis=1, keepdims=True)
            guess = x + length[:, None] * tangent
            new, settled = balance.corrected(guess, inverse)
            taken = going & settled & (np.linalg.norm((new - guess) / sizes, axis=1) < 0.2 * length)
            x, length = (
                np.where(taken[:, None], new, x),
                np.where(taken, np.minimum(1.5 * length, _LONGEST), length / 2),
            )
            going &= (
                (way * (last - x[:, -1]) > 0)
                & (length > _SHORTEST)
                & (first / 4 < x[:, -1])
                & (x[:, -1] < 4 * first + last)
            )
            points.append(np.where(np.isnan(points[0]), np.nan, x))
    return Curves(np.array(points)[..., -1], balance.coefficients(np.array(points)))
