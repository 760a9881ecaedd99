"""The search: go round the moves, fit what they propose, and stop when none helps."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._inference.estimate import Estimate
from .._model.structure import Form
from .candidates import CONTENDER, Board, Move, Proposal
from .fitting import fit_form
from .monitor import Watch
from .pruning import prune
from .screening import dismissed
from .transfer import transfer

_NEWS = 3.0  # nats: a smaller gain is no reason to ask the other moves again
_NEWS_PER_READING = 0.01  # nor is one that shrinks the noise by under 1%
_NEWS_PER_READING_IF_IDEAL = 0.1
_COMEBACK = 0.3  # of the nats by which a change lost
_WRONG_SIGN = -6.0  # nats, as for 3 standard deviations: friction so far below zero is not what the data show


def explore(board: Board, moves: Sequence[Move], watch: Watch, *, screened: bool = False) -> None:
    """Let each move propose, until all have had their turn since the last gain.

    Among many readings a fit is dear. So the proposals can be ``screened``, and each move then has only one turn.
    """
    # Where no flaw of an apparatus may answer for the misses, H and the friction could go on nibbling at them.
    each = _NEWS_PER_READING if any(move.apparatus for move in moves) else _NEWS_PER_READING_IF_IDEAL
    if not moves:
        return
    idle, news = 0, _NEWS + each * board.best.objective.data.counts.sum()
    for move in moves if screened else itertools.cycle(moves):
        before = board.lead
        for proposed in move.proposals(board):
            if board.exact or (board.allowed and watch.out_of_time()):
                return
            proposal = Proposal(proposed) if isinstance(proposed, Form) else proposed
            board.latest = _asked(board, proposal, watch, screened)
        idle = 1 if board.lead > before + news else idle + 1
        if idle == len(moves):
            return


def _asked(board: Board, proposal: Proposal, watch: Watch, screened: bool) -> Estimate | None:
    """A change that has lost by far is not worth another fit, until other changes have gained a good part of that."""
    form, lead = proposal.form, board.lead
    change = form.of(*(part.family for part in form.less(*board.best.form))).key
    if not proposal.again and (form.key in board.tried or lead < board.shelved.get(change, -np.inf)):
        return None
    fitted = attempt(board, proposal, watch, screened=screened)
    if fitted and change and board.allowed and not proposal.again:
        board.shelved[change] = lead + _COMEBACK * (lead - board.score(fitted) - CONTENDER)
    return fitted


def attempt(
    board: Board, proposal: Proposal, watch: Watch, rival: float | None = None, *, screened: bool = False
) -> Estimate | None:
    """Fit a form, and then again without the parts that it does not need. Returns the better of the two."""
    start = proposal.start or board.best
    rival = board.score(start) if rival is None else rival
    board.tried[proposal.form.key] = board.score(start)
    watch(str(proposal.form))
    try:
        begun = transfer(proposal.form, start, board.rules, proposal.loosen)
        if screened and proposal.is_plain and (rough := dismissed(board, begun, start)):
            board.keep(rough)
            return rough
        to_beat = -np.inf if proposal.patient else float(rival)
        fitted, evidence = fit_form(
            begun, board.rules, proposal.scepticism, lambda e: board.score(e) - to_beat
        )
        fewer, gain = prune(evidence, board.rules.kernel or Form())
    except np.linalg.LinAlgError:
        return None
    if not np.isfinite(score := board.score(fitted)):
        return None
    feasible = evidence.log_passivity > _WRONG_SIGN - len(evidence.signs) * np.log(2)
    if feasible:
        board.keep(fitted)
    board.tried[proposal.form.key] = max(board.score(start), score)
    promise = score + gain
    if not gain or promise < max(rival - CONTENDER, board.tried.get(fewer.key, -np.inf) + 1):
        return fitted if feasible else None
    pruned = attempt(board, Proposal(fewer, fitted, proposal.scepticism, loosen=0.0), watch, rival)
    board.tried[fewer.key] = max(board.tried[fewer.key], promise)  # an empty promise is not believed again
    return pruned if not feasible or (pruned and board.score(pruned) > score) else fitted
