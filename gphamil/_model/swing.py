"""The size of the swing at a moment, for parts that depend on it."""

import dataclasses
import math
from typing import Self

import numpy as np

from .._arrays import Array, Floats, halves, namespace, stacked, total, weighed
from .factor import Factor, excess
from .part import Moment, Site, found

_LEAST = -3.5  # 3% of the typical swing, below which all sizes are alike
_LENGTH = 0.7  # of a curve's Gaussian kernel, in the logarithm of the swing: it can turn as the swing halves
_CENTRES = _LEAST + _LENGTH * np.arange(9)  # up to 8 times the typical swing


def log_size(q: Array, v: Array) -> Array:
    """The logarithm of the RMS of the state, (...), which is 0 for the record's typical swing."""
    xp = namespace(q, v)
    return xp.log(total(q * q + v * v) / (2 * q.shape[-1]) + math.exp(2 * _LEAST)) / 2


def _bumps(size: Array) -> Array:
    """Gaussians about the centres, (..., centres). Each follows from the last, which spares the exponentials."""
    xp = namespace(size)
    lag = xp.minimum((size - _LEAST) / _LENGTH, 2.0 * len(_CENTRES))
    bumps, ratio = [xp.exp(math.log(2 / math.pi) / 4 - lag * lag)], xp.exp(2 * lag)
    for k in range(1, len(_CENTRES)):
        bumps.append(bumps[-1] * ratio * math.exp(1 - 2 * k))
    return stacked(bumps)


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
        xp = namespace(at.q, at.v, w)
        return weighed(_bumps(self._size(at.q, at.v)), w) - w @ xp.asarray(self.means)

    @property
    def whose(self) -> str:
        return "" if self.on is None else f" of mode {self.on + 1}"

    def range(self, w: Floats) -> float:
        """How far it ranges over the swings that were seen."""
        return float(np.ptp(excess((_bumps(np.linspace(*self.seen, 20)) - self.means) @ w)))
