"""From the board to the posterior: the few models that share the draws, and what each leaves in doubt."""

import numpy as np

from .._inference.estimate import Doubt, Estimate, Posterior, Ranked, at_optimum
from .board import FAR_BEHIND, RULED_OUT, Board
from .transfer import site

_LEAST_FREEDOM = 3.0  # behind the noise: Student's t with less has no variance
# Times the relative error of the amplitude: the change of frequency that the harmonics could hide.
_SHEAR = 40.0
_MOST_SHEAR = 0.7  # the relative change of a quartic oscillator's frequency, about the most there is
# Near the slack's floor, rounding alone keeps the optimum uncertain by a part of a standard deviation.
POLISH = {"aim": 0.02, "accept": 1.0, "max_iterations": 60}


def conclude(board: Board) -> Posterior:
    models: list[Estimate] = []
    for e in board.contenders:
        odds = float(np.exp(board.score(e) - board.lead))
        if odds > np.exp(-FAR_BEHIND) and not any(_stands_for(other, e) for other in models):
            x, status = at_optimum(e.objective, e.x, **POLISH)
            freedom = max(e.freedom, _LEAST_FREEDOM)
            models.append(
                e.replace(
                    x=x,
                    status=status,
                    probability=odds,
                    freedom=freedom,
                    doubts=_doubts(board, e),
                    shear=_shear(board, e),
                )
            )
    total = sum(e.probability for e in models)
    ranking = (Ranked(str(e.form) + " + model error" * e.imperfect, board.score(e)) for e in board.ranked)
    return Posterior(
        board.frame,
        tuple(e.replace(probability=e.probability / total) for e in models),
        tuple(each for each in ranking if each.log_evidence > board.lead - RULED_OUT / 2),
    )


def _doubts(board: Board, estimate: Estimate) -> tuple[Doubt, ...]:
    """What the moves leave in doubt, placed as the fit's own parts are.

    A kernel that the user gave is taken at its word, unless the record shows a flaw.
    """
    if board.rules.kernel and not board.best.real:
        return ()
    place, own = site(estimate, board.rules), {part.key: part for part in estimate.form}
    listed = (doubt for move in board.moves for doubt in move.doubts(estimate, board))
    return tuple({part.key: Doubt(own.get(part.key) or part.placed(place), p) for part, p in listed}.values())


def _shear(board: Board, estimate: Estimate) -> float:
    """With momenta, one orbit cannot tell H from F(H) at all, but for the faint harmonics of a polynomial F."""
    o, rules = estimate.objective, board.rules
    if not rules.frame.momenta or rules.kernel or rules.known or estimate.form.of("friction"):
        return 0.0
    return float(min(_SHEAR / np.sqrt(o.data.counts @ (rules.spreads / o.noise) ** 2), _MOST_SHEAR))


def _stands_for(one: Estimate, other: Estimate) -> bool:
    """Whether two models differ only in parts that the first has in doubt, so that its draws cover both.

    Beside an unknown drive they do not, for the doubts are linear, and its frequency would have to move far.
    """
    if any(part.timed for part in one.form):
        return False
    return one.imperfect == other.imperfect and one.form.key ^ other.form.key <= {
        d.part.key for d in one.doubts
    }
