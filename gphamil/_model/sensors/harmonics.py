"""Harmonic distortion: a sensor adds multiples of the motion's frequency, each at a phase of its own."""

from collections.abc import Hashable

import numpy as np

from ..._base.arrays import Array, Floats, halves, joined, mapped, namespace, picked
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

    def _power(self, y: Array) -> tuple[Array, Array]:
        """The real and imaginary parts of z^order, each (..., columns that have it)."""
        on = np.array(self.on) % self.m
        x, v = picked(y, on), picked(y, on + self.m)
        real, imaginary, fade = x, v, 1 / namespace(y).sqrt(2 + 2 * (x * x + v * v) / _REACH**2)
        x, v = x * fade, v * fade
        for _ in range(self.order - 1):
            real, imaginary = real * x - imaginary * v, real * v + imaginary * x
        return real, imaginary

    def _placements(self, width: int) -> tuple[Floats, Floats]:
        """(width, columns that have it): where z^order goes, and where its derivative does, as ż is about −i z."""
        own, derivative = (np.arange(width)[:, None] == np.array(self.on) + shift for shift in (0, self.m))
        return 1.0 * own, 1.0 * self.order * derivative

    def columns(self, at: SensorArguments) -> Array:
        real, imaginary = (x[..., None, :] for x in self._power(at.y))
        own, turned = self._placements(at.y.shape[-1])
        return joined(own * real + turned * imaginary, own * imaginary - turned * real)

    def effect(self, at: SensorArguments, w: Array) -> Array:
        (real, imaginary), (a, b) = self._power(at.y), halves(w)
        own, turned = self._placements(at.y.shape[-1])
        return mapped(a * real + b * imaginary, own.T) + mapped(a * imaginary - b * real, turned.T)

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return "the observations hold harmonics that the law does not give; forecasts allow for them"

    def __str__(self) -> str:
        return "sensor harmonics"


def harmonics(frame: Frame) -> list[Harmonics]:
    """Of each column that stands for its point. With momenta H can take them up, as a canonical change of variables."""
    on = tuple(frame.leads.tolist())
    return [Harmonics(order, on, frame.m) for order in ORDERS if not frame.momenta]
