"""A zero that wanders, as with a creeping fibre, a nudged camera or a warming amplifier."""

from ..._arrays import Array, Floats, namespace
from ..frame import Frame
from ..part import Sight
from ..walk import Walk
from .bias import Bias


class ZeroWander(Walk, Bias):
    """b(t) is Brownian motion."""

    kind = "zero_wander"
    prior = "bias by time"
    cosines_a_period, most_cosines = 4, 32  # or what is left of the walk would pass for correlated noise

    def effect(self, at: Sight, w: Array) -> Array:
        xp, placement = namespace(at.y, w), self.placement(at.y.shape[-1])
        levels = [self.level(at.clock, own) for own in xp.split(w, placement.shape[1], axis=-1)]
        return xp.stack(levels, axis=-1) @ placement.T

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the readings' zero wanders, by {self.range(w):.1%} of their spread"

    def __str__(self) -> str:
        return "wandering zero"
