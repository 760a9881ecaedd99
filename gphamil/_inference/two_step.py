"""The 2-step method, in closed form: interpolate the trajectory, then regress H on its derivatives."""

import numpy as np

from .._base.arrays import Floats
from .._linalg.banded import BorderedCholesky
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .regression import interpolate, regress


def observed_or(data: Observations, record: int, t: Floats, states: Floats) -> Floats:
    """The states at sorted times ``t``, with each observation that was observed just then taken from the data."""
    times, values = data.times[record], data.by_record(np.where(data.excess > 0, np.nan, data.values))[record]
    close = 1e-9 * data.grid.length
    nearest = np.minimum(np.searchsorted(t, times - close), len(t) - 1)
    hit = np.abs(t[nearest] - times) <= close
    sums, counts = np.zeros((2, *states.shape))
    np.add.at(sums, nearest[hit], np.nan_to_num(values[hit]))
    np.add.at(counts, nearest[hit], ~np.isnan(values[hit]))
    return np.where(counts > 0, sums / np.maximum(counts, 1), states)


def states(data: Observations, u: Floats) -> Floats:
    """Where H is fitted: at every collocation time, on the observed state if there is one."""
    grid = data.grid
    return np.vstack([observed_or(data, r, t, grid.at(t, r) @ u) for r, t in enumerate(grid.collocation)])


def solve(objective: Objective) -> tuple[Floats, BorderedCholesky]:
    """The estimate, and the factor of a Gaussian about it in which trajectory and H are independent."""
    u, band = interpolate(objective.data, objective.noise)
    w, corner = regress(
        objective, states(objective.data, u), objective.grid.slopes @ u, np.zeros(objective.dynamics.size)
    )
    return objective.join(u, w), BorderedCholesky(band, np.zeros((u.size, w.size)), corner)
