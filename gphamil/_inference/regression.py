"""Two regressions, which give the optimisers a start: the trajectory on observations, and the dynamics on slopes."""

import numpy as np

from .._base.arrays import Floats
from .._linalg.banded import BandCholesky
from .._linalg.dense import DenseCholesky, ridge
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .._model.path.grid import TimeGrid


def interpolate(data: Observations, noise: Floats) -> tuple[Floats, BandCholesky]:
    """The trajectory's weights given the observations alone, and their precision's factor."""
    factor = BandCholesky(data.grid.with_prior(data.gram(noise)))
    right = data.design.transposed(data.filled * data.inverse_stds(noise**2) ** 2)
    return factor.solve(right.ravel()).reshape(right.shape), factor


def interpolation_cost(data: Observations, noise: Floats) -> float:
    """The negative log marginal likelihood of that Gaussian process."""
    u, factor = interpolate(data, noise)
    misfit = (data.design @ u - data.filled) * data.inverse_stds(noise**2)
    squares = np.sum(misfit**2) + np.sum(u**2) / data.grid.prior_scale**2
    return (
        (squares + factor.logdet()) / 2 + u.size * np.log(data.grid.prior_scale) + data.counts @ np.log(noise)
    )


def trace(grid: TimeGrid, states: Floats, within: float = 1e-6) -> Floats:
    """The weights of a trajectory that passes ``within`` a distance of the states at the collocation times."""
    rough = grid.rough(states)
    rest = Observations.of(grid, grid.collocation, states - grid.states @ rough)
    return rough + interpolate(rest, np.full(states.shape[1], within))[0]


def regress(objective: Objective, states: Floats, slopes: Floats, w: Floats) -> tuple[Floats, DenseCholesky]:
    """The weights, refined from ``w``, that best give the slopes at the collocation times; and their factor.

    One step is exact where the field is linear in the weights, as it is for (q, p) without friction. The
    sensors' weights stay as they are.
    """
    dynamics, clock, slack, scales = (
        objective.dynamics,
        objective.grid.clock,
        objective.slacks,
        objective.scales,
    )
    centre = np.where(
        [objective.structure[i].acts_on_observations for i in objective.features.groups], w, 0.0
    )

    def judged(w: Floats) -> tuple[float, Floats, Floats]:
        residual = (slopes - dynamics.bind(w).field(states, clock)) / slack
        squares = np.sum(((w - centre) / scales) ** 2) + np.sum(objective.derivative_residuals(w) ** 2)
        return float(np.vdot(residual, residual) + squares), residual, w

    cost, residual, w = judged(w)
    for _ in range(1 if dynamics.linear else 4):
        jacobian = dynamics.weight_jacobian(states, clock, w)
        jacobian /= slack[:, -(k := jacobian.shape[1]) :, None]
        rows = residual[:, -k:]
        if objective.derivatives:
            jacobian = np.concatenate([jacobian, objective.derivatives.jacobian(dynamics, w)])
            rows = np.vstack([rows, -objective.derivative_residuals(w)])
        step, factor = ridge(jacobian.reshape(-1, len(w)), rows.ravel(), scales, centre - w)
        before = cost
        trials = (judged(w + share * step) for share in (1, 0.3, 0.1))
        cost, residual, w = next((x for x in trials if x[0] <= before), (cost, residual, w))
        if before - cost < 0.02 * before:
            break
    return w, factor
