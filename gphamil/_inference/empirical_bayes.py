"""The terms' prior scales by empirical Bayes, and Occam's factor for learning them (MacKay, Neural Comput. 4, 1992)."""

import numpy as np

from .._base.arrays import Floats
from .._model.objective import Objective
from . import mackay
from .marginal import Marginal

_SWEEPS = 12  # a needless term shrinks by a half or two thirds in each, and has some digits to go
_GROWING = 4  # of them; a prior scale that grows for longer is often answering for the time grid's error
_SETTLED = 0.05  # a relative change that no longer shows in the evidence


def occam_costs(objective: Objective, determined: Floats) -> Floats:
    """Occam's factor, in nats, for having learned each prior scale from so many determined weights."""
    pairs = zip(objective.scale_priors, objective.prior_scales, strict=True)
    densities = np.array([prior.log_density(s) for prior, s in pairs])
    return -np.minimum(densities + np.log(np.pi / np.maximum(determined, 1.0)) / 2, 0.0)


def tuned(marginal: Marginal, objective: Objective) -> Floats:
    """The prior scales after some steps of MacKay's fixed point, with the pull of the prior."""
    features, prior_scales = objective.features, objective.prior_scales
    for sweep in range(_SWEEPS):
        mean, root = marginal.weight_posterior(prior_scales[features.groups])
        squares, spent = (
            np.bincount(features.groups, x, len(prior_scales)) for x in (mean**2, mackay.determined(root))
        )
        each = zip(
            objective.scale_priors, prior_scales.tolist(), squares.tolist(), spent.tolist(), strict=True
        )
        wanted = np.array([prior.estimate(*sums) for prior, *sums in each]) / prior_scales
        change = np.where(features.learned, np.clip(wanted, 0.1, 10 if sweep < _GROWING else 1), 1)
        if np.abs(np.log(change)).max() < _SETTLED:
            break
        prior_scales = prior_scales * change
    return prior_scales
