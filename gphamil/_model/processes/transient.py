"""A change that settles, as after a coupling capacitor is charged, or while a sensor with a lag catches up."""

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..path.clock import Clock
from .base import ClockProcess

_TIME_CONSTANTS = 12
_QUICKEST = 0.5  # radians of the motion
_SLOWEST = 1 / 3  # of the longest record; what takes longer to settle is a trend


class Transient(ClockProcess):
    """f(t) = Σ w_k exp(−t/τ_k) in each record, with time constants τ_k in a geometric series.

    Its kernel is that of exponential decays (Swersky, Snoek and Adams, arXiv:1406.3896).
    """

    covariate = "transient"

    @property
    def run_specific(self) -> bool:
        return True

    def at(self, clock: Clock) -> Array:
        xp, slowest = namespace(clock.t), _SLOWEST * max(self.lengths)
        constants = _QUICKEST * (slowest / _QUICKEST) ** np.linspace(0, 1, _TIME_CONSTANTS)
        return self.in_each_record(xp.exp(-xp.maximum(clock.t, 0.0)[..., None] / constants), clock)

    def on_average(self, w: Floats) -> Floats:
        return 0 * w
