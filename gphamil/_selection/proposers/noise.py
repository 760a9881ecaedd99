"""Noise that is correlated, or grows with the speed or with the swing."""

from collections.abc import Iterator

import numpy as np

from ..._inference.autocorrelation import autocorrelation_times
from ..._model.forces.damper import LAWS, dampers
from ..._model.likelihood.correlated import CorrelatedNoise
from ..._model.sensors.harmonics import harmonics
from ..._model.sensors.multiplicative_noise import Flicker
from ..._model.sensors.timing_jitter import Jitter
from ..._model.structure import Form
from ..candidates import Board, Move, Proposal
from .interruptions import gentle


class Correlation(Move):
    """If measurement errors are autocorrelated and the likelihood takes them for white, process noise follows them."""

    apparatus = likelihood = True

    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        best = board.best
        if best.objective.errors:
            yield best.form.without(CorrelatedNoise.family)  # it has no weights, so pruning cannot judge it
        elif best.imperfect or (autocorrelation_times(best.objective, best.misses) > 1).any():
            yield Proposal(_of_a_real_sensor(board), scepticism=np.inf, loosen=0.5, patient=True)
            if board.latest and (weak := gentle(board.latest)):
                yield Proposal(board.latest.form.less(*weak), board.latest, scepticism=np.inf)
            if best.imperfect and not board.best.objective.errors:  # the process noise may be real, too
                yield Proposal(best.form.adding([CorrelatedNoise()]), scepticism=0.0, patient=True)


def _of_a_real_sensor(board: Board) -> Form:
    """Process noise may have stood in for friction, and a lone coordinate's law may have been bent to the errors."""
    best, rules = board.best, board.rules
    laws = LAWS if best.imperfect and rules.friction is not False else ()
    form = best.form.adding([CorrelatedNoise(), *harmonics(board.frame), *dampers(board.frame, laws)])
    if board.frame.m > 1 or rules.kernel or rules.known:
        return form
    return rules.simplified(form, 4).without("mass", "friction by position")


class VaryingNoise(Move):
    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        if board.rules.noise is not None or np.ndim(board.best.objective.data.bars):
            return
        yield board.best.form.adding([Jitter(), Flicker()])
        parts = board.best.form.of("noise")
        if len(parts) > 1:  # they have no weights, so pruning cannot judge them
            yield from (board.best.form.replacing("noise", [part]) for part in parts)
