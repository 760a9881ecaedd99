"""A zero that wanders, as with a creeping fibre, a nudged camera or a warming amplifier."""

import numpy as np

from ..._arrays import Array, Floats, namespace
from ..frame import Frame
from ..part import Sensor, Sight
from ..walk import Walk


class ZeroWander(Walk, Sensor):
    """Each position's reading is off by a walk of its own."""

    kind = "zero_wander"
    family = "sensor"
    typical = 0.01  # of the swing over a record
    odds = 4.0  # it can follow any slow motion that the model misses

    def columns(self, at: Sight) -> Array:
        d = at.y.shape[-1]
        columns = np.eye(d, d // 2)[..., None] * self.features(at.clock)[..., None, None, :]
        return columns.reshape(*columns.shape[:-2], -1)

    def effect(self, at: Sight, w: Array) -> Array:
        xp, d = namespace(at.y, w), at.y.shape[-1]
        levels = [self.level(at.clock, own) for own in xp.split(w, d // 2, axis=-1)]
        return xp.stack(levels, axis=-1) @ np.eye(d // 2, d)

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the readings' zero wanders, by {self.range(w):.1%} of their spread"

    def __str__(self) -> str:
        return "wandering zero"
