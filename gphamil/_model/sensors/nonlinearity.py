"""A nonlinear sensor: a lens, a perspective, or the x of a bob that moves on an arc."""

from collections.abc import Hashable

import numpy as np

from ..._base.arrays import Array, Floats, halves, namespace
from ..frame import Frame
from ..term import Sensor, SensorArguments

_REACH = 4.0  # standard deviations, beyond which the scale runs straight again, so that it never folds back


class Nonlinearity(Sensor):
    """h(q) = q + w q^``degree``, for each of some ``positions``. Their velocities follow by the chain rule."""

    kind = "bend"
    prior = "sensor nonlinearity"
    family = "sensor"

    degree: int
    positions: tuple[int, ...]

    @property
    def heading(self) -> Hashable:
        return self.kind

    def mimics_potential(self, frame: Frame) -> bool:
        return True

    def columns(self, at: SensorArguments) -> Array:
        (x, v), n = halves(at.y), self.degree
        fade = 1 / (1 + (x / _REACH) ** 2)
        chord = (x * fade**0.5) ** (n - 1)
        both = namespace(x).concatenate([x * chord, v * chord * (1 + (n - 1) * fade)], axis=-1)
        return both[..., None] * np.tile(np.eye(x.shape[-1])[:, self.positions], (2, 1))

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return "the sensor is nonlinear; forecasts allow for it, and the equation is for a linear sensor"

    def __str__(self) -> str:
        return "sensor nonlinearity"
