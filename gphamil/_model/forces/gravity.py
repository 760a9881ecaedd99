"""The potential of a weight on a pivot, for a position that may be an angle although nobody said so."""

import dataclasses

import numpy as np

from ..frame import Frame
from ..hamiltonian.monomials import Monomials
from ..term import Force


class Gravity(Force):
    """V(θ) = w₁ sin θ + w₂ cos θ, where θ is the first position, in a unit of which a ``turn`` has 2π or 360.

    A polynomial needs one weight for each of its orders, and fails beyond the amplitudes that were seen.
    """

    kind = "gravity"
    prior = "undeclared angle"
    family = "energy"
    essential = True

    turn: float

    def mimics_potential(self, frame: Frame) -> bool:
        return True

    def size(self, frame: Frame) -> int:
        return 2

    def energy(self, frame: Frame) -> Monomials:
        as_angle = dataclasses.replace(frame, scale=frame.scale * 2 * np.pi / self.turn, angles=(0,))
        return Monomials.of(as_angle.chart("q", 1.0), "q", [(0,), (1,)], np.ones(2))

    def __str__(self) -> str:
        return "a pendulum's potential"
