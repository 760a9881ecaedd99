"""What the sensors whose zero moves in time have in common."""

import dataclasses
from typing import Self

import numpy as np

from ..._arrays import Array, Floats
from ..clock import Clock
from ..part import Sensor, Sight, Site, found


class Bias(Sensor):
    """y = x + b(t), where b(t) = Σ w_k φ_k(t). A subclass writes the `features` φ.

    Each point has a bias of its own: in its position, or where that is not read, in the column that stands for it.
    """

    family = "sensor"
    fleeting = True

    on: tuple[int, ...] | None = found(default=None)
    lengths: tuple[float, ...] = found(default=(1.0,))  # of the records

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, on=tuple(site.frame.leads.tolist()), lengths=site.lengths)

    def features(self, clock: Clock) -> Array:
        """(..., k)."""
        raise NotImplementedError

    def placement(self, width: int) -> Floats:
        """(columns, biases)."""
        return 1.0 * (np.arange(width)[:, None] == (self.on or range(width // 2)))

    def columns(self, at: Sight) -> Array:
        columns = self.placement(at.y.shape[-1])[..., None] * self.features(at.clock)[..., None, None, :]
        return columns.reshape(*columns.shape[:-2], -1)

    def range(self, w: Floats) -> float:
        """How far the biases range over the records."""
        features = self.features(Clock.of([np.linspace(0, length, 34) for length in self.lengths]))
        return float(np.ptp(features @ w.reshape(-1, features.shape[-1]).T, axis=0).max())
