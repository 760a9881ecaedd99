"""A period that drifts steadily, and goes on doing so. A random walk would expect it to stop."""

import dataclasses
from typing import Self

from ..._arrays import Array, Floats
from ..frame import Frame
from ..part import Force, Moment, Site, found
from ..walk import trend


class Drift(Force):
    """The restoring force changes by the weight in the length of the longest record."""

    kind = "period_drift"
    prior = "stiffness by trend"
    family = "wander"
    drags = False
    apparatus = True

    length: float = found(default=1.0)

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, length=max(site.lengths))

    def columns(self, at: Moment) -> Array:
        return (at.restoring * trend(at.clock, self.length)[..., None])[..., None]

    def on_average(self, w: Floats) -> Floats:
        return 0 * w

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the period drifts, by {-w[0] / 2:+.2%} over the record; the forecast carries that on"

    def __str__(self) -> str:
        return "drifting period"
