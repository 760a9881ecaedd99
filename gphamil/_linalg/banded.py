"""Cholesky factors of a banded matrix with a dense border, in time linear in the band's length.

LAPACK factorises the band, and solves for a few vectors. For many at once, dense blocks are several times quicker.
"""

import functools
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from .._base.arrays import Floats
from .dense import DenseCholesky, forgiving, invert_lower, solve_triangular

# A symmetric matrix (K b, K b) with no entry as far as b from its diagonal, as (K b, b): each row from the diagonal on.
Band: TypeAlias = Floats

_FEW = 6  # right-hand sides, which LAPACK takes one by one
_PANEL = 18  # rows that one step of the inverse's recursion takes; fewer cost more in calls than they save


def _skewed(strips: Floats, size: int) -> Floats:
    """A writable view (K, p, b) of strips of a matrix's rows (K, p, p + b), with each from its diagonal entry on."""
    strip, row, entry = strips.strides
    return np.lib.stride_tricks.as_strided(strips, (*strips.shape[:2], size), (strip, row + entry, entry))


class BandCholesky:
    """L Lᵀ = A for a `Band`. Right-hand sides have shape (K b,) or (K b, r)."""

    def __init__(self, band: Band) -> None:
        self._shape, packed = (len(band) // band.shape[1], band.shape[1]), band.T

        def factorized(jitter: float) -> tuple[Floats, int]:
            raised = np.vstack([packed[0] * (1 + jitter), packed[1:]]) if jitter else packed
            return lapack.dpbtrf(raised, lower=True)

        self._packed = forgiving(factorized)

    def _strips(self, height: int) -> tuple[Floats, Floats]:
        """Lᵀ in strips of so many rows: the square on the diagonal of each, and the b columns beside it."""
        size = len(self._packed)
        strips = np.zeros((self._packed.shape[1] // height, height, height + size))
        _skewed(strips, size)[...] = self._packed.T.reshape(-1, height, size)
        return strips[..., :height], strips[..., height:]

    @functools.cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        """The blocks of L: on its diagonal, in Fortran's order, and below it."""
        squares, beside = self._strips(len(self._packed))
        return squares.copy().mT, beside[:-1].mT.copy()

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b."""
        if 0 < b.size <= _FEW * len(b):
            return lapack.dtbtrs(self._packed, b, uplo="L")[0]
        (pivots, below), x = self._blocks, b.reshape(*self._shape, -1).copy()
        for k, pivot in enumerate(pivots):
            x[k] = solve_triangular(pivot, x[k] - below[k - 1] @ x[k - 1] if k else x[k])
        return x.reshape(b.shape)

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b."""
        if 0 < b.size <= _FEW * len(b):
            return lapack.dtbtrs(self._packed, b, uplo="L", trans="T")[0]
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
        """The part of A⁻¹ inside the band, by Takahashi's recursion."""
        size, n = self._packed.shape
        squares, beside = self._strips(height := math.gcd(size, _PANEL))
        inverses = np.array([invert_lower(square) for square in squares.mT])
        links, squares = -inverses.mT @ beside, inverses.mT.copy() @ inverses
        # A view of the whole matrix, in which entries far from the diagonal share their memory.
        reach = size + height
        rows = np.zeros((n + size, 2 * reach))
        near = np.lib.stride_tricks.as_strided(
            rows[:, reach:], (n + size, n + size), (rows.strides[0] - rows.itemsize, rows.itemsize)
        )
        for k in range(len(links) - 1, -1, -1):
            own, later = slice(k * height, (k + 1) * height), slice((k + 1) * height, k * height + reach)
            near[own, later] = across = links[k] @ near[later, later]
            square = squares[k] + across @ links[k].T
            # What rounding leaves of asymmetry would grow without end.
            near[later, own], near[own, own] = across.T, (square + square.T) / 2
        return rows[:n, reach : reach + size]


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

    def covariance(self) -> tuple[Band, Floats, Floats]:
        """The inverse as A⁻¹ in its leading block plus [Z; Yᵀ] [Z; Yᵀ]ᵀ: A⁻¹ inside the band, Z and Y."""
        path_root = self.band.solve_upper(self.corner.solve_lower(self.border.T).T)
        return self.band.inverse_band(), path_root, -self.corner.inverse_lower()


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
