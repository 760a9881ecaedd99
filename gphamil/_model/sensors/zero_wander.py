"""A zero that wanders, as with a creeping fibre, a nudged camera or a warming amplifier."""

import dataclasses
from typing import Self

import numpy as np

from ..._arrays import Array, Floats, namespace
from ..frame import Frame
from ..part import Sensor, Sight, Site, found
from ..walk import Walk


class ZeroWander(Walk, Sensor):
    """Each point's position is off by a walk of its own; or where that is not read, the column that stands for it."""

    kind = "zero_wander"
    family = "sensor"
    typical = 0.01  # of the swing over a record
    odds = 4.0  # it can follow any slow motion that the model misses

    on: tuple[int, ...] | None = found(default=None)

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(super().placed(site), on=tuple(site.frame.leads.tolist()))

    def _placement(self, width: int) -> Floats:
        """(columns, walks)."""
        return 1.0 * (np.arange(width)[:, None] == (self.on or range(width // 2)))

    def columns(self, at: Sight) -> Array:
        columns = self._placement(at.y.shape[-1])[..., None] * self.features(at.clock)[..., None, None, :]
        return columns.reshape(*columns.shape[:-2], -1)

    def effect(self, at: Sight, w: Array) -> Array:
        xp, placement = namespace(at.y, w), self._placement(at.y.shape[-1])
        levels = [self.level(at.clock, own) for own in xp.split(w, placement.shape[1], axis=-1)]
        return xp.stack(levels, axis=-1) @ placement.T

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the readings' zero wanders, by {self.range(w):.1%} of their spread"

    def __str__(self) -> str:
        return "wandering zero"
