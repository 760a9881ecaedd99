"""A period that differs from one record to the next, as when a rig is set up anew."""

import dataclasses
from typing import Self

import numpy as np

from ..._arrays import Array, Floats
from ..frame import Frame
from ..part import Force, Moment, Site, found
from ..walk import departures

_ONE_RIG = 0.01  # of the period: more than warmth or wear does between two runs


class RunToRun(Force):
    """In each record the restoring force is times 1 + a weight of its own, less the mean, which is H's to give."""

    kind = "run_to_run"
    prior = "stiffness by run"
    family = "wander"
    drags = False
    apparatus = fleeting = per_record = True

    records: int = found(default=1)

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, records=len(site.lengths))

    def columns(self, at: Moment) -> Array:
        return at.restoring[..., None] * departures(at.clock, self.records)[..., None, :]

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the period differs between the records, by up to {np.ptp(w) / 2:.2%}"

    def warning(self, w: Floats) -> str | None:
        if np.ptp(w) / 2 < _ONE_RIG:
            return None
        return (
            f"the records cannot share one H: their periods differ by {np.ptp(w) / 2:.1%} beyond what it gives. Each "
            "has a stiffness of its own, and H is their mean. Give a formula with per_run, or fit them one by one"
        )

    def __str__(self) -> str:
        return "a period for each record"
