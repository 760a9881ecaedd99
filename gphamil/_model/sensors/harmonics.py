"""Harmonic distortion: a sensor adds multiples of the motion's frequency, each at a phase of its own."""

from collections.abc import Hashable

import numpy as np

from ..._base.arrays import Array, Floats, namespace, picked
from ..frame import Frame
from ..term import Sensor, SensorArguments

ORDERS = (2, 3, 4, 5)
_REACH = 4.0  # standard deviations, beyond which the distortion grows only as the motion does


class Harmonics(Sensor):
    """With z = (x + i v) / √2, each of some columns reads Re(w z^order) too much, and its derivative follows suit.

    Without it, the law would have to explain those harmonics, and could do so only by a contorted potential or mass.
    """

    kind = "harmonics"
    prior = "sensor harmonics"
    family = "sensor"

    order: int
    on: tuple[int, ...]  # the columns
    m: int

    @property
    def heading(self) -> Hashable:
        return self.kind

    def mimics_potential(self, frame: Frame) -> bool:
        return True

    def columns(self, at: SensorArguments) -> Array:
        xp, on = namespace(at.y), np.array(self.on)
        x, v = picked(at.y, on % self.m), picked(at.y, on % self.m + self.m)
        real, imaginary, fade = x, v, (2 + 2 * (x * x + v * v) / _REACH**2) ** -0.5
        for _ in range(self.order - 1):
            real, imaginary = (real * x - imaginary * v) * fade, (real * v + imaginary * x) * fade
        own, derivative = (np.arange(at.y.shape[-1])[:, None] == on + shift for shift in (0, self.m))
        real, imaginary = real[..., None, :], imaginary[..., None, :]
        turned = self.order * derivative  # as ż is about −i z
        return xp.concatenate([own * real + turned * imaginary, own * imaginary - turned * real], axis=-1)

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return "the observations hold harmonics that the law does not give; forecasts allow for them"

    def __str__(self) -> str:
        return "sensor harmonics"


def harmonics(frame: Frame) -> list[Harmonics]:
    """Of each column that stands for its point. With momenta H can take them up, as a canonical change of variables."""
    on = tuple(frame.leads.tolist())
    return [Harmonics(order, on, frame.m) for order in ORDERS if not frame.momenta]
