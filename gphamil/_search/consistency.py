"""Checks of a fit against its own record."""

import numpy as np
import scipy.optimize

from .._arrays import Floats
from .._inference.evidence import Evidence
from .._model.objective import Linearization, Objective
from .rules import LEAST_SLACK
from .tuning import Trial

_CUTS = (0.5, 0.65, 0.8)
_MOST_INFLATION = 10.0
_BEYOND_CHANCE = 3.0
_SLACK_SHARE = 0.02  # of a forecast's variance


def velocities_filtered(trial: Trial) -> bool:
    """Whether the velocities are shrunk or delayed beside those of a ``trial`` fitted to the positions.

    Most velocity columns were computed from the positions by some filter. They then add no information,
    and their smoothness would pass for precision.
    """
    o, m = trial.objective, len(trial.objective.noise) // 2
    speeds = (o.data.design @ trial.u)[:, m:]
    accelerations = (o.grid.design(o.data.times, derivative=True) @ trial.u)[:, m:]
    gap = np.diff(o.grid.spans).sum() / len(speeds)
    for j in range(m):
        rows = o.data.weights[:, m + j] > 0
        if rows.sum() < 20:
            continue
        miss, basis = (
            o.data.values[rows, m + j] - speeds[rows, j],
            np.c_[speeds[rows, j], accelerations[rows, j]],
        )
        systematic = basis @ np.linalg.lstsq(basis, miss)[0]
        chance = np.hypot(o.noise[j], np.std(miss - systematic)) / np.sqrt(rows.sum())
        if np.sqrt(np.mean(systematic**2)) > 6 * chance + 0.1 * o.slack[-1] * gap + 0.001:
            return True
    return False


def blind_forecast(o: Objective, x: Floats, cut: float) -> tuple[Floats, Floats, Floats]:
    """Predict the positions after a share of each record by the linearised model, at the cost of one factor.

    Returns their misses, the predictions' variances and the noise's.
    """
    later = np.concatenate([t > t[0] + cut * (t[-1] - t[0]) for t in o.data.times])[:, None]
    blind = o.replace(data=o.data.replace(outliers=o.data.outliers | later))
    evidence = Evidence(Linearization(blind, x), np.zeros(len(o.amplitudes), dtype=bool))
    scored = later & (o.data.weights > 0) & (np.arange(len(o.noise)) < len(o.noise) // 2)
    misses = o.data.design @ o.split(x + evidence.step)[0] - o.data.values
    return (
        misses[scored],
        evidence.variances[scored],
        np.broadcast_to(o.noise**2, scored.shape)[scored],
    )


def excess_slack(trial: Trial) -> float:
    """The factor by which a perfect model's slack must shrink before it no longer widens forecasts.

    Where the period is sensitive to the energy, as near a separatrix, the usual floor is far too high.
    """
    o = trial.objective
    tighter = o.replace(slack=np.maximum(o.slack / 10, LEAST_SLACK))
    loose, tight = (blind_forecast(each, trial.x, _CUTS[-1])[1].sum() for each in (o, tighter))
    return float(np.sqrt(max(loose / tight - 1, 0) / _SLACK_SHARE)) if tight else 0.0


def inflation(trial: Trial) -> float:
    """The factor, 1 or more, by which the bands must widen to hold forecasts inside the record.

    A model's error is seldom white, so its effect builds up faster than the slack says.
    """
    o, m = trial.objective, len(trial.objective.noise) // 2
    if o.data.counts[:m].max() < 20:
        return 1.0
    parts = [blind_forecast(o, trial.x, cut) for cut in _CUTS]
    miss, variance, floor = map(np.concatenate, zip(*parts, strict=True))
    if not miss.size:
        return 1.0

    def cost(log_factor: float) -> float:
        total = floor + np.exp(2 * log_factor) * variance
        return float(np.sum(miss**2 / total + np.log(total)))

    best = scipy.optimize.minimize_scalar(cost, bounds=(0, np.log(_MOST_INFLATION)), options={"xatol": 1e-3})
    factor = float(np.exp(best.x))
    return factor if factor > (1.05 if trial.imperfect else _BEYOND_CHANCE) else 1.0
