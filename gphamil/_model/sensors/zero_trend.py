"""A zero that drifts steadily, and goes on doing so. A random walk would expect it to stop."""

from ..._arrays import Array, Floats
from ..clock import Clock
from ..frame import Frame
from ..walk import in_each_record, trend
from .bias import Bias


class ZeroTrend(Bias):
    """b(t) = w (t/T − ½), with T the length of the longest record, and a slope w for each."""

    kind = "zero_trend"
    prior = "bias by trend"

    def features(self, clock: Clock) -> Array:
        return in_each_record(trend(clock, max(self.lengths))[..., None], clock, len(self.lengths))

    def on_average(self, w: Floats) -> Floats:
        return 0 * w

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        change = self.range(w)
        return f"the readings' zero drifts steadily, by {change:.1%} of their spread; the forecast carries that on"

    def __str__(self) -> str:
        return "drifting zero"
