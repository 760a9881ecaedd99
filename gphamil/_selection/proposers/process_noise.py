"""White noise in the equations, for what no part explains."""

from collections.abc import Iterator

import numpy as np

from ..._inference.estimate import Estimate
from ..._settings.priors import PRIORS
from ..candidates import Board, Move, Proposal
from ..settings import Rules

_ALL = 1.0  # of what the fit leaves unexplained: the noise must be able to take over from the slack, or the reverse


class ModelError(Move):
    def proposals(self, board: Board) -> Iterator[Proposal]:
        """The evidence can peak both at a finite slack and at none: visit the other peak."""
        best = board.best
        if board.rules.slack is not None or board.rules.stiff:
            return
        if best.imperfect:
            yield Proposal(best.form, scepticism=np.inf, loosen=_ALL, again=True)
        if best is board.best:
            yield Proposal(best.form, scepticism=0.0, loosen=0.0 if best.imperfect else _ALL / 2, again=True)

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        return PRIORS["process noise"].odds * estimate.imperfect
