"""The terms of one order in what a formula leaves of H."""

from collections.abc import Hashable

import numpy as np

from ..._features.monomials import Monomial
from ..._settings.priors import PRIORS
from ..frame import SIDES, Frame
from .powers import Powers


class Remainder(Powers):
    """An angle's cosine counts as of second order, and its sine enters once at most, so no function is there twice."""

    kind = "remainder"

    spared: tuple[Monomial, ...] = ()  # they would take over the work of a parameter
    needed: bool = False  # as the kinetic energy is, beside a formula for the potential

    @property
    def essential(self) -> bool:
        return self.needed

    @property
    def log_odds(self) -> float:
        return 0.0 if self.needed else PRIORS["remainder"].log_odds

    @property
    def heading(self) -> Hashable:
        return self.kind, self.on

    def lower_order_terms(self, frame: Frame) -> list[Powers]:
        return [
            term for term in remainders(self.on, self.degrees[0] - 1, frame, self.spared) if not self.needed
        ]

    def size(self, frame: Frame) -> int:
        return len(self._monomials(frame))

    def _monomials(self, frame: Frame) -> list[Monomial]:
        radius = frame.chart(self.on, 1.0).radius
        sines, cosines = (
            set(np.flatnonzero(sign * radius > 0) if radius is not None else ()) for sign in (1, -1)
        )
        every = Powers(self.on, tuple(range(1, self.degrees[0] + 1)))._monomials(frame)
        return [
            x
            for x in every
            if len(x) + sum(i in cosines for i in x) == self.degrees[0]
            and all(x.count(i) < 2 for i in sines)
            and (list(SIDES).index(self.on), *x) not in self.spared
        ]

    def __str__(self) -> str:
        return (
            super().__str__()
            if self.needed
            else f"a remainder of order {self.degrees[0]} in {SIDES[self.on]}"
        )


def remainders(
    on: str, order: int, frame: Frame, spared: tuple[Monomial, ...], needed: bool = False
) -> list[Powers]:
    """The remainders of each order up to this one. A ``spared`` monomial begins with the index of its side."""
    terms = (
        Remainder(on, (k,), on == "q" and bool(frame.angles), spared=spared, needed=needed)
        for k in range(1, order + 1)
    )
    return [term for term in terms if term.size(frame)]
