"""Friction whose strength is a smooth, unknown function of the size of the swing.

No damper's law is exact. Where the record went, it pins this curve down; below that, the curve is as much in
doubt as it was seen to vary.
"""

import dataclasses
from typing import Self

import numpy as np

from ..._arrays import Array, Floats, halves, namespace
from ..frame import Frame
from ..part import Force, Moment, Site, found
from ..swing import LEAST_SIZE, log_size
from .damper import unlike_friction

_LENGTH = 0.7  # of the Gaussian kernel, in the logarithm of the swing: the curve can turn as the swing halves
_CENTRES = LEAST_SIZE + _LENGTH * np.arange(9)  # up to 8 times the typical swing


def _bumps(size: Array) -> Array:
    return (2 / np.pi) ** 0.25 * namespace(size).exp(-(((size[..., None] - _CENTRES) / _LENGTH) ** 2))


class FrictionCurve(Force):
    """All friction is times 1 + a Gaussian process, but never less than none. Its mean is the dampers' to give."""

    kind = "friction_curve"
    family = "wander"
    apparatus = scales_drag = True

    means: tuple[float, ...] = found(default=(0.0,) * len(_CENTRES))  # along the trajectory
    seen: tuple[float, float] = found(default=(0.0, 0.0))  # the range of its sizes

    @property
    def typical(self) -> float:
        return 0.2

    @property
    def odds(self) -> float:
        return 2.0

    def placed(self, site: Site) -> Self:
        sizes = log_size(*halves(site.states))
        return dataclasses.replace(
            self, means=tuple(_bumps(sizes).mean(0).tolist()), seen=(float(sizes.min()), float(sizes.max()))
        )

    def _features(self, at: Moment) -> Array:
        return _bumps(log_size(at.q, at.v)) - namespace(at.q, at.v).asarray(self.means)

    def columns(self, at: Moment) -> Array:
        return at.drag[..., None] * self._features(at)[..., None, :]

    def effect(self, at: Moment, w: Array) -> Array:
        return at.drag * namespace(w).maximum((self._features(at) * w).sum(-1, keepdims=True), -1.0)

    def _range(self, w: Floats) -> float:
        return float(np.ptp(_bumps(np.linspace(*self.seen, 20)) @ w))

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the friction departs from its law by {self._range(w):.0%} over the swings that were seen"

    def warning(self, w: Floats) -> str | None:
        return unlike_friction(self._range(w))

    def __str__(self) -> str:
        return "friction that changes with the swing"
