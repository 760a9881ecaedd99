"""The part of H that the user has written down."""

from ..._features.monomials import Monomial
from ..._formula.parse import Formula, parse
from ..._formula.tree import Node, derivative, negative
from ..frame import Frame
from ..hamiltonian.formula import FormulaFeatures
from .written import DrivenPositions, DrivingPart, Part, Written


class KnownTerm(Written):
    """H(y, t) = f(y, t, u(t); θ), the formula in ``text``.

    Its `energy` is that at the first time and the inputs' means. What they change of J ∇H acts as forces.
    """

    kind = family = "known"
    rank = -1

    text: str = ""
    spared: tuple[Monomial, ...] = ()  # by a remainder

    @property
    def parsed(self) -> Formula:
        return parse(self.text)

    def energy(self, frame: Frame) -> FormulaFeatures:
        return self.features(frame)

    def parts(self, frame: Frame) -> list[Part]:
        if not self.drives:
            return []
        slopes: list[Node] = [0.0] * (2 * frame.m)
        for name, j in self.variables:
            slopes[j] = derivative(self.parsed.tree, name)
        shared, by_q, by_p = (
            (self.features(frame), self.externals(frame)),
            slopes[: frame.m],
            slopes[frame.m :],
        )
        parts: list[Part] = [DrivingPart(*shared, tuple(map(negative, by_q)))]
        if any(by_p):
            parts.append(DrivenPositions(*shared, tuple(by_p)))
        return parts

    def __str__(self) -> str:
        return "the formula"
