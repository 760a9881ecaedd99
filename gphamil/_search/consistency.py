"""Two checks of a fit against its own record, which measured data often fail."""

import numpy as np
import scipy.optimize

from .._inference.evidence import Evidence
from .._model.objective import Linearization
from .tuning import Trial

_CUTS = (0.5, 0.65, 0.8)
_MOST_INFLATION = 10.0
_BEYOND_CHANCE = 3.0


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


def inflation(trial: Trial) -> float:
    """The factor, 1 or more, by which the bands must widen to hold forecasts inside the record.

    A model's error is seldom white, so its effect builds up faster than the slack says. The later readings
    are hidden at a few cuts and predicted by the linearised model, at the cost of one factor each.
    """
    o, m = trial.objective, len(trial.objective.noise) // 2
    if o.data.counts[:m].max() < 20:
        return 1.0
    share = np.concatenate([(t - t[0]) / (t[-1] - t[0]) for t in o.data.times])[:, None]
    misses, variances, floors = [], [], []
    for cut in _CUTS:
        blind = o.replace(data=o.data.replace(outliers=o.data.outliers | (share > cut)))
        evidence = Evidence(Linearization(blind, trial.x), np.zeros(len(o.amplitudes), dtype=bool))
        scored = (share > cut) & (o.data.weights > 0) & (np.arange(2 * m) < m)
        misses.append((o.data.design @ o.split(trial.x + evidence.step)[0] - o.data.values)[scored])
        variances.append(np.maximum(evidence.variances[scored], 0))
        floors.append(np.broadcast_to(o.noise**2, scored.shape)[scored])
    miss, variance, floor = map(np.concatenate, (misses, variances, floors))
    if not miss.size:
        return 1.0

    def cost(log_factor: float) -> float:
        total = floor + np.exp(2 * log_factor) * variance
        return float(np.sum(miss**2 / total + np.log(total)))

    best = scipy.optimize.minimize_scalar(cost, bounds=(0, np.log(_MOST_INFLATION)), options={"xatol": 1e-3})
    factor = float(np.exp(best.x))
    return factor if factor > (1.05 if trial.imperfect else _BEYOND_CHANCE) else 1.0
