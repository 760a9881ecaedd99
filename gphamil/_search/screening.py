"""Most proposals fail, and one linearisation shows that at a third of the cost of a fit."""

import numpy as np

from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._model.form import Form
from .board import CONTENDER, FAR_BEHIND, Board
from .fitting import recentred
from .pruning import prune


def dismissed(board: Board, begun: Estimate, start: Estimate) -> Estimate | None:
    """A rough fit of a new form, if neither that nor any untried part of it can come near ``start``.

    This is a score test. Under the noise and the slack of ``start``, a form that gains nothing in the linear model
    would not move them, so its rounds could add nothing. Parts of the noise have no weights to be judged by.
    """
    old, rules = start.objective, board.rules
    if begun.form.of("noise").key != start.form.of("noise").key or begun.form.key == start.form.key:
        return None
    held = begun.objective.replace(data=old.data, noise=old.noise, slack=old.slack)
    evidence = Evidence(recentred(held, begun.x).linearize(begun.x), tune=True)
    x, value = begun.x + evidence.step, evidence.log_evidence(rules.spreads)
    rough = Estimate(evidence.objective, x, value, start.freedom, start.imperfect, evidence.determined.sum())
    score, (fewer, gain) = board.score(rough), prune(evidence, rules.kernel or Form())
    if fewer.key != start.form.key and score + gain > board.tried.get(fewer.key, -np.inf) + 1:
        score += gain
    # A slack that holds the model's error hides a part of any gain, which shows only as it falls.
    margin = CONTENDER if start.imperfect else FAR_BEHIND
    return rough if -np.inf < score < board.score(start) - margin else None
