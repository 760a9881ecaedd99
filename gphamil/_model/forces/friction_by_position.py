"""Friction that depends on where the system is, as with a magnet beside a plate, or a leaky nonlinear circuit."""

import dataclasses
from typing import Self

from ..._arrays import Array, Floats, halves, joined, namespace
from ..factor import Factor
from ..frame import Frame
from ..part import Moment, Site, found


class FrictionByPosition(Factor):
    """All friction is times a factor that grows with each position and with its square."""

    kind = "friction_by_position"
    prior = "friction by position"
    family = "friction by position"
    scales_drag = True

    squares: tuple[float, ...] = found(default=(1.0,))  # their means

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, squares=tuple((halves(site.states)[0] ** 2).mean(0).tolist()))

    def scaled(self, at: Moment) -> Array:
        return at.drag

    def bases(self, at: Moment) -> Array:
        return joined(at.q, at.q**2 - namespace(at.q).asarray(self.squares))

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return f"the friction changes with the position, by {abs(w).sum():.0%} over a typical swing"

    def __str__(self) -> str:
        return "friction that changes with the position"
