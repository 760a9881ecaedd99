"""What an input did in a gap between its samples."""

import dataclasses
from typing import Self

import numpy as np

from ..._base.arrays import Array, namespace
from ..term import Force, ForceArguments, InputSource, on_each_coordinate

WIDTH = 1.0  # of each bump, and their spacing: together they hold frequencies up to twice the motion's


class Unmeasured(Force):
    """F = Σ w_k exp(−(t − t_k)²), on each coordinate, for the ``times`` t_k."""

    kind = "unmeasured"
    prior = "input"
    family = "input"
    velocity_dependent = False
    essential = drives = True

    times: tuple[float, ...]
    records: tuple[float, ...]

    def columns(self, at: ForceArguments) -> Array:
        xp = namespace(at.clock.t)
        lags = (at.clock.t[..., None] - xp.asarray(self.times)) / WIDTH
        return on_each_coordinate(
            xp.exp(-(lags**2)) * (at.clock.record[..., None] == xp.asarray(self.records)), at
        )

    def with_inputs(self, source: InputSource) -> Self:
        return dataclasses.replace(self, records=tuple(-np.ones(len(self.records))))

    def __str__(self) -> str:
        return "gaps in the input"
