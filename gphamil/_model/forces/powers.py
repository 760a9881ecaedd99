"""The terms of one degree in a polynomial H."""

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from ..._features.monomials import Monomial, multinomial, of_degree
from ..._settings.priors import FALL, MIXED
from ..frame import SIDES, Frame
from ..hamiltonian.monomials import Monomials
from ..term import Force

_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic"}


class Powers(Force):
    """H(y) = Σ w_α √(|α|!/α!) y^α, the features of the kernel (y · y′)^d for d in ``degrees``.

    The monomials are those ``on`` "q" alone, on "p" alone, or that mix "both".
    """

    kind = "powers_term"
    prior = "hamiltonian"
    family = "energy"

    on: str
    degrees: tuple[int, ...]
    circular: bool = False  # whether angles enter it, by their sines and cosines
    coupled: bool | None = dataclasses.field(
        default=None, kw_only=True
    )  # if each term joins several coordinates

    @property
    def hyperprior_scale(self) -> float:
        return (
            (MIXED if self.on == "both" else 1.0)
            * super().hyperprior_scale
            * FALL ** max(self.degrees[-1] - 2, 0)
        )

    @property
    def essential(self) -> bool:
        return self.degrees[0] == 1

    @property
    def heading(self) -> Hashable:
        return self.on

    @property
    def rank(self) -> int:
        return list(SIDES).index(self.on)

    def lower_order_terms(self, frame: Frame) -> list["Powers"]:
        return [term for term in powers(self.on, self.degrees[-1], frame) if term != self]

    def size(self, frame: Frame) -> int:
        if self.coupled is not None or (frame.unplaced and self.degrees[0] <= 2):
            return len(self._monomials(frame))
        m, k = frame.m, frame.m + len(frame.angles)
        q, p, whole = (sum(math.comb(j + n - 1, n) for n in self.degrees) for j in (k, m, k + m))
        return {"q": q, "p": p}.get(self.on, whole - q - p)

    def energy(self, frame: Frame) -> Monomials:
        monomials = self._monomials(frame)
        norms = np.sqrt([float(multinomial(x)) for x in monomials])
        return Monomials.of(frame.chart(self.on, 1.0), self.on, monomials, norms)

    def _monomials(self, frame: Frame) -> list[Monomial]:
        """Less those that would only move the zero of a position that is not read, or turn a hidden mode."""
        owners = np.abs(frame.chart(self.on, 1.0).rates).argmax(1).tolist()
        k, slopes = len(owners), {(owners.index(i),) for i in frame.unplaced}

        def kept(x: Monomial) -> bool:
            if self.on == "both":
                return x[0] < k - frame.m <= x[-1]
            if self.coupled is not None:
                return self.coupled == (owners[x[0]] != owners[x[-1]])
            turns = len(x) == 2 and x[0] != x[1] and frame.shown <= owners[x[1]] < frame.m
            return not turns and x not in slopes

        return [x for n in self.degrees for x in of_degree(k, n) if kept(x)]

    def __str__(self) -> str:
        name = _DEGREES.get(self.degrees[-1], f"degree {self.degrees[-1]}")
        return f"{name} in {SIDES[self.on]}{' (by sine and cosine)' if self.circular else ''}"


def powers(on: str, degree: int, frame: Frame) -> list[Powers]:
    """The terms of a polynomial. Linear ones, which place the equilibrium, go with the quadratic ones."""
    if on == "both":
        mixed = [Powers(on, (k,)) for k in range(2, degree + 1)]
        return [*powers("q", degree, frame), *powers("p", degree, frame), *mixed]
    lowest = (1,) if degree == 1 or (on == "q" and len(frame.angles) == frame.m) else (1, 2)
    higher = [(k,) for k in range(lowest[-1] + 1, degree + 1)]
    circular = on == "q" and bool(frame.angles)
    # As in an ANOVA kernel, the wells of single coordinates have a scale apart from that of their couplings.
    kinds = [False, True] if on == "q" and frame.m > 1 else [None]
    return [
        Powers(on, lowest, circular),
        *(Powers(on, k, circular, coupled=x) for k in higher for x in kinds),
    ]


def polynomial(frame: Frame, degree: int) -> list[Powers]:
    """A potential of some degree, and where there are momenta, any quadratic form in the state."""
    rest = [*powers("p", 2, frame), Powers("both", (2,))] if frame.momenta else []
    return [*powers("q", degree, frame), *rest]
