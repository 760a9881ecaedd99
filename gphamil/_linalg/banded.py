"""Cholesky factors of a banded matrix with a dense border, in time linear in the band's length.

The band is held as a block tridiagonal matrix, so that all the work is LAPACK's on small dense blocks.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .dense import DenseCholesky


class Band(NamedTuple):
    """A symmetric block tridiagonal matrix."""

    diagonal: Floats  # (K, b, b)
    below: Floats  # (K − 1, b, b): block k lies in block row k + 1 and block column k


class BandCholesky:
    """L Lᵀ = A for a `Band`. Right-hand sides have shape (K b,) or (K b, r)."""

    def __init__(self, band: Band) -> None:
        self._pivots = [DenseCholesky(band.diagonal[0])]
        self._below: list[Floats] = []
        for diagonal, below in zip(band.diagonal[1:], band.below, strict=True):
            link = self._pivots[-1].solve_lower(below.T).T
            self._below.append(link)
            self._pivots.append(DenseCholesky(diagonal - link @ link.T, size=diagonal.diagonal()))
        self._shape = band.diagonal.shape[:2]

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b."""
        x = b.reshape(self._shape + b.shape[1:]).copy()
        for k, pivot in enumerate(self._pivots):
            x[k] = pivot.solve_lower(x[k] - self._below[k - 1] @ x[k - 1] if k else x[k])
        return x.reshape(b.shape)

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b."""
        x, last = b.reshape(self._shape + b.shape[1:]).copy(), len(self._below)
        for k in range(last, -1, -1):
            x[k] = self._pivots[k].solve_upper(x[k] - self._below[k].T @ x[k + 1] if k < last else x[k])
        return x.reshape(b.shape)

    def solve(self, b: Floats) -> Floats:
        """A⁻¹ b."""
        return self.solve_upper(self.solve_lower(b))

    def logdet(self) -> float:
        """log det A."""
        return sum(pivot.logdet() for pivot in self._pivots)

    def unit_form(self) -> tuple[Floats, Floats]:
        """L as (I + links) times its diagonal blocks: those blocks' inverses and the links, each (K, b, b).

        Link k lies in block row k and block column k − 1, and the first is zero.
        """
        inverses = np.array([pivot.inverse_lower() for pivot in self._pivots])
        links = [below @ inverse for below, inverse in zip(self._below, inverses[:-1], strict=True)]
        return inverses, np.array([np.zeros_like(inverses[0]), *links])

    def inverse_band(self) -> Band:
        """The blocks of A⁻¹ that lie inside the band, by Takahashi's recursion."""
        count, size = self._shape
        diagonal, below = np.empty((count, size, size)), np.empty((count - 1, size, size))
        for k in range(count - 1, -1, -1):
            inverse = self._pivots[k].inverse_lower()
            diagonal[k] = inverse.T @ inverse
            if k < count - 1:
                gain = self._below[k] @ inverse
                below[k] = -diagonal[k + 1] @ gain
                diagonal[k] -= gain.T @ below[k]
        return Band(diagonal, below)


class BorderedCholesky(NamedTuple):
    """L Lᵀ = [[A, C], [Cᵀ, E]], with A banded and E small and dense."""

    band: BandCholesky
    border: Floats  # the band's L⁻¹ C
    corner: DenseCholesky  # of the Schur complement E − Cᵀ A⁻¹ C

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b."""
        n = len(self.border)
        top = self.band.solve_lower(b[:n])
        return np.concatenate([top, self.corner.solve_lower(b[n:] - self.border.T @ top)])

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b. For standard normal b, that is a draw whose covariance is the matrix's inverse."""
        n = len(self.border)
        bottom = self.corner.solve_upper(b[n:])
        return np.concatenate([self.band.solve_upper(b[:n] - self.border @ bottom), bottom])

    def solve(self, b: Floats) -> Floats:
        """The matrix's inverse times b."""
        return self.solve_upper(self.solve_lower(b))

    def logdet(self) -> float:
        """The matrix's log determinant."""
        return self.band.logdet() + self.corner.logdet()

    def leading_covariance(self) -> tuple[Band, Floats]:
        """The inverse's leading block as A⁻¹ + Z Zᵀ: the part of A⁻¹ inside the band, and Z."""
        return self.band.inverse_band(), self.band.solve_upper(self.corner.solve_lower(self.border.T).T)


class Elimination(NamedTuple):
    """A bordered matrix with its band eliminated. Another diagonal in the corner then costs little."""

    band: BandCholesky
    border: Floats
    schur: Floats
    corner_size: Floats

    @classmethod
    def of(cls, band: Band, border: Floats, corner: Floats) -> "Elimination":
        factor = BandCholesky(band)
        solved = factor.solve_lower(border)
        # The difference cancels to the last digits in a stiff problem: keep it above their rounding error.
        schur = corner - solved.T @ solved + np.diag(2e-15 * corner.diagonal())
        return cls(factor, solved, schur, corner.diagonal())

    def factor(self, diagonal: Floats) -> BorderedCholesky:
        """The factor of the matrix with ``diagonal`` added to its corner."""
        corner = DenseCholesky(self.schur + np.diag(diagonal), size=self.corner_size + diagonal)
        return BorderedCholesky(self.band, self.border, corner)
