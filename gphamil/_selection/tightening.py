"""The slack's floor is high while forms are compared, which is quick. At the end it must not show in a band."""

import dataclasses

import numpy as np

from .._inference.holdout import blind_forecast
from .candidates import CONTENDER, Board, Proposal
from .loop import attempt
from .monitor import Watch
from .settings import LEAST_SLACK

_SHARE = 0.005  # of a forecast's variance, that a perfect model's slack should add
_TOLERATED = 0.04  # and the share at which it is worth another fit
_MOST = 400.0  # times tighter, as beside a separatrix, where the period is most sensitive to the energy


def tighten(board: Board, watch: Watch) -> Board:
    """The contenders, with a slack too small to widen the forecasts of those that are perfect."""
    best, o, rules = board.best, board.best.objective, board.rules
    if best.real or rules.slack is not None or o.slack[-1] < 3 * LEAST_SLACK:
        return board
    tighter = o.replace(slack=np.maximum(o.slack / 10, LEAST_SLACK))
    loose, tight = (blind_forecast(each, best.x).variances.sum() for each in (o, tighter))
    if not loose > (1 + _TOLERATED) * tight > 0:
        return board
    strictness = rules.strictness * min(np.sqrt((loose / tight - 1) / _SHARE), _MOST)
    strict, contenders = (
        Board(dataclasses.replace(rules, strictness=strictness), board.moves),
        board.contenders,
    )
    for e in contenders:
        if e.imperfect:
            strict.keep(e)
        else:
            attempt(strict, Proposal(e.form, e, scepticism=np.inf, loosen=0.0), watch, -np.inf)
    if strict.lead < board.lead - CONTENDER:
        return board
    for e in board.ranked[len(contenders) :]:
        if board.score(e) < strict.lead:
            strict.keep(e)
    return strict
