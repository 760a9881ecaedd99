"""An angle that was read from x and y, about a pivot that only the arc itself has placed."""

import numpy as np

from ..._base.arrays import Array, namespace
from ..frame import Frame
from ..term import Sensor, SensorArguments


class Pivot(Sensor):
    """If that is too near by a share w of the arm, the angle θ from the mean direction reads θ + w sin θ."""

    kind = "pivot"
    family = "sensor"

    position: int
    centre: float  # of the angle's frame, in radians
    scale: float
    uncertainty: float  # about w

    @property
    def hyperprior_scale(self) -> float:
        return self.uncertainty

    def fixed_scale(self, frame: Frame) -> float:
        return self.uncertainty

    def columns(self, at: SensorArguments) -> Array:
        xp, unit, m = namespace(at.y), np.eye(at.y.shape[-1]), at.y.shape[-1] // 2
        q, v = (at.y[..., self.position + k, None] for k in (0, m))
        angle = self.centre + self.scale * q
        return (
            xp.sin(angle) / self.scale * unit[self.position] + xp.cos(angle) * v * unit[self.position + m]
        )[..., None]

    def __str__(self) -> str:
        return "a pivot that is off"
