"""Cholesky factors of a banded matrix with a dense border, in time linear in the band's length.

LAPACK factorises the band, and solves for one vector. For many at once, dense blocks are several times quicker.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._arrays import Floats
from .dense import DenseCholesky, forgiving, invert_lower, solve_triangular


class Band(NamedTuple):
    """A symmetric matrix in blocks of size b, with no entry as far as b from its diagonal."""

    diagonal: Floats  # (K, b, b)
    below: Floats  # (K − 1, b, b): block k lies in block row k + 1 and block column k


def _skewed(strips: Floats) -> Floats:
    """A writable view (K, b, b) of block columns (K, b, 2b), with each column from its diagonal entry on."""
    (count, size, _), (block, column, entry) = strips.shape, strips.strides
    return np.lib.stride_tricks.as_strided(strips, (count, size, size), (block, column + entry, entry))


class BandCholesky:
    """L Lᵀ = A for a `Band`. Right-hand sides have shape (K b,) or (K b, r)."""

    def __init__(self, band: Band) -> None:
        self._shape = count, size = band.diagonal.shape[:2]
        strips = np.zeros((count, size, 2 * size))
        strips[..., :size], strips[:-1, :, size:] = band.diagonal, band.below.mT
        packed = _skewed(strips).reshape(-1, size).T

        def factorized(jitter: float) -> tuple[Floats, int]:
            raised = np.vstack([packed[0] * (1 + jitter), packed[1:]]) if jitter else packed
            return lapack.dpbtrf(raised, lower=True)

        self._packed = forgiving(factorized)

    @functools.cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        """Those of L: on its diagonal, in Fortran's order, and below it."""
        count, size = self._shape
        strips = np.zeros((count, size, 2 * size))
        _skewed(strips)[...] = self._packed.T.reshape(count, size, size)
        return strips[..., :size].copy().mT, strips[:-1, :, size:].mT.copy()

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b."""
        if b.ndim == 1:
            return blas.dtbsv(len(self._packed) - 1, self._packed, b, lower=True)
        (pivots, below), x = self._blocks, b.reshape(*self._shape, -1).copy()
        for k, pivot in enumerate(pivots):
            x[k] = solve_triangular(pivot, x[k] - below[k - 1] @ x[k - 1] if k else x[k])
        return x.reshape(b.shape)

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b."""
        if b.ndim == 1:
            return blas.dtbsv(len(self._packed) - 1, self._packed, b, lower=True, trans=True)
        (pivots, below), x = self._blocks, b.reshape(*self._shape, -1).copy()
        for k in range(last := len(below), -1, -1):
            x[k] = solve_triangular(pivots[k], x[k] - below[k].T @ x[k + 1] if k < last else x[k], True)
        return x.reshape(b.shape)

    def solve(self, b: Floats) -> Floats:
        """A⁻¹ b."""
        return self.solve_upper(self.solve_lower(b))

    def logdet(self) -> float:
        """log det A."""
        return 2 * float(np.log(self._packed[0]).sum())

    def unit_form(self) -> tuple[Floats, Floats]:
        """L as (I + links) times its diagonal blocks: those blocks' inverses, and the links below them."""
        pivots, below = self._blocks
        inverses = np.array([invert_lower(pivot) for pivot in pivots])
        return inverses, below @ inverses[:-1]

    def inverse_band(self) -> Band:
        """The blocks of A⁻¹ on its diagonal and below it, by Takahashi's recursion."""
        inverses, links = self.unit_form()
        diagonal, below = inverses.mT @ inverses, np.empty(links.shape)
        for k in range(len(links) - 1, -1, -1):
            np.matmul(diagonal[k + 1], links[k], out=below[k])
            diagonal[k] += links[k].T @ below[k]
        return Band(diagonal, np.negative(below, out=below))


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
