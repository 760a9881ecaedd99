"""The directions in the Laplace factor's whitened space that matter to the shape of the posterior."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from .._base.arrays import Array, Floats
from .._model.linearization import Linearization
from .estimate import Estimate

_SPARE = 150  # slow directions sought beyond the weights and the initial states
_LEVERS = 96  # levers sought, together with the directions that they move
_LEAST_SPREAD = 0.03  # of the largest
_LEAST_LEVERAGE = 0.02


def without(basis: Floats, z: Array) -> Array:
    """z less its part along an orthonormal basis."""
    return z - basis @ (basis.T @ z)


def _dominant(matrix: Callable[[Floats], Floats], size: int, count: int, least: float) -> Floats:
    """By subspace iteration, the eigenvectors of a symmetric matrix whose eigenvalues exceed ``least``."""
    basis = np.random.default_rng(0).standard_normal((size, min(count, size)))
    for _ in range(2):
        basis = np.linalg.qr(matrix(basis))[0]
    values, vectors = np.linalg.eigh(basis.T @ matrix(basis))
    return basis @ vectors[:, values > least]


def soft_rows(estimate: Estimate, z: Floats) -> tuple[Floats, Floats]:
    """What whitened steps (size, D) add to the observations' block (n, D, 2m) and the weights' (D, F)."""
    o, dx = estimate.objective, estimate.factor.solve_upper(z)
    return estimate.linearization.read(dx), o.split(dx)[1] / o.scales


def slow_directions(estimate: Estimate) -> Floats:
    """An orthonormal basis of the directions that the observations and the weights' prior mostly hold.

    The bounded weights' own axes, which are the last, come last in it too.
    """
    o, bounded = estimate.objective, estimate.objective.dynamics.bounded
    free = len(estimate.x) - bounded
    if o.errors:
        return scipy.linalg.block_diag(_free_motions(estimate), np.eye(len(estimate.w)))

    def precision(basis: Floats) -> Floats:
        readings, weights = soft_rows(estimate, np.pad(basis, ((0, bounded), (0, 0))))
        du, dw = estimate.linearization.readings.pull(readings)
        return estimate.factor.solve_lower(o.join(du, dw + weights / o.scales))[:free]

    count = len(estimate.w) + len(o.grid.spans) * len(o.noise) + _SPARE
    return scipy.linalg.block_diag(_dominant(precision, free, count, 0.5), np.eye(bounded))


def _free_motions(estimate: Estimate) -> Floats:
    """The path's directions in which its states vary the most, given the weights.

    Beside correlated errors the observations hold so many directions that the slow ones do not stand out among them.
    """
    o, d = estimate.objective, len(estimate.objective.slack)
    count = max(_SPARE // (d * len(o.grid.spans)), 2)
    design = o.grid.design([np.linspace(start, end, count) for start, end in o.grid.spans])
    functionals = np.kron(design.transposed(np.eye(len(design.first))), np.eye(o.components, d))
    basis, spreads, _ = np.linalg.svd(estimate.factor.band.solve_lower(functionals), full_matrices=False)
    return basis[:, spreads > _LEAST_SPREAD * spreads[0]]


def levers(estimate: Estimate, slow: Floats, points: Floats) -> Floats:
    """An orthonormal basis of the stiff directions that move other stiff ones, at whitened points (size, D).

    A wobble of the energy is one: where the frequency depends on the energy otherwise than at the MAP, it
    drags the phase along. With B the change in the stiff block's Jacobian, these are where BᵀB outweighs BBᵀ.
    """
    here, factor = estimate.linearization, estimate.factor
    others = [Linearization(estimate.objective, estimate.x + step) for step in factor.solve_upper(points).T]

    def imbalance(basis: Floats) -> Floats:
        total = np.zeros_like(basis)
        for there in others:

            def forward(z: Floats, there: Linearization = there) -> Floats:
                dx = factor.solve_upper(z)
                return without(slow, factor.solve_lower(here.pull(there.push(dx) - here.push(dx))))

            def backward(z: Floats, there: Linearization = there) -> Floats:
                change = here.push(factor.solve_upper(z))
                return without(slow, factor.solve_lower(there.pull(change) - here.pull(change)))

            stiff = without(slow, basis)
            total += backward(forward(stiff)) - forward(backward(stiff))
        return total / max(len(others), 1)

    return np.linalg.qr(without(slow, _dominant(imbalance, len(estimate.x), _LEVERS, _LEAST_LEVERAGE)))[0]
