"""A law that is not quite the same from one moment, one size of swing or one record to the next."""

from collections.abc import Iterator

from ..._inference.estimate import Doubt, Estimate
from ..._model.forces.modulation import FRICTION, STIFFNESS, Modulation
from ..._model.processes.amplitude import BelowTheData, OfAmplitude
from ..._model.processes.brownian import BrownianMotion
from ..._model.processes.run import RunEffect
from ..._model.processes.trend import Trend
from ..._model.structure import Form
from ..._model.term import Part
from ..._settings.priors import LIKELY, POSSIBLE, TREND_IN_A_DECAY
from ..candidates import Board, Move

_TREND, _BY_RUN = Modulation(STIFFNESS, Trend()), Modulation(STIFFNESS, RunEffect())


def _several_rigs(board: Board) -> bool:
    """Whether the records may differ, in a way that the user has not stated."""
    return len(board.best.objective.grid.spans) > 1 and not (
        board.rules.known and board.rules.known.per_record
    )


def _wanders(estimate: Estimate, board: Board) -> Iterator[Part]:
    yield Modulation(STIFFNESS, BrownianMotion())
    if _several_rigs(board):
        yield _BY_RUN
    if estimate.form.of("friction"):
        yield Modulation(FRICTION, BrownianMotion())
        if any(part.drives for part in estimate.form):  # a driven swing has no one size for long
            return
        modes = range(board.frame.m) if board.frame.hidden else [None]
        if board.best.real:
            yield from (Modulation(FRICTION, OfAmplitude(k), k) for k in modes)
        if board.best.real and board.rules.kernel is None and board.frame.shown == 1:
            yield from (Modulation(STIFFNESS, OfAmplitude(k), k) for k in modes)


class Wanders(Move):
    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        wanders = list(_wanders(board.best, board))
        if curves := [part for part in wanders if part.reshapes(board.frame)]:
            # In a decay, time and the swing's size run together: with both, two large trends would cancel.
            yield board.best.form.less(_TREND).adding(wanders)
            wanders = []
        yield board.best.form.less(*curves).adding([*wanders, _TREND])
        if _several_rigs(board) and board.rules.kernel is None:
            # Records of different sizes and periods are also fitted by some contorted potential.
            yield board.rules.simplified(board.best.form, 2).adding([_BY_RUN])

    def doubts(self, estimate: Estimate, board: Board) -> Iterator[Doubt]:
        usual = LIKELY if board.best.real else POSSIBLE
        for part in _wanders(estimate, board):
            yield Doubt(part, LIKELY if part.per_record else usual)
        if board.best.real and estimate.form.of("friction") and not board.rules.inputs:
            yield Doubt(Modulation(FRICTION, BelowTheData()), 1.0)
        yield Doubt(_TREND, TREND_IN_A_DECAY if estimate.form.of("friction") else usual)
