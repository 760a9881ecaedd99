"""Friction that follows no damper's law exactly, as when a pivot's load changes with the swing."""

from ..._arrays import Array, Floats
from ..frame import Frame
from ..part import Moment
from ..swing import Curve
from .damper import unlike_friction


class FrictionCurve(Curve):
    """All friction is times the factor."""

    kind = "friction_curve"
    prior = "friction by amplitude"
    scales_drag = True

    def scaled(self, at: Moment) -> Array:
        return self.own(at.drag)

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the friction{self.whose} departs from its law by {self.range(w):.0%} over the swings that were seen"

    def warning(self, w: Floats) -> str | None:
        return unlike_friction(self.range(w)) if self.on is None else None  # a joint gives a mode as much

    def __str__(self) -> str:
        return "friction that changes with the swing"
