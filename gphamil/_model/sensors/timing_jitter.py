"""Observations that were not taken quite when their times say."""

from ..._base.arrays import Floats
from ..frame import Frame
from ..term import Sensor


class TimingJitter(Sensor):
    """Var ε = σ² + s² ẏ², where the prior scale s is the times' standard deviation."""

    kind = "jitter"
    prior = "timing jitter"
    family = "noise"
    hyperprior_scale = 0.01  # to start from

    def noise(self, y: Floats, slopes: Floats) -> Floats:
        return slopes**2

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return f"the noise grows with the speed, as if the times jittered by {prior_scale * frame.time:.2g}"

    def __str__(self) -> str:
        return "timing jitter"
