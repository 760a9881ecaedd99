"""Two regressions, which give the optimisers a start: the trajectory on readings, and the dynamics on slopes."""

import numpy as np

from .._arrays import Floats
from .._linalg.banded import BandCholesky
from .._linalg.dense import DenseCholesky
from .._model.dynamics import Dynamics
from .._model.objective import Observations
from .._model.time import TimeGrid


def interpolate(data: Observations, noise: Floats) -> tuple[Floats, BandCholesky]:
    """The trajectory's weights given the observations alone, and their precision's factor."""
    band = data.grid.prior(len(noise))
    data.gram.add_to(band, noise**-2)
    factor = BandCholesky(band)
    right = data.design.transposed(data.filled * (data.weights / noise) ** 2)
    return factor.solve(right.ravel()).reshape(right.shape), factor


def trace(grid: TimeGrid, states: Floats, within: float) -> Floats:
    """The weights of a trajectory that passes ``within`` a distance of the states at the collocation times."""
    rough = grid.rough(states)
    rest = Observations.of(grid, grid.collocation, states - grid.states @ rough)
    return rough + interpolate(rest, np.full(states.shape[1], within))[0]


def regress(
    dynamics: Dynamics, states: Floats, slopes: Floats, slack: Floats, scales: Floats, w: Floats
) -> tuple[Floats, DenseCholesky]:
    """The dynamics' weights, refined from ``w``, that best give the slopes at the states; and their factor.

    One step is exact where the field is linear in the weights, as it is for (q, p) without friction.
    """

    def residual(w: Floats) -> Floats:
        return ((slopes - dynamics.bind(w).field(states)) / slack).ravel()

    def cost(w: Floats) -> float:
        return float(np.sum(residual(w) ** 2) + np.sum((w / scales) ** 2))

    for _ in range(1 if dynamics.linear else 4):
        jacobian = (dynamics.weight_jacobian(states, w) / slack[:, None]).reshape(-1, len(w))
        factor = DenseCholesky(jacobian.T @ jacobian + np.diag(scales**-2))
        step, before = factor.solve(jacobian.T @ residual(w) - w / scales**2), cost(w)
        w = next((w + share * step for share in (1, 0.3, 0.1) if cost(w + share * step) <= before), w)
        if before - cost(w) < 0.02 * before:
            break
    return w, factor
