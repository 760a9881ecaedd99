"""What the residuals say about the measurement noise: its size, its outliers and its memory."""

import numpy as np
import scipy.special

from .._arrays import Array, Floats
from .._inference.evidence import OUTLIER_COST, OUTLIER_SPREAD, Evidence
from .._model.objective import Observations

_MOST_OUTLIERS = 0.12
_LEAST_OUTLIER = 0.01  # of a column's spread: a smaller miss is left to the noise


def levels(evidence: Evidence, spreads: Floats) -> tuple[Floats, Floats]:
    """The noise of each component by MacKay's fixed point, and the degrees of freedom behind each.

    The components share one level, relative to their spreads, unless Bartlett's test tells them apart.
    """
    o = evidence.objective
    squares = ((evidence.misfit * o.noise / spreads) ** 2).sum(0) + 1e-300
    freedom = np.maximum(o.data.counts - evidence.leverages.sum(0), 1e-3)
    variances, pool = squares / freedom, o.data.informative
    shared = squares[pool].sum() / freedom[pool].sum()
    contrast = freedom[pool] @ np.log(shared / variances[pool])
    if pool.sum() > 1 and contrast < scipy.special.chdtri(pool.sum() - 1, 0.003):
        variances[pool], freedom[pool] = shared, freedom[pool].sum()
    variances[~pool & (o.data.memory == 1)] = shared  # too few readings for a level of their own
    return np.sqrt(variances) * spreads, freedom


def left_out(evidence: Evidence) -> tuple[Floats, Floats]:
    """Each cell's residual, and its variance, as if that cell had been left out of the fit."""
    o, kept = evidence.objective, 1 - evidence.leverages
    residual = o.data.design @ o.split(evidence.local.x + evidence.step)[0] - o.data.values
    return residual / kept, o.noise**2 + evidence.variances / kept


def outliers(evidence: Evidence, spreads: Floats, inflation: float) -> Array:
    """The cells that a broad distribution explains better than the fit does, with its errors inflated."""
    data = evidence.objective.data
    residual, variance = left_out(evidence)
    spread = inflation * np.sqrt(variance)
    odds = (
        (residual / spread) ** 2 / 2 - OUTLIER_COST - np.log(np.maximum(OUTLIER_SPREAD * spreads / spread, 1))
    )
    odds += np.where(data.outliers, 1.0, -1.0)  # so that a doubtful cell does not flicker
    odds = np.where((np.abs(residual) > _LEAST_OUTLIER * spreads) & data.informative, odds, -np.inf)
    most = int(_MOST_OUTLIERS * data.seen.sum()) if data.seen.sum() >= 24 else 0
    return odds > max(0.0, np.sort(odds, axis=None)[-most - 1])


def memory(data: Observations, u: Floats) -> Floats:
    """How many consecutive readings of each component are worth one independent reading.

    This is the residuals' integrated autocorrelation time, summed up to the lag at which it first
    vanishes; and 1 unless neighbouring residuals are clearly alike.
    """
    residual = np.where(data.outliers, np.nan, data.design @ u - data.values)
    out = np.ones(residual.shape[1])
    for j, column in enumerate(residual.T):
        runs = [run[~np.isnan(run)] for run in data.by_record(column)]
        n = max(map(len, runs))
        if n < 20:
            continue
        power = sum(np.abs(np.fft.rfft(run, 2 * n)) ** 2 for run in runs)
        covariance = np.fft.irfft(power)[: n // 4]
        if covariance[1] > max(3.5 / np.sqrt(sum(map(len, runs))), 0.1) * covariance[0]:
            positive = np.minimum.accumulate(np.maximum(covariance, 0))
            out[j] = 2 * positive.sum() / covariance[0] - 1
    return out
