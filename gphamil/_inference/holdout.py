"""Forecasts of a record's held-out end by the linearised model, at the cost of one factor."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._model.linearization import Linearization
from .._model.objective import Objective
from .evidence import Evidence


class HoldOutForecast(NamedTuple):
    """For each withheld observation of a column that stands for its point."""

    residuals: Floats
    variances: Floats  # of the predictions
    noise: Floats  # and the noise's variances


def holdout_forecast(o: Objective, x: Floats, cut: float = 0.8) -> HoldOutForecast:
    """Predict the observations after a share of each record from the rows before."""
    later = np.concatenate([t > t[0] + cut * (t[-1] - t[0]) for t in o.data.times])[:, None]
    evidence = Evidence(
        Linearization(o.replace(data=o.data.replace(excess=np.where(later, np.inf, o.data.excess))), x)
    )
    scored = (
        later
        & o.data.used
        & ~o.interrupted(o.data.clock)[:, None]
        & np.isin(np.arange(len(o.noise)), o.features.frame.leads)
    )
    noise = o.white_variances + o.data.excess
    return HoldOutForecast(evidence.residuals[scored], evidence.variances[scored], noise[scored])


def holdout_cost(o: Objective, x: Floats) -> float:
    """The negative log density of an observation under forecasts of the last half and the last 30%, on average."""
    forecasts = [holdout_forecast(o, x, cut) for cut in (0.5, 0.7)]
    costs = [f.residuals**2 / (f.variances + f.noise) + np.log(f.variances + f.noise) for f in forecasts]
    return float(np.mean([cost.sum() / max(len(cost), 1) for cost in costs]) / 2)
