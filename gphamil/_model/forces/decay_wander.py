"""A rate of decay that wanders, as with a wearing pivot or a draught."""

from ..._arrays import Array, Floats
from ..factor import Factor
from ..frame import Frame
from ..part import Moment
from ..walk import Walk
from .damper import unlike_friction


class DecayWander(Walk, Factor):
    """All friction is times a factor that walks."""

    kind = "decay_wander"
    prior = "friction by time"
    family = "wander"
    scales_drag = True

    def scaled(self, at: Moment) -> Array:
        return at.drag

    def bases(self, at: Moment) -> Array:
        return self.features(at.clock)

    def height(self, at: Moment, w: Array) -> Array:
        return self.level(at.clock, w)

    def on_average(self, w: Floats) -> Floats:
        """It stays: in a decay it cannot be told from a law of friction, and is felt at the times that it acted."""
        return w

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the rate of decay wanders, by {self.range(w):.0%} within the record"

    def warning(self, w: Floats) -> str | None:
        return unlike_friction(self.range(w))

    def __str__(self) -> str:
        return "wandering decay"
