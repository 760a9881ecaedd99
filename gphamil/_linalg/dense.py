"""Dense and pivoted Cholesky factors."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from .._base.arrays import Floats, Ints

_JITTERS = (0.0, *np.logspace(-15, -1, 15))


def forgiving(factorized: Callable[[float], tuple[Floats, int]]) -> Floats:
    """The factor of a matrix that is positive definite up to rounding.

    A stiff problem can lose definiteness in its last digits. ``factorized`` raises the diagonal by a share,
    and returns LAPACK's factor and status. The least share that restores definiteness is taken.
    """
    for jitter in _JITTERS:
        factor, failed = factorized(jitter)
        if not failed:
            break
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("the Gauss-Newton matrix is not positive definite")
    return factor


class DenseCholesky:
    """L Lᵀ = A. It is `forgiving` by shares of ``size``, or by default of the diagonal."""

    def __init__(self, matrix: Floats, size: Floats | None = None) -> None:
        def factorized(jitter: float) -> tuple[Floats, int]:
            unit = matrix.diagonal() if size is None else size
            return lapack.dpotrf(matrix + np.diag(jitter * unit) if jitter else matrix, lower=True)

        self.lower = forgiving(factorized) if matrix.size else matrix

    def solve_lower(self, b: Floats) -> Floats:
        """L⁻¹ b, for b of shape (n,) or (n, k)."""
        return solve_triangular(self.lower, b)

    def solve_upper(self, b: Floats) -> Floats:
        """L⁻ᵀ b, for b of shape (n,) or (n, k)."""
        return solve_triangular(self.lower, b, transpose=True)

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


def solve_triangular(lower: Floats, b: Floats, transpose: bool = False) -> Floats:
    """L⁻¹ b, or L⁻ᵀ b."""
    if not b.size:
        return b
    if b.ndim == 1:
        return blas.dtrsv(lower, b, lower=True, trans=transpose)
    # Solving from the right with bᵀ spares a copy into Fortran order.
    return blas.dtrsm(1.0, lower, b.T, side=1, lower=True, trans_a=not transpose).T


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
