"""A rate of decay that wanders, as with a wearing pivot or a draught."""

from ..._arrays import Array, Floats
from .. import factor
from ..frame import Frame
from ..part import Force, Moment
from ..walk import Walk
from .damper import unlike_friction


class DecayWander(Walk, Force):
    """All friction is times a factor that walks."""

    kind = "decay_wander"
    family = "wander"
    scales_drag = True
    typical = 0.1  # of the friction over a record
    odds = 2.0

    def columns(self, at: Moment) -> Array:
        return at.drag[..., None] * self.features(at.clock)[..., None, :]

    def effect(self, at: Moment, w: Array) -> Array:
        return at.drag * factor.excess(self.level(at.clock, w))[..., None]

    def slopes(self, at: Moment, w: Floats) -> Floats:
        return self.columns(at) * factor.slope(self.level(at.clock, w))[..., None, None]

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the rate of decay wanders, by {self.range(w):.0%} within the record"

    def warning(self, w: Floats) -> str | None:
        return unlike_friction(self.range(w))

    def __str__(self) -> str:
        return "wandering decay"
