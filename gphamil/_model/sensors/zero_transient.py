"""A zero that settles, as after a coupling capacitor is charged, or while a sensor with a lag catches up."""

import numpy as np

from ..._arrays import Array, Floats, namespace
from ..clock import Clock
from ..frame import Frame
from ..walk import in_each_record
from .bias import Bias

_TIME_CONSTANTS = 12
_QUICKEST = 0.5  # radians of the motion
_SLOWEST = 1 / 3  # of the longest record; a zero that takes longer to settle is a trend


class ZeroTransient(Bias):
    """b(t) = Σ w_k exp(−t/τ_k) in each record, with time constants τ_k in a geometric series.

    This is a Gaussian process with a kernel of exponential decays (Swersky, Snoek and Adams, arXiv:1406.3896).
    """

    kind = "zero_transient"
    prior = "bias by transient"

    def features(self, clock: Clock) -> Array:
        xp = namespace(clock.t)
        constants = _QUICKEST * (_SLOWEST * max(self.lengths) / _QUICKEST) ** np.linspace(
            0, 1, _TIME_CONSTANTS
        )
        decays = xp.exp(-xp.maximum(clock.t, 0.0)[..., None] / constants)
        return in_each_record(decays, clock, len(self.lengths))

    def on_average(self, w: Floats) -> Floats:
        return 0 * w

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the readings' zero settles, by {self.range(w):.1%} of their spread"

    def __str__(self) -> str:
        return "settling zero"
