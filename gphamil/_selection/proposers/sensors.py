"""Errors of the sensor that would otherwise pass for errors of the law: a bent scale, and a zero that moves."""

from collections.abc import Iterator

from ..._inference.estimate import Doubt, Estimate
from ..._model.likelihood.correlated import CorrelatedNoise
from ..._model.sensors.bias import BIAS_DRIFT, BIAS_TRANSIENT, BIAS_TREND, Bias
from ..._model.sensors.harmonics import harmonics
from ..._model.sensors.nonlinearity import Bend
from ..._model.structure import Form
from ..._model.term import Part
from ..._settings.priors import LIKELY
from ..candidates import Board, Move
from ..transfer import site


def _slow_errors(board: Board) -> bool:
    """Whether the correlated noise is slower than the motion, and so may stand for a zero that moves."""
    errors = board.best.objective.errors
    return errors is not None and bool(errors.time.max() > 1)


class SensorErrors(Move):
    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        frame, parts = board.frame, list[Part]([BIAS_DRIFT])
        # With momenta, a bent scale is a canonical change of variables, which H can take up.
        scales = tuple(i for i in range(frame.shown) if i not in frame.angles + frame.unplaced)
        if scales and not frame.momenta and frame.kinds == 2:
            parts += [Bend(2, scales), Bend(3, scales)]
        yield board.best.form.adding(parts)
        if board.best.objective.errors:
            yield board.best.form.less(CorrelatedNoise()).adding([BIAS_DRIFT])
        if board.best.real:
            yield board.best.form.adding(harmonics(frame))


class ZeroShifts(Move):
    """Over one record a walk can pass for a trend or a transient. They are its rivals, for their forecasts differ."""

    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        for bias in (BIAS_TREND, BIAS_TRANSIENT):
            if not board.affords([bias.placed(site(board.best, board.rules))]):
                continue
            yield board.best.form.less(BIAS_DRIFT).adding([bias])
            if _slow_errors(board):
                yield board.best.form.less(BIAS_DRIFT, CorrelatedNoise()).adding([bias])

    def doubts(self, estimate: Estimate, board: Board) -> Iterator[Doubt]:
        """A zero that has moved in any way may hide a trend and a walk, and slow errors may hide a walk."""
        moved = any(part.kind == Bias.kind for part in estimate.form)
        if moved or _slow_errors(board):
            yield Doubt(BIAS_DRIFT, LIKELY)
        if moved:
            yield Doubt(BIAS_TREND, LIKELY)
