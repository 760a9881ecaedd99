"""A kink in the restoring force: a stop, a crack that closes, or with two of them a dead zone."""

import numpy as np

from ..._base.arrays import Floats
from ..frame import Frame
from ..hamiltonian.ramp import Ramp
from ..term import Force


class Kink(Force):
    """A `Ramp` in the potential of one ``coordinate``: on the far side of one place, or on either side of two."""

    kind = family = prior = "kink"
    rank = 4  # after the other terms of H

    coordinate: int
    places: tuple[float, ...]
    dead_zone: bool = False  # whether it stands in place of the spring

    @property
    def essential(self) -> bool:
        return self.dead_zone

    @property
    def heading(self) -> int:
        return self.coordinate

    def mimics_potential(self, frame: Frame) -> bool:
        return True

    def size(self, frame: Frame) -> int:
        return 1 + len(self.places)

    def energy(self, frame: Frame) -> Ramp:
        sides = [-1.0, 1.0] if len(self.places) == 2 else np.copysign(1.0, self.places)
        return Ramp(self.coordinate, np.array(sides), np.array(self.places))

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        function, i = self.energy(frame).bind(w), self.coordinate
        pairs = zip(function.ramp.sides, frame.centre[i] + frame.scale[i] * function.places, strict=True)
        where = " and ".join(f"{'above' if side > 0 else 'below'} {place:.3g}" for side, place in pairs)
        whose = f" of coordinate {i + 1}" if frame.m > 1 else ""
        change = function.stiffness * frame.forces[i] / frame.scale[i]
        return f"the force{whose} has a kink: {where}, the stiffness changes by about {change:+.3g}"

    def __str__(self) -> str:
        return "a dead zone" if self.dead_zone else "a kink" if len(self.places) == 1 else "two kinks"
