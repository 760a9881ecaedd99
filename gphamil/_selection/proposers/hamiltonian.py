"""A richer H, from separable to fully general, each kernel at its best length scale."""

from collections.abc import Iterator, Sequence

from ..._features.closed_forms import Gaussian, Polynomial
from ..._inference.estimate import Doubt, Estimate
from ..._model.forces.kernel import Product
from ..._model.forces.powers import polynomial, powers
from ..._model.frame import Frame
from ..._model.structure import Form
from ..._model.term import Part
from ..._settings.priors import NEXT_DEGREE, NEXT_IN_A_SERIES
from ..candidates import RULED_OUT, Board, Move, Proposal
from ..settings import Rules

_RATIO = 1.6  # between length scales; the evidence changes little within it
_RUNGS = 4  # which span a factor of 6.5 each way
_HOPE = 3.0  # nats that another length scale may gain
_HIGHEST = 8  # degree in doubt
_MOST_DOUBTED = 60  # weights of one degree, beyond which they would slow every forecast


def hamiltonians(frame: Frame) -> list[Form]:
    base, potential = polynomial(frame, 2), Product((Gaussian("q"),))
    forms: list[Sequence[Part]] = [polynomial(frame, 4), [*base, potential], polynomial(frame, 6)]
    if frame.unplaced:  # it would move their zeros, which only the polynomials hold in place
        del forms[1]
    if frame.momenta:
        forms += [
            powers("both", 4, frame),
            [*base, potential, Product((Gaussian("p"),))],
            [*base, Product((Gaussian("q"), Polynomial("p", 2)))],
            [*base, Product((Gaussian("both"),))],
        ]
    return [Form(parts) for parts in forms]


def _stretched(form: Form, ratio: float) -> Form:
    return Form(part.stretched(ratio) for part in form)


class RicherHamiltonian(Move):
    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        kernel = board.rules.kernel
        if board.rules.known and board.allowed and not kernel:
            yield from _ladder(board, board.best)
            return
        for energy in [kernel] if kernel else filter(board.affords, hamiltonians(board.frame)):
            yield board.best.form.replacing("energy", energy)
            if (fitted := board.latest) and board.score(fitted) > board.lead - _HOPE:
                yield from _ladder(board, fitted)

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        return RULED_OUT * (not rules.has_kernel(estimate.form))

    def doubts(self, estimate: Estimate, board: Board) -> Iterator[Doubt]:
        """The next two degrees, which one orbit shows only by its faint harmonics.

        They are those of the potential; or where H is not quadratic in p, those of every component.
        """
        if board.rules.kernel or board.rules.known:
            return
        parts = powers("q", _HIGHEST, board.frame)
        others = [x for x in powers("both", _HIGHEST, board.frame) if x.on != "q"]
        if any(x.key in estimate.form.key and x.degrees[0] > 2 for x in others):
            parts += others
        reached = max(part.degrees[-1] for part in parts if part.key in estimate.form.key)
        for part in parts:
            near = part.degrees[0] <= reached + 2 + reached % 2
            if near and not part.essential and part.size(board.frame) <= _MOST_DOUBTED:
                yield Doubt(part, NEXT_IN_A_SERIES if reached > 2 else NEXT_DEGREE)


def _ladder(board: Board, start: Estimate) -> Iterator[Proposal]:
    """Longer scales for as long as they help, or else shorter ones."""
    fitted = start
    for ratio in (_RATIO, 1 / _RATIO):
        for _ in range(_RUNGS):
            if (form := _stretched(fitted.form, ratio)) == fitted.form:
                return
            yield Proposal(form, fitted, again=True)
            if not board.latest or board.score(board.latest) <= board.score(fitted):
                break
            fitted = board.latest
        if fitted is not start:
            return
