"""Fitting one form: a Gauss-Newton step, an update of the hyperparameters, and a finer grid if need be.

This is also the continuation. The slack starts loose, and falls as fast as the evidence lets it.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Floats
from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._inference.gauss_newton import line_search
from .._model.objective import Objective
from . import hyperparameters, refinement
from .rules import Rules

_ROUNDS = 30  # the slack needs 7 from the top to its floor, and each finer grid 2 more
_PATIENCE = 10  # rounds on end without a full step
_HOLD = 4  # such rounds for each update of the hyperparameters, which moves the optimum that the steps seek
_NEAR = 2.5  # posterior standard deviations from the optimum, within which the linear model is trusted
_SETTLED = 0.3  # nats that the hyperparameters may still promise
_SETTLED_EACH = (
    3e-4  # and for each reading, as many readings always have one on the verge of being an outlier
)
_AGAIN = 0.02  # nats, within which a round has only repeated an earlier one
_HOPE = 8.0  # nats that a form may gain unforeseen, beyond four times its last gain and twice its next


def fit_form(
    start: Estimate,
    rules: Rules,
    scepticism: float = 1.0,
    margin: Callable[[Estimate], float] = lambda _: 0.0,
    rounds: int = _ROUNDS,
) -> tuple[Estimate, Evidence]:
    """Fit a form, but give up once it has no hope of bringing its ``margin`` over a rival up to zero."""
    objective, x, values, stuck = start.objective, start.x, [-np.inf], 0
    enough = _SETTLED + _SETTLED_EACH * objective.data.counts.sum()
    for count in range(rounds):
        evidence = Evidence(recentred(objective, x).linearize(x), tune=True)
        objective, value = evidence.objective, evidence.log_evidence(rules.spreads)
        x, share = line_search(objective, evidence.local, evidence.factor, evidence.step)
        update = hyperparameters.update(evidence, rules, scepticism)
        # Until a full step succeeds, the linear model's optimum is a promise that may not be kept.
        stuck = 0 if share == 1 or evidence.decrement < _NEAR else stuck + 1
        reached = value - evidence.decrement**2 / 2 if stuck else value
        fitted = Estimate(objective, x, reached, update.freedom, update.imperfect, evidence.determined.sum())

        settled = evidence.decrement < _NEAR and update.gain < enough and not update.refine
        hope = _HOPE + 4 * max(value - values[-1], 0) + 2 * update.gain + value - reached
        hopeless = count > 0 and margin(fitted) + hope < 0
        # Readings on the verge of being outliers can go in and out for ever.
        circling = not (stuck or update.refine) and any(abs(value - old) < _AGAIN for old in values[-4:-1])
        if settled or hopeless or circling or not share or stuck == _PATIENCE:
            break
        values.append(value)
        if stuck % _HOLD == 0 or update.gain > evidence.decrement**2:
            objective, x = (
                refinement.refined(update.objective, x, rules) if update.refine else (update.objective, x)
            )
    return fitted, evidence


def recentred(objective: Objective, x: Floats) -> Objective:
    """The trajectory's prior is centred on the last estimate's slow part: it damps wiggles, not swings."""
    (u, w), data, frame = objective.split(x), objective.data, objective.features.frame
    if frame.angles:
        values = frame.nearest_turn(data.values, objective.predicted(u, w))
        if np.nanmax(np.abs(values - data.values)) > 0:
            data = data.replace(values=values)
    return objective.replace(path_mean=objective.grid.smoothed(u), data=data)
