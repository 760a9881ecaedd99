"""Dissipation that acts on the positions, as a capacitor's leak or a dashpot in series with a spring does."""

import numpy as np

from ..._base.arrays import Array
from ..frame import Frame
from ..term import Force, ForceArguments


class Resistance(Force):
    """q̇ = ∂H/∂p − w ∂H/∂q for one ``coordinate``, with w ≥ 0.

    With the viscous dampers it makes the R of a port-Hamiltonian system, ż = (J − R) ∇H (van der Schaft and
    Jeltsema, 2014).
    """

    kind = prior = family = "resistance"
    passive = on_positions = True

    coordinate: int

    def columns(self, at: ForceArguments) -> Array:
        return (at.restoring * (np.arange(at.q.shape[-1]) == self.coordinate))[..., None]

    def unit(self, frame: Frame) -> float:
        """The factor that takes the weight to the user's units."""
        return float(frame.scale[self.coordinate] / frame.time / frame.forces[self.coordinate])

    def __str__(self) -> str:
        return "resistance"
