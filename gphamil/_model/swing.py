"""The size of the swing at a moment, for parts that depend on it."""

import dataclasses
from typing import Self

import numpy as np

from .._arrays import Array, Floats, halves, namespace
from .part import Force, Moment, Site, found

_LEAST = -3.5  # 3% of the typical swing, below which all sizes are alike
_LENGTH = 0.7  # of a curve's Gaussian kernel, in the logarithm of the swing: it can turn as the swing halves
_CENTRES = _LEAST + _LENGTH * np.arange(9)  # up to 8 times the typical swing


def log_size(q: Array, v: Array) -> Array:
    """The logarithm of the RMS of the state, (...), which is 0 for the record's typical swing."""
    xp = namespace(q, v)
    return xp.log((q**2 + v**2).mean(-1) / 2 + xp.exp(2 * _LEAST)) / 2


def _bumps(size: Array) -> Array:
    return (2 / np.pi) ** 0.25 * namespace(size).exp(-(((size[..., None] - _CENTRES) / _LENGTH) ** 2))


class Curve(Force):
    """A force that is a Gaussian process in the size of the swing, less its mean along the trajectory.

    Where the record went, it pins the curve down. Elsewhere the curve is as much in doubt as it was seen to vary.
    """

    family = "wander"
    apparatus = True

    means: tuple[float, ...] = found(default=(0.0,) * len(_CENTRES))
    seen: tuple[float, float] = found(default=(0.0, 0.0))  # the range of the sizes

    def placed(self, site: Site) -> Self:
        sizes = log_size(*halves(site.states))
        seen = float(sizes.min()), float(sizes.max())
        return dataclasses.replace(self, means=tuple(_bumps(sizes).mean(0).tolist()), seen=seen)

    def features(self, at: Moment) -> Array:
        """(..., K)."""
        return _bumps(log_size(at.q, at.v)) - namespace(at.q, at.v).asarray(self.means)

    def level(self, at: Moment, w: Array) -> Array:
        """The curve, (..., 1), but never below −1."""
        return namespace(at.q, w).maximum((self.features(at) * w).sum(-1, keepdims=True), -1.0)

    def range(self, w: Floats) -> float:
        """How far it ranges over the swings that were seen."""
        return float(np.ptp(_bumps(np.linspace(*self.seen, 20)) @ w))
