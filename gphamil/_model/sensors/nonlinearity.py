"""A nonlinear sensor: a lens, a perspective, or the x of a bob that moves on an arc."""

from collections.abc import Hashable

import numpy as np

from ..._base.arrays import Array, Floats, halves, joined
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

    def _powers(self, y: Array) -> Array:
        """q^degree and its time derivative, (..., 2m)."""
        (x, v), n = halves(y), self.degree
        fade = 1 / (1 + (x / _REACH) ** 2)
        chord = (x * fade**0.5) ** (n - 1)
        return joined(x * chord, v * chord * (1 + (n - 1) * fade))

    def _placement(self, width: int) -> Floats:
        """(2m, positions)."""
        return np.tile(np.eye(width // 2)[:, self.positions], (2, 1))

    def columns(self, at: SensorArguments) -> Array:
        return self._powers(at.y)[..., None] * self._placement(at.y.shape[-1])

    def effect(self, at: SensorArguments, w: Array) -> Array:
        return self._powers(at.y) * (w @ self._placement(at.y.shape[-1]).T)

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return "the sensor is nonlinear; forecasts allow for it, and the equation is for a linear sensor"

    def __str__(self) -> str:
        return "sensor nonlinearity"
