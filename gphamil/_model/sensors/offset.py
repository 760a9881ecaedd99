"""The zero of an accelerometer or a vibrometer, which gravity or an amplifier has moved."""

import numpy as np

from ..._base.arrays import Array
from ..._settings.priors import LAYOUT
from ..frame import Frame
from ..term import Sensor, SensorArguments


class Offset(Sensor):
    """h(y) = y + w, in the columns ``on``."""

    kind = "offset"
    family = "layout"
    nuisance = False
    essential = True

    on: tuple[int, ...]

    def fixed_scale(self, frame: Frame) -> float:
        return LAYOUT  # the column's mean is taken off already, and is within an amplitude of its zero

    def columns(self, at: SensorArguments) -> Array:
        return (
            np.broadcast_to(np.arange(at.y.shape[-1])[:, None] == self.on, (*at.y.shape, len(self.on))) * 1.0
        )

    def __str__(self) -> str:
        return "an offset"
