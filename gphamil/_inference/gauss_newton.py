"""Gauss-Newton steps, for the warm-up stages, and the two regressions that give them a start."""

import numpy as np

from .._arrays import Floats
from .._linalg.banded import BandCholesky, BorderedCholesky
from .._linalg.dense import DenseCholesky
from .._model.dynamics import Dynamics
from .._model.objective import Linearization, Objective, Observations
from .._model.time import TimeGrid


def line_search(
    objective: Objective, local: Linearization, factor: BorderedCholesky, step: Floats
) -> tuple[Floats, float]:
    """The point reached along a Gauss-Newton step, and the share of the step that was taken.

    Under a small slack the valley is narrow and curved, and a straight step climbs its wall. So the step
    is bent back into the valley, by the same factor, before it is shortened.
    """
    value = objective.value(local.x)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for share in 0.4 ** np.arange(9):
            bent, last = share * step, np.inf
            for _ in range(6):
                new = objective.value(local.x + bent)
                if new <= value + 0.05:  # a twentieth of a nat is of no account, and may be rounding
                    return local.x + bent, float(share)
                if not new < last:
                    break
                bent, last = share * step - factor.solve(local.pull(local.curvature(bent))), new
    return local.x, 0.0


def descend(objective: Objective, x: Floats, *, steps: int, decrement: float) -> Floats:
    """Take Gauss-Newton steps until one is shorter than ``decrement`` posterior standard deviations."""
    for _ in range(steps):
        local = Linearization(objective, x)
        factor = local.factorize()
        whitened = factor.solve_lower(local.gradient)
        x, share = line_search(objective, local, factor, -factor.solve_upper(whitened))
        if not share or np.linalg.norm(whitened) < decrement:
            break
    return x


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
