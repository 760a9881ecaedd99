"""Dense and pivoted Cholesky factors."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from .._arrays import Floats, Ints


class DenseCholesky:
    """L Lᵀ = A, for a matrix that is positive definite up to rounding.

    A Schur complement of a stiff problem can lose definiteness in its last digits. The diagonal is then
    raised by the least fraction of ``size`` (by default, of itself) that restores it.
    """

    def __init__(self, matrix: Floats, size: Floats | None = None) -> None:
        self.lower: Floats
        self.lower, failed = lapack.dpotrf(matrix, lower=True) if matrix.size else (matrix, 0)
        jitter = 1e-15
        while failed and jitter < 1:
            raised = matrix + np.diag(jitter * (np.diag(matrix) if size is None else size))
            self.lower, failed = lapack.dpotrf(raised, lower=True)
            jitter *= 10
        if failed or not np.isfinite(self.lower.diagonal()).all():
            raise np.linalg.LinAlgError("the Gauss-Newton matrix is not positive definite")

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b, for b of shape (n,) or (n, k)."""
        return self._triangular(b, transpose=False)

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b, for b of shape (n,) or (n, k)."""
        return self._triangular(b, transpose=True)

    def solve(self, b: Floats) -> Floats:
        """A⁻¹ b."""
        return self.solve_upper(self.solve_lower(b))

    def logdet(self) -> float:
        """log det A."""
        return 2 * float(np.log(self.lower.diagonal()).sum())

    def inverse_lower(self) -> Floats:
        """L⁻¹."""
        return invert_lower(self.lower)

    def trailing_root(self, k: int) -> Floats:
        """The last k rows and columns of L⁻¹, a root of the covariance of the last k unknowns."""
        return invert_lower(self.lower[-k:, -k:])

    def _triangular(self, b: Floats, transpose: bool) -> Floats:
        if not b.size:
            return b
        if b.ndim == 1:
            return blas.dtrsv(self.lower, b, lower=True, trans=transpose)
        # Solving from the right with bᵀ spares a copy into Fortran order.
        return blas.dtrsm(1.0, self.lower, b.T, side=1, lower=True, trans_a=not transpose).T


def ridge_factor(design: Floats, widths: Floats) -> DenseCholesky:
    """The factor of the weights' precision, for rows of unit noise and a prior of deviations ``widths``."""
    return DenseCholesky(design.T @ design + np.diag(widths**-2))


def ridge(
    design: Floats, y: Floats, widths: Floats, centre: Floats | float = 0.0
) -> tuple[Floats, DenseCholesky]:
    """The w that minimises |design w − y|² + |(w − centre) / widths|², and its `ridge_factor`."""
    factor = ridge_factor(design, widths)
    return factor.solve(design.T @ y + centre / widths**2), factor


def invert_lower(lower: Floats) -> Floats:
    """The inverse of a lower triangular matrix."""
    return lapack.dtrtri(lower, lower=True)[0] if lower.size else lower


def pivoted_cholesky(
    column: Callable[[int], Floats], diagonal: Floats, tolerance: float, max_rank: int, first: int = 0
) -> tuple[Ints, Floats]:
    """Choose points greedily until they explain all but ``tolerance`` of the largest variance.

    ``column(i)`` is column i of a covariance matrix with the given diagonal. The ``first`` points are taken
    as they come. Returns the chosen indices and the Cholesky factor of their covariance matrix.
    """
    left, pivots = diagonal.copy(), list[int]()
    rows = np.empty((min(max_rank, len(diagonal)), len(diagonal)))
    for rank in range(len(rows)):
        # Among near-ties take the earliest, so that rounding does not decide.
        pivot = rank if rank < first else int(np.argmax(left >= 0.9 * left.max()))
        if left[pivot] <= (0.0 if rank < first else tolerance * diagonal.max()):
            break
        rows[rank] = (column(pivot) - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(left[pivot])
        rows[rank, pivot] = np.sqrt(left[pivot])
        left -= rows[rank] ** 2
        pivots.append(pivot)
    return np.array(pivots, dtype=np.intp), np.tril(rows[: len(pivots), pivots].T)
