"""Fitting one structure: an iteration of L-BFGS, an update of the hyperparameters, and a finer grid if need be.

This is also the continuation. The slack starts loose, and falls as fast as the evidence lets it.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats
from .._inference import lbfgs
from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._model.linearization import Linearization
from .._model.objective import Objective
from . import hyperparameters, refinement
from .settings import SearchSettings

_ROUNDS = 30  # the slack needs 7 from the top to its floor, and each finer grid 2 more
COSTLY_ROUNDS = 6  # for a very long record; after them the hyperparameters only creep
_PATIENCE = 10  # consecutive rounds without a full step
_HOLD = 4  # such rounds for each update of the hyperparameters, which moves the optimum that the steps seek
_NEAR = 2.5  # posterior standard deviations from the optimum, within which the linear model is trusted
_FAR = 20.0  # and beyond which the first linear model of a structure says nothing of its worth
_SETTLED = 0.3  # nats that the hyperparameters may still promise
_SETTLED_EACH = 3e-4  # and for each observation, of which some are always on the verge of being outliers
_CREEPING = 20  # how much less a step promises than is left, where process noise and friction grow together
_STALE = 4  # consecutive rounds without more evidence, a finer grid or a smaller slack
_TIGHTER = 0.75  # a slack below this fraction of its minimum so far counts as smaller
_UNFORESEEN = 3.5  # nats that a structure may gain unforeseen


def fit_structure(
    start: Estimate,
    settings: SearchSettings,
    significance: float = 1.0,
    margin: Callable[[Estimate], float] = lambda _: 0.0,
    rounds: int = _ROUNDS,
    out_of_time: Callable[[], bool] = lambda: False,
) -> tuple[Estimate, Evidence]:
    """Fit a structure, but give up once it cannot bring its ``margin`` over a rival up to zero."""
    objective, x, stuck, stale = start.objective, start.x, 0, 0
    last, best, tightest = np.inf, -np.inf, np.inf
    enough = _SETTLED + _SETTLED_EACH * objective.data.counts.sum()
    if settings.normalised:
        enough /= _CREEPING
    for count in range(rounds):
        evidence = None  # the last round's factors would double the memory
        evidence = Evidence(
            Linearization(recentred(objective, x), x), tune=True, process_noise=settings.normalised
        )
        objective, value = evidence.objective, evidence.log_evidence_from_starts()
        x, share = lbfgs.iteration(objective, evidence.linearization, evidence.factor)
        update = hyperparameters.update(evidence, settings, significance)
        # Until a full step succeeds, the linear model's optimum is a promise that may not be kept.
        stuck = 0 if share == 1 or evidence.decrement < _NEAR else stuck + 1
        reached = value - evidence.decrement**2 / 2 if stuck else value
        fitted = Estimate(
            objective, x, reached, update.noise_dof, update.has_process_noise, evidence.determined.sum()
        )

        slack = update.objective.slack[-1]
        stale = 0 if reached > best + enough or slack < _TIGHTER * tightest or update.refine else stale + 1
        settled = evidence.decrement < _NEAR and update.gain < enough and not update.refine
        # Outliers can go in and out for ever. The fit then ends on a round in which the evidence rises.
        circling = stale >= _STALE and not stuck and value > last
        gain = optimistic_gain(evidence, update, value - last, (value - reached) * min(share * _PATIENCE, 1))
        judged = count > 0 or (evidence.decrement < _FAR and not update.refine)
        out_of_reach = judged and margin(fitted) + gain < 0
        if settled or out_of_reach or circling or not share or stuck == _PATIENCE:
            break
        if out_of_time():
            break
        last, best, tightest = value, max(best, reached), min(tightest, slack)
        if stuck % _HOLD == 0 or update.gain > evidence.decrement**2:
            objective, x = (
                refinement.refined(update.objective, x, settings) if update.refine else (update.objective, x)
            )
    assert evidence
    return fitted, evidence


def optimistic_gain(
    evidence: Evidence, update: hyperparameters.Update, last_gain: float, pending: float
) -> float:
    """The most nats that further rounds are expected to bring. It only decides when to stop early.

    Fixed points converge about geometrically, so the last round's gain may come once more, and what this update
    promises up to three times. The linear model errs in proportion to the step's length. ``pending`` is what it has
    promised and a shortened step has not yet brought. A finer grid may spare the slack a nat for each degree of
    freedom.
    """
    gain = _UNFORESEEN + evidence.decrement / 3 + 3 * update.gain + max(last_gain, 0) + pending
    if update.refine:
        gain += evidence.slack_dof
    return gain


def recentred(objective: Objective, x: Floats) -> Objective:
    """The trajectory's prior is centred on the last estimate's slow part: it damps wiggles, not oscillations."""
    (u, w), data, frame = objective.split(x), objective.data, objective.features.frame
    if frame.angles:
        values = frame.nearest_turn(data.values, objective.predicted(u, w))
        if np.nanmax(np.abs(values - data.values)) > 0:
            data = data.replace(values=values)
    return objective.replace(path_mean=objective.grid.smoothed(u), data=data)
