"""A period that follows no smooth potential, as with a rolling pivot, a bolted joint or a liquid's edge."""

from ..._arrays import Array, Floats
from ..frame import Frame
from ..part import Moment
from ..swing import Curve


class StiffnessCurve(Curve):
    """The restoring force is times the factor."""

    kind = "stiffness_curve"
    prior = "stiffness by amplitude"

    def reshapes(self, frame: Frame) -> bool:
        return True

    def scaled(self, at: Moment) -> Array:
        return self.own(at.restoring)

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return (
            f"the period{self.whose} departs from that of H by {self.range(w) / 2:.2%} over the swings seen"
        )

    def __str__(self) -> str:
        return "stiffness that changes with the swing"
