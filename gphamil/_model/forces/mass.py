"""The mass matrix of a record without momenta, as a polynomial in q."""

import itertools
from collections.abc import Hashable

import numpy as np

from ..._base.arrays import Floats
from ..._settings.priors import DIAGONAL_MASS, FALL, OTHER_MASS, PRIORS
from ..frame import Frame
from ..hamiltonian.inertia import Inertia
from ..term import Force
from .powers import Powers


class Mass(Force):
    """M(q) = I + Σ w_{sα} E_s q^α, for the monomials q^α of one ``degree`` and symmetric unit matrices E_s.

    They lie on the ``diagonal`` or off it. The constant ones have no trace.
    """

    kind = "mass_term"
    prior = "mass"
    family = "mass"

    degree: int
    diagonal: bool

    @property
    def hyperprior_scale(self) -> float:
        return super().hyperprior_scale * FALL**self.degree

    @property
    def log_odds(self) -> float:
        if self.degree:
            return super().log_odds if self.diagonal else PRIORS["varying mass coupling"].log_odds
        return 0.0 if self.diagonal else PRIORS["coupled masses"].log_odds

    @property
    def essential(self) -> bool:
        return self.diagonal and not self.degree  # equal masses in the model's units would be a coincidence

    @property
    def heading(self) -> Hashable:
        return self.diagonal, self.degree > 0

    @property
    def rank(self) -> int:
        return 0 if not self.degree else 1 if self.diagonal else 2

    def fixed_scale(self, frame: Frame) -> float | None:
        """The motion of a linear system leaves each mode's mass open. Only this keeps it away from zero."""
        if self.degree:
            return None
        return DIAGONAL_MASS if self.diagonal and not frame.hidden else OTHER_MASS

    def mimics_potential(self, frame: Frame) -> bool:
        return frame.m == 1  # with more, as in a double pendulum, it is no sign of a wrong potential

    def lower_order_terms(self, frame: Frame) -> list["Mass"]:
        return [x for x in masses(frame, self.degree - 1) if x.diagonal == self.diagonal]

    def size(self, frame: Frame) -> int:
        return len(self._shapes(frame)) * Powers("q", (self.degree,)).size(frame)

    def inertia(self, frame: Frame) -> Inertia:
        shapes = self._shapes(frame)
        if self.degree:
            return Inertia(shapes, Powers("q", (self.degree,)).energy(frame))
        shapes = shapes - np.eye(frame.m) * np.trace(shapes, axis1=1, axis2=2)[:, None, None] / frame.m
        return Inertia(shapes)

    def _shapes(self, frame: Frame) -> Floats:
        unit = np.eye(frame.m)
        coupled = itertools.combinations(unit if self.degree else unit[: frame.shown], 2)
        pairs = zip(unit, unit / 2, strict=True) if self.diagonal else coupled
        return np.array([np.outer(a, b) + np.outer(b, a) for a, b in pairs])

    def __str__(self) -> str:
        if not self.degree:
            return "unequal masses" if self.diagonal else "coupled masses"
        return f"{'masses' if self.diagonal else 'mass coupling'} of degree {self.degree} in q"


def masses(frame: Frame, degree: int, coupled: bool = True) -> list[Mass]:
    """A mass matrix of some degree in q. With momenta it is part of H, and there is none."""
    entries = () if frame.momenta else (True, False) if frame.m > 1 and coupled else (True,)
    every = (Mass(k, diagonal) for k in range(frame.m == 1, degree + 1) for diagonal in entries)
    return [mass for mass in every if mass.size(frame)]
