"""The user's formula in place of H, and ever richer remainders beside it."""

from collections.abc import Iterator
from typing import cast

from ..._features.closed_forms import Gaussian
from ..._inference.estimate import Doubt, Estimate
from ..._model.forces.kernel import Product
from ..._model.forces.known import KnownTerm
from ..._model.forces.powers import Powers
from ..._model.forces.remainder import remainders
from ..._model.frame import Frame
from ..._model.structure import Form
from ..._model.term import Part
from ..._settings.priors import POSSIBLE
from ..candidates import RULED_OUT, Board, Move, Proposal
from ..parameters import started
from ..settings import Rules


class UsersFormula(Move):
    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        """It starts from a fit without it, which has found the trajectory and the rough size of the forces."""
        if board.rules.known is None:
            return
        frame, [known] = (
            board.frame,
            board.best.form.of(KnownTerm.family) or [started(board.rules.known, board.best)],
        )
        for remainder in (
            [board.rules.kernel] if board.rules.kernel else _remainders(cast(KnownTerm, known), frame)
        ):
            if board.affords(remainder):
                yield board.best.form.replacing("energy", remainder).adding([known])

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        return RULED_OUT * bool(rules.known and not estimate.form.of(KnownTerm.family))

    def doubts(self, estimate: Estimate, board: Board) -> Iterator[Doubt]:
        """A term that is too faint to be seen may still move the parameters."""
        for known in () if board.rules.kernel else estimate.form.of(KnownTerm.family):
            for part in remainders("q", 4, board.frame, cast(KnownTerm, known).spared):
                if board.affords([part]):
                    yield Doubt(part, POSSIBLE)


def _remainders(known: KnownTerm, frame: Frame) -> list[list[Part]]:
    def upto(on: str, order: int, needed: bool = False) -> list[Powers]:
        spared = () if needed else known.spared
        return remainders(on, order, frame, spared, needed) if frame.momenta or on == "q" else []

    needed = upto("p", 2, needed=True) if known.energy(frame).on == "q" else []
    rest = [*(needed or upto("p", 2)), *upto("both", 2)]
    forms: list[list[Part]] = [[*rest, *upto("q", 4)], [*needed], [*rest, *upto("q", 6)]]
    if not frame.unplaced:
        forms.append([*rest, *upto("q", 1), Product((Gaussian("q"),))])
    if frame.momenta:
        forms.append(
            [
                *needed,
                *upto("q", 4),
                *(x for x in upto("p", 4) if not needed or x.degrees[0] > 2),
                *upto("both", 4),
            ]
        )
    return forms
