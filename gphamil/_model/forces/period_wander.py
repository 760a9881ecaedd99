"""A period that wanders, as with temperature, a stretching string or a loose clamp."""

from ..._arrays import Array, Floats, namespace
from ..frame import Frame
from ..part import Force, Moment
from ..walk import Walk


class PeriodWander(Walk, Force):
    """The restoring force is times 1 + a walk."""

    kind = "period_wander"
    prior = "stiffness by time"
    family = "wander"
    drags = False

    def columns(self, at: Moment) -> Array:
        return at.restoring[..., None] * self.features(at.clock)[..., None, :]

    def effect(self, at: Moment, w: Array) -> Array:
        return at.restoring * namespace(w).maximum(self.level(at.clock, w), -1.0)[..., None]

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the period drifts or wanders, by {self.range(w) / 2:.2%} within the record"

    def __str__(self) -> str:
        return "wandering period"
