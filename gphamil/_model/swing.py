"""The size of the swing at a moment, for parts that depend on it."""

import dataclasses
import math
from typing import Self

import numpy as np

from .._arrays import Array, Floats, halves, namespace, total
from .factor import Factor, excess
from .part import Moment, Site, found

_LEAST = -3.5  # 3% of the typical swing, below which all sizes are alike
_LENGTH = 0.7  # of a curve's Gaussian kernel, in the logarithm of the swing: it can turn as the swing halves
_CENTRES = np.arange(9)  # in such lengths from the least, up to 8 times the typical swing
_PEAK = (2 / math.pi) ** 0.25


def log_size(q: Array, v: Array) -> Array:
    """The logarithm of the RMS of the state, (...), which is 0 for the record's typical swing."""
    xp = namespace(q, v)
    return xp.log(total(q * q + v * v) / (2 * q.shape[-1]) + math.exp(2 * _LEAST)) / 2


def _lag(size: Array) -> Array:
    """From the first centre, in the kernel's lengths."""
    return namespace(size).minimum((size - _LEAST) / _LENGTH, 2.0 * len(_CENTRES))


def _bumps(size: Array) -> Array:
    """Gaussians about the centres, (..., centres)."""
    return _PEAK * namespace(size).exp(-((_lag(size)[..., None] - _CENTRES) ** 2))


def _sum_of_bumps(size: Array, w: Array) -> Array:
    """The same, weighed. It is the first bump times a polynomial in exp(2 lag), which is far less work."""
    xp, lag, w = namespace(size, w), _lag(size), w * (_PEAK * np.exp(-(_CENTRES**2)))
    ratio, polynomial = xp.exp(2 * lag), w[..., -1]
    for k in _CENTRES[-2::-1].tolist():
        polynomial = polynomial * ratio + w[..., k]
    return polynomial * xp.exp(-lag * lag)


class Curve(Factor):
    """A force that is a Gaussian process in the size of the swing, less its mean along the trajectory.

    Where the record went, it pins the curve down. Elsewhere the curve is as much in doubt as it was seen to vary.
    """

    family = "wander"
    apparatus = True

    on: int | None = None  # a mode, if the curve is that one's alone
    units: tuple[float, ...] = found(default=(1.0, 1.0))  # of its position and its velocity
    means: tuple[float, ...] = found(default=(0.0,) * len(_CENTRES))
    seen: tuple[float, float] = found(default=(0.0, 0.0))  # the range of the sizes

    def placed(self, site: Site) -> Self:
        q, v = halves(site.states)
        if self.on is not None:
            self = dataclasses.replace(self, units=tuple(float(x[:, self.on].std()) for x in (q, v)))
        sizes = self._size(q, v)
        seen = float(sizes.min()), float(sizes.max())
        return dataclasses.replace(self, means=tuple(_bumps(sizes).mean(0).tolist()), seen=seen)

    def _size(self, q: Array, v: Array) -> Array:
        if self.on is None:
            return log_size(q, v)
        return log_size(*(x[..., self.on, None] / unit for x, unit in zip((q, v), self.units, strict=True)))

    def own(self, force: Array) -> Array:
        return force if self.on is None else force * (np.arange(force.shape[-1]) == self.on)

    def bases(self, at: Moment) -> Array:
        return _bumps(self._size(at.q, at.v)) - namespace(at.q, at.v).asarray(self.means)

    def height(self, at: Moment, w: Array) -> Array:
        return _sum_of_bumps(self._size(at.q, at.v), w) - w @ namespace(at.q, at.v, w).asarray(self.means)

    @property
    def whose(self) -> str:
        return "" if self.on is None else f" of mode {self.on + 1}"

    def range(self, w: Floats) -> float:
        """How far it ranges over the swings that were seen."""
        return float(np.ptp(excess((_bumps(np.linspace(*self.seen, 20)) - self.means) @ w)))
