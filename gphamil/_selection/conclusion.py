"""From the board to the posterior: the best form, and what it leaves in doubt."""

from .._inference.estimate import Doubt, Estimate, Posterior, Ranked, at_optimum
from .candidates import RULED_OUT, Board
from .transfer import site

_LEAST_FREEDOM = 3.0  # behind the noise: Student's t with less has no variance
# Near the slack's floor, rounding alone keeps the optimum uncertain by a part of a standard deviation.
POLISH = {"aim": 0.02, "accept": 1.0, "max_iterations": 60}


def conclude(board: Board) -> Posterior:
    e = board.best
    x, status = at_optimum(e.objective, e.x, **POLISH)
    freedom = max(e.freedom, _LEAST_FREEDOM)
    final = e.replace(x=x, status=status, freedom=freedom, doubts=_doubts(board, e))
    ranking = (Ranked(str(e.form) + " + model error" * e.imperfect, board.score(e)) for e in board.ranked)
    return Posterior(
        board.frame,
        (final,),
        tuple(each for each in ranking if each.log_evidence > board.lead - RULED_OUT / 2),
    )


def _doubts(board: Board, estimate: Estimate) -> tuple[Doubt, ...]:
    """What the moves leave in doubt, placed as the fit's own parts are.

    A kernel that the user gave is taken at its word, unless the record shows a flaw.
    """
    if board.rules.kernel and not board.best.real:
        return ()
    place, own = site(estimate, board.rules), {part.key: part for part in estimate.form}
    listed = [doubt for move in board.moves for doubt in move.doubts(estimate, board)]
    # A part that was pruned from below another is absent only about the data's centre, which is arbitrary.
    listed += [Doubt(x, 1.0) for part in estimate.form for x in part.below(board.frame) if not x.essential]
    return tuple({part.key: Doubt(own.get(part.key) or part.placed(place), p) for part, p in listed}.values())
