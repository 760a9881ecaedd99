"""From the fitted coordinates back to the user's columns."""

import dataclasses

import numpy as np

from .._arrays import Array, Floats, halves, joined, mirrored, namespace
from .coordinates import Coordinates
from .curves import Terms, regress

_STEP = 1e-12  # imaginary, which differentiates without cancelling
_MOST_ALIKE = 0.99  # the correlation of neighbouring misses


@dataclasses.dataclass(frozen=True, eq=False)
class Embedding:
    """Each of M columns is a copy of a coordinate, or a polynomial in them all that is fitted to its readings."""

    terms: Terms
    coefficients: Floats  # (F, M), zero for a copy
    roots: Floats  # (M F, F): of each column's covariance of those
    copies: Floats  # (m, M)
    scatter: Floats  # (2M,) of the readings about the polynomials; zero for a copy, and where there are none

    @classmethod
    def of(cls, coordinates: Coordinates, path: Floats, readings: Floats) -> "Embedding":
        """Given the fitted states (n, 2m) at the rows of the readings (n, 2M). Unlike readings, they have no noise."""
        (q, _), count = halves(path), readings.shape[1] // 2
        terms = Terms.of(q, coordinates.angles)
        design, copies, scatter = terms(q), np.zeros((q.shape[1], count)), np.zeros(2 * count)
        coefficients, roots = np.zeros((design.shape[1], count)), np.zeros((count, *design.shape[1:] * 2))
        for j, column in enumerate(halves(readings)[0].T):
            seen = ~np.isnan(column)
            if j in coordinates.copies:
                copies[coordinates.copies[j][0], j] = coordinates.copies[j][1]
            elif not np.ptp(column[seen]):
                coefficients[0, j] = column[seen][0]
            else:
                curve = regress(
                    design[seen], terms.sizes[: 2 if j in coordinates.idle else None], column[seen]
                )
                coefficients[:, j], scatter[j] = curve.coefficients, curve.scatter
                roots[j] = curve.root * curve.scatter * np.sqrt(_memory(curve.misses))
        found = cls(terms, coefficients, roots.reshape(-1, design.shape[1]), copies, scatter)
        misses = np.ma.masked_invalid(halves(found(path) - readings)[1])
        speeds = np.sqrt((misses**2).mean(0).filled(0.0)) * ~copies.any(0)
        return dataclasses.replace(found, scatter=joined(scatter[:count], speeds))

    def __call__(self, y: Array, coefficients: Array | None = None) -> Array:
        """States (..., 2m) as (..., 2M)."""
        q, v = halves(y)
        curves = self.terms(q + 1j * _STEP * v) @ (
            self.coefficients if coefficients is None else coefficients
        )
        return joined(curves.real + q @ self.copies, namespace(y).imag(curves) / _STEP + v @ self.copies)

    def drawn(self, draws: int) -> Floats:
        """Coefficients (draws, F, M), always the same."""
        size, count = self.coefficients.shape
        normal = mirrored(np.random.default_rng(0), draws, count, size)
        return self.coefficients + np.einsum("jfk,djk->dfj", self.roots.reshape(count, size, size), normal)

    def carried(self, values: Floats) -> Floats:
        """Sizes (..., 2m) of the coordinates, such as their noise, as those of their copies; zero for the rest."""
        return joined(*(half @ self.copies for half in halves(values)))


def _memory(misses: Floats) -> float:
    """How many consecutive misses are worth one, were they an autoregression."""
    alike = np.clip(misses[1:] @ misses[:-1] / (misses @ misses + 1e-300), 0, _MOST_ALIKE)
    return float((1 + alike) / (1 - alike))
