"""The noise of the observations: its floor, and how it differs between them as the sensors of a structure say."""

import numpy as np

from ..._base.arrays import Floats
from ..objective import Objective
from ..path.clock import Clock

LEAST_NOISE = 1e-6  # of a column's spread; below this the normal equations are past float64
_HIDDEN = 0.01  # noise this far below the slack cannot be measured, and would trap the continuation
_LEAST_STEADY = 0.02  # of a column's mean variance, so that no observation is ever taken for exact


def noise_floor(spreads: Floats, quanta: Floats, slack: float) -> Floats:
    """The least noise of columns with these standard deviations, which are rounded to these steps."""
    return np.maximum(quanta / np.sqrt(12), max(LEAST_NOISE, _HIDDEN * slack) * spreads)


class Noise:
    """Each observation's variance is a steady part, plus each sensor's `noise` times its prior scale squared.

    The steady part makes up the objective's noise, which is the RMS over the record.
    """

    def __init__(self, objective: Objective, u: Floats) -> None:
        self.objective, data = objective, objective.data
        self.shapes = (
            self._shapes(data.motion(u), data.slopes @ u, data.clock) if objective.features.noisy else {}
        )
        mean = (self._varying(self.shapes) * data.used).sum(0) / np.maximum(data.counts, 1)
        self.steady = np.maximum(objective.noise**2 - mean, _LEAST_STEADY * objective.noise**2)

    def _shapes(self, y: Floats, slopes: Floats, clock: Clock) -> dict[int, Floats]:
        """Of the modes' sum, as an ideal sensor reads it. How fast an acceleration changes is not known."""
        features = self.objective.features
        ideal = features.observation_model(np.zeros(features.dynamics.size))
        y, slopes = ideal(y, clock), ideal(np.pad(slopes, ((0, 0), (0, y.shape[1] - slopes.shape[1]))), clock)
        shapes = enumerate(term.noise(y, slopes) for term in self.objective.structure)
        return {i: shape for i, shape in shapes if shape is not None}

    def _varying(self, shapes: dict[int, Floats]) -> Floats:
        return sum((self.objective.prior_scales[i] ** 2 * shape for i, shape in shapes.items()), np.zeros(1))

    def at(self, y: Floats, slopes: Floats, clock: Clock) -> Floats:
        """The white noise in observations of any motion (n, columns), whose states have these slopes."""
        return np.broadcast_to(np.sqrt(self.steady + self._varying(self._shapes(y, slopes, clock))), y.shape)

    def applied(self) -> Objective:
        """The objective, with its observations weighed accordingly."""
        o = self.objective
        if not self.shapes:
            return o.replace(data=o.data.replace(scatter=1.0)) if np.ndim(o.data.scatter) else o
        return o.replace(
            data=o.data.replace(scatter=np.sqrt(self.steady + self._varying(self.shapes)) / o.noise)
        )
