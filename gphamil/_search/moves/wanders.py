"""A law that is not quite the same from one moment, one size of swing or one record to the next."""

from collections.abc import Iterator

from ..._inference.estimate import Doubt, Estimate
from ..._model.forces.cusp import Cusp
from ..._model.forces.decay_wander import DecayWander
from ..._model.forces.drift import Drift
from ..._model.forces.friction_curve import FrictionCurve
from ..._model.forces.period_wander import PeriodWander
from ..._model.forces.powers import polynomial
from ..._model.forces.run_to_run import RunToRun
from ..._model.form import Form
from ..._model.part import Part
from ..board import LIKELY, POSSIBLE, Board, Move
from ..rules import Rules


def _wanders(estimate: Estimate, rules: Rules) -> Iterator[Part]:
    yield PeriodWander()
    if len(estimate.objective.grid.spans) > 1:
        yield RunToRun()
    if estimate.form.of("friction"):
        yield DecayWander()
        if estimate.real:
            yield FrictionCurve()
        if estimate.real and rules.kernel is None and rules.frame.m == 1:
            yield from (Cusp(1), Cusp(-1))


class Wanders(Move):
    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        yield board.best.form.adding([*_wanders(board.best, board.rules), Drift()])
        if len(board.best.objective.grid.spans) > 1 and board.rules.kernel is None:
            # Records of different sizes and periods are also fitted by some contorted potential.
            yield board.best.form.replacing("energy", polynomial(board.frame, 2)).adding([RunToRun()])

    def doubts(self, estimate: Estimate, rules: Rules) -> Iterator[Doubt]:
        yield from (Doubt(part, LIKELY if estimate.real else POSSIBLE) for part in _wanders(estimate, rules))
        yield Doubt(Drift(), POSSIBLE)  # rare even in a real apparatus
