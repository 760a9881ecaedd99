"""From the fitted coordinates back to the user's columns."""

import dataclasses

import numpy as np

from .._base.arrays import Array, Floats, antithetic, namespace
from .coordinates import Coordinates, in_units
from .curves import Terms, regress

_STEP = 1e-12  # imaginary, which differentiates without cancelling
_MOST_ALIKE = 0.99  # the correlation of neighbouring residuals


@dataclasses.dataclass(frozen=True, eq=False)
class Embedding:
    """Each of M columns is a copy of a coordinate, or a polynomial in them all that is fitted to its observations."""

    terms: Terms
    coefficients: Floats  # (F, M), zero for a copy
    roots: Floats  # (M F, F): of each column's covariance of those
    copies: Floats  # (m, M)
    scatter: Floats  # (kinds × M,) of the observations about the polynomials; zero for a copy, and where there are none
    # The kind of reading that the polynomials are for. Unless it is the position, they are linear.
    lead: int = 0
    factors: Floats | None = None  # those of the `Coordinates`

    @classmethod
    def of(cls, coordinates: Coordinates, path: Floats, readings: Floats, lead: int) -> "Embedding":
        """Given the fitted observations (n, kinds × m) at the rows of the real ones.

        Unlike those, they have no noise.
        """
        kinds = path.shape[1] // len(coordinates.each)
        q, columns = (
            np.split(x, kinds, axis=1)[lead] for x in (path, in_units(readings, coordinates.factors))
        )
        terms, count = Terms.of(q, highest=1) if lead else Terms.of(q, coordinates.angles), columns.shape[1]
        design, copies, scatter = terms(q), np.zeros((q.shape[1], count)), np.zeros(count)
        coefficients, roots = np.zeros((design.shape[1], count)), np.zeros((count, *design.shape[1:] * 2))
        for j, column in enumerate(columns.T):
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
                roots[j] = curve.root * curve.scatter * np.sqrt(_memory(curve.residuals))
        found = cls(
            terms,
            coefficients,
            roots.reshape(-1, design.shape[1]),
            copies,
            scatter,
            lead,
            coordinates.factors,
        )
        residuals = np.ma.masked_invalid(found(path) - readings)
        scatters = np.sqrt((residuals**2).mean(0).filled(0.0)).reshape(kinds, -1) * ~copies.any(0)
        scatters[lead] = scatter
        return dataclasses.replace(found, scatter=scatters.ravel())

    def __call__(self, y: Array, coefficients: Array | None = None) -> Array:
        """States (..., 2m) as (..., 2M); and with accelerations, (..., 3m) as (..., 3M)."""
        xp, kinds = namespace(y), self._kinds(y)
        coefficients = self.coefficients if coefficients is None else coefficients
        at = kinds[min(self.lead, len(kinds) - 1)]

        def columns(kind: int, x: Array) -> Array:
            if kind == self.lead:
                return self.terms(x) @ coefficients
            return xp.imag(self.terms(at + 1j * _STEP * x) @ coefficients) / _STEP

        found = xp.concatenate([columns(kind, x) + x @ self.copies for kind, x in enumerate(kinds)], axis=-1)
        return in_units(found, self.factors, -1)

    def _kinds(self, y: Array) -> list[Array]:
        return list(namespace(y).split(y, y.shape[-1] // len(self.copies), axis=-1))

    def drawn(self, draws: int) -> Floats:
        """Coefficients (draws, F, M), always the same."""
        size, count = self.coefficients.shape
        normal = antithetic(np.random.default_rng(0), draws, count, size)
        return self.coefficients + np.einsum("jfk,djk->dfj", self.roots.reshape(count, size, size), normal)

    def carried(self, values: Floats) -> Floats:
        """Sizes (..., kinds × m) of the coordinates, such as their noise, for their copies; zero for the rest."""
        return in_units(
            np.concatenate([x @ self.copies for x in self._kinds(values)], axis=-1), self.factors, -1
        )


def _memory(residuals: Floats) -> float:
    """How many consecutive residuals are worth one, were they an autoregression."""
    alike = np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300), 0, _MOST_ALIKE)
    return float((1 + alike) / (1 - alike))
