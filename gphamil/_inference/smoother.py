"""The path that a given law takes through some observations: an iterated extended Kalman smoother in batch form."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, antithetic
from .._linalg.banded import BandCholesky
from .._model.dynamics import System
from .._model.linearization import Linearization
from .._model.objective import Objective
from .._model.weighted import ObservationModel
from . import lbfgs
from .estimate import Estimate
from .regression import trace

_LOOSE = 0.1  # a slack under which the observations lead, whatever the path that it starts from
_TIGHTENING = 10.0
_STEPS = 8  # at one slack
_NEAR = 0.5  # posterior standard deviations from the optimum


class PathFactor(NamedTuple):
    """A factor in which only the path's ``size`` weights may move."""

    band: BandCholesky
    size: int

    def solve_lower(self, b: Floats) -> Floats:
        return np.append(self.band.solve_lower(b[: self.size]), np.zeros(len(b) - self.size))

    def solve_upper(self, b: Floats) -> Floats:
        return np.append(self.band.solve_upper(b[: self.size]), np.zeros(len(b) - self.size))


def follow(objective: Objective, w: Floats, guess: Floats, roughly: bool = False) -> tuple[Objective, Floats]:
    """The objective centred on the most probable path, and x there; from a ``guess`` at the collocation times."""
    u = trace(objective.grid, guess, _LOOSE)
    objective = objective.replace(path_mean=u)
    x = objective.join(u, w)
    stages = max(int(np.ceil(np.log(_LOOSE / objective.slack[-1]) / np.log(_TIGHTENING))), 0)
    for stage in range(stages, -1, -1):
        for _ in range(_STEPS):
            centre = objective.grid.smoothed(objective.split(x)[0])
            loose = objective.replace(slack=_TIGHTENING**stage * objective.slack, path_mean=centre)
            linearization = Linearization(loose, x)
            held = PathFactor(linearization.eliminate().band, objective.path_size)
            whitened = held.solve_lower(linearization.gradient)
            x, share = lbfgs.iteration(loose, linearization, held)
            if not share or np.linalg.norm(whitened) < _NEAR or (roughly and share == 1):
                break
    return loose, x


def paths_through(
    run: Estimate,
    systems: System,
    observation_models: ObservationModel,
    count: int,
    rng: np.random.Generator | None,
) -> Floats:
    """Weights (centres, count, 2m) of a path through a run's observations for each of a batch of systems.

    Each is one Gauss-Newton step from the run's own path, plus a draw of what the observations leave open.
    """
    o, linearization = run.objective, run.linearization
    u, band = np.repeat(run.u[:, None], count, axis=1), linearization.eliminate().band
    defect = (o.grid.slopes @ u - systems.field(o.grid.states @ u, o.grid.clock.batched)) / o.slack
    change = observation_models(o.data.motion(u), o.data.clock.batched) - o.predicted(run.u, run.w)[:, None]
    gradient = linearization.pull(defect - linearization.residuals.dynamics[:, None])
    gradient += (
        o.join(*linearization.readings.pull(change * o.inverse_stds[:, None]))
        + linearization.gradient[:, None]
    )
    open_ = 0.0 if rng is None else antithetic(rng, count, o.path_size).T
    return u + o.split(band.solve_upper(open_ - band.solve_lower(gradient[: o.path_size])))[0]
