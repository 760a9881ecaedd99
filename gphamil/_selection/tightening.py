"""The slack's floor is high while structures are compared, which is quick. At the end it must not show in a band."""

import dataclasses

import numpy as np

from .._inference.holdout import holdout_forecast
from .candidates import CONTENDER, Candidates, Proposal
from .loop import attempt
from .monitor import Monitor
from .settings import LEAST_SLACK

_SHARE = 0.005  # of a forecast's variance, that a perfect model's slack should add
_TOLERATED = 0.04  # and the share at which it is worth another fit
_MOST = 400.0  # times tighter, as beside a separatrix, where the period is most sensitive to the energy


def tighten(candidates: Candidates, monitor: Monitor) -> Candidates:
    """The contenders, with a slack too small to widen the forecasts of those that are perfect."""
    best, o, settings = candidates.best, candidates.best.objective, candidates.settings
    if (
        monitor.cut_short
        or best.has_nuisance_terms
        or settings.slack is not None
        or o.slack[-1] < 3 * LEAST_SLACK
    ):
        return candidates
    tighter = o.replace(slack=np.maximum(o.slack / 10, LEAST_SLACK))
    loose, tight = (holdout_forecast(each, best.x).variances.sum() for each in (o, tighter))
    if not loose > (1 + _TOLERATED) * tight > 0:
        return candidates
    strictness = settings.strictness * min(np.sqrt((loose / tight - 1) / _SHARE), _MOST)
    strict, contenders = (
        Candidates(dataclasses.replace(settings, strictness=strictness), candidates.proposers),
        candidates.contenders,
    )
    for e in contenders:
        if e.has_process_noise:
            strict.keep(e)
        else:
            attempt(strict, Proposal(e.structure, e, significance=np.inf, loosen=0.0), monitor, -np.inf)
    if strict.best_score < candidates.best_score - CONTENDER:
        return candidates
    for e in candidates.ranked[len(contenders) :]:
        if candidates.score(e) < strict.best_score:
            strict.keep(e)
    return strict
