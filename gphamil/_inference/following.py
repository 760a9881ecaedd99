"""The path that given dynamics take through some readings, with the weights held."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, mirrored
from .._linalg.banded import BandCholesky
from .._model.dynamics import System
from .._model.effects import Readout
from .._model.objective import Objective
from .estimate import Estimate
from .gauss_newton import line_search
from .regression import trace

_LOOSE = 0.1  # a slack under which the readings lead, whatever the path that it starts from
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
    objective, x = objective.replace(path_mean=u), objective.join(u, w)
    stages = max(int(np.ceil(np.log(_LOOSE / objective.slack[-1]) / np.log(_TIGHTENING))), 0)
    for stage in range(stages, -1, -1):
        for _ in range(_STEPS):
            centre = objective.grid.smoothed(objective.split(x)[0])
            loose = objective.replace(slack=_TIGHTENING**stage * objective.slack, path_mean=centre)
            local = loose.linearize(x)
            held = PathFactor(local.eliminate().band, u.size)
            whitened = held.solve_lower(local.gradient)
            x, share = line_search(loose, local, held, -held.solve_upper(whitened))
            if not share or np.linalg.norm(whitened) < _NEAR or (roughly and share == 1):
                break
    return loose, x


def paths_through(
    run: Estimate, systems: System, readouts: Readout, count: int, rng: np.random.Generator | None
) -> Floats:
    """Weights (centres, count, 2m) of a path through a run's readings for each of a batch of systems.

    Each is one Gauss-Newton step from the run's own path, plus a draw of what the readings leave open.
    """
    o, local = run.objective, run.local
    u, band = np.repeat(run.u[:, None], count, axis=1), local.eliminate().band
    defect = (o.grid.slopes @ u - systems.field(o.grid.states @ u, o.grid.clock.batched)) / o.slack
    misfit = (readouts(o.data.motion(u), o.data.clock.batched) - o.data.filled[:, None]) * o.weights[:, None]
    gradient = local.pull(defect) + o.join(*local.readings.pull(misfit))
    gradient[: run.u.size] += (local.residuals.path / o.grid.amplitude).reshape(-1, 1)
    open_ = 0.0 if rng is None else mirrored(rng, count, run.u.size).T
    steps = band.solve_upper(open_ - band.solve_lower(gradient[: run.u.size]))
    return u + steps.reshape(*run.u.shape, count).swapaxes(1, 2)
