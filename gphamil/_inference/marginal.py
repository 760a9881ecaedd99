"""The linearised model with its trajectory integrated out: a small Gaussian problem in the terms' weights."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._linalg.banded import Band, BorderedCholesky
from .._model.linearization import Linearization


class Weights(NamedTuple):
    """The Gaussian posterior of the weights, each over its prior standard deviation."""

    mean: Floats
    root: Floats  # the covariance is rootᵀ root


class Marginal:
    """One elimination serves any prior of the weights."""

    def __init__(
        self, linearization: Linearization, matrix: tuple[Band, Floats, Floats] | None = None
    ) -> None:
        n = linearization.objective.path_size
        self.w, self.elimination = linearization.x[n:], linearization.eliminate(matrix)
        self.path_gradient = self.elimination.band.solve_lower(linearization.forces[:n])  # whitened
        # The gradient in the weights, with the path at its best and without the weights' own prior.
        self.gradient = linearization.forces[n:] - self.elimination.border.T @ self.path_gradient

    def given(self, scales: Floats) -> tuple[BorderedCholesky, Floats]:
        """The factor of the precision under a prior of these standard deviations, and the whitened gradient."""
        factor = self.elimination.factor(scales**-2)
        return factor, np.append(
            self.path_gradient, factor.corner.solve_lower(self.gradient + self.w / scales**2)
        )

    def weight_posterior(self, scales: Floats) -> Weights:
        factor, whitened = self.given(scales)
        mean = self.w - factor.corner.solve_upper(whitened[-len(scales) :])
        return Weights(mean / scales, factor.corner.inverse_lower() / scales)
