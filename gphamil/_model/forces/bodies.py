"""The terms of a system of bodies: their masses, and the one function by which they interact."""

import dataclasses
import itertools
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from ..._base.arrays import Floats
from ..._settings.priors import FALL, PARAMETER, PRIORS
from ..frame import Frame
from ..hamiltonian.interaction import Interaction, Links, spectral_heights
from ..term import Force, adapted_field

PAIRS = "pairs"  # a layout; the others are a chain's ends: "fixed", "free" or "ring"


def incidence(layout: str, bodies: int) -> Floats:
    """(L, bodies). The first link joins the first two bodies."""
    unit = np.eye(bodies)
    if layout == PAIRS:
        return np.array([b - a for a, b in itertools.combinations(unit, 2)])
    ends = {"fixed": [unit[0], -unit[-1]], "free": [], "ring": [unit[0] - unit[-1]]}[layout]
    return np.array([*np.diff(unit, axis=0), *ends])


class BodyMasses(Force):
    """m_i = exp(``guesses``_i + w_i). Without momenta the first is 1, and has no weight."""

    kind = "body_masses"
    family = "mass"
    essential = True

    gravitate: bool  # whether each pair's potential is proportional to its two masses
    guesses: tuple[float, ...] = adapted_field(default=())

    def fixed_scale(self, frame: Frame) -> float:
        return PARAMETER

    def size(self, frame: Frame) -> int:
        return len(self.guesses) - (0 if frame.momenta else 1)

    def __str__(self) -> str:
        return f"{len(self.guesses)} {'gravitating ' if self.gravitate else ''}masses"


class LinkPotential(Force):
    """Some terms of φ in V = Σ_l c_l φ(x_l): the monomials of some ``degrees``, or without any a Gaussian process.

    For pairs, φ is r^``power`` times those, so that a power law is one term. See `hamiltonian/interaction.py`.
    """

    kind = "link_potential"
    prior = "hamiltonian"
    family = "energy"

    layout: str
    bodies: int
    degrees: tuple[int, ...]
    length: float = 0.7  # of the Gaussian process, in halves of the range that was seen
    power: float = 0.0
    seen: tuple[float, float] = adapted_field(
        default=(-1.0, 1.0)
    )  # the range of extensions or of log lengths
    unit: float = adapted_field(default=1.0)  # of φ, in the model's unit of H

    @property
    def essential(self) -> bool:
        return len(self.degrees) > 1

    @property
    def hyperprior_scale(self) -> float:
        order = 0 if self.essential else max(self.degrees, default=4) - 2
        return super().hyperprior_scale * FALL**order

    @property
    def log_odds(self) -> float:
        return 0.0 if self.degrees else PRIORS["length scale"].log_odds

    @property
    def heading(self) -> Hashable:
        return self.kind

    @property
    def rank(self) -> int:
        return -3 if self.degrees else -2

    def stretched(self, ratio: float, hyperparameter: Any = "length") -> Self:
        return self if self.degrees else dataclasses.replace(self, length=self.length * ratio)

    def size(self, frame: Frame) -> int:
        return len(self.degrees) or len(spectral_heights(self.length))

    def links(self, frame: Frame) -> Links:
        low, high = np.array(self.seen)
        q = slice(frame.m)
        matrix, radial = incidence(self.layout, self.bodies), self.layout == PAIRS
        return Links(
            matrix,
            frame.centre[q],
            frame.scale[q],
            np.array(low + high) / 2,
            np.array(high - low) / 2,
            radial,
        )

    def energy(self, frame: Frame) -> Interaction:
        links, heights = self.links(frame), np.zeros(0) if self.degrees else spectral_heights(self.length)
        return Interaction(
            links, np.array(self.power * links.half), np.array(self.unit), heights, self.degrees
        )

    def __str__(self) -> str:
        return "a pair potential" if self.layout == PAIRS else f"a chain potential ({self.layout})"


def link_potentials(template: LinkPotential) -> list[LinkPotential]:
    """A polynomial of the fourth degree, and a Gaussian process. Beside a power of r, 1 and x are the leading terms."""
    leading = [(0, 1), (2,)] if template.layout == PAIRS else [(1, 2)]
    return [dataclasses.replace(template, degrees=degrees) for degrees in (*leading, (3,), (4,), ())]
