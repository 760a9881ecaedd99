"""Correlated noise: how many consecutive readings are worth one."""

import numpy as np

from .._arrays import Floats
from .estimate import Estimate

_LEAST_ROWS = 20
_CHANCE = 3.5  # standard errors of the first autocorrelation
_SPARSE = 4.0  # readings that may count as one, however far apart
_WEAK = 0.1  # a first autocorrelation below this hardly changes a band


def memory(estimate: Estimate) -> Floats:
    """For each component, its residuals' integrated autocorrelation time, up to the lag where that vanishes.

    It is 1 unless neighbouring residuals are clearly alike.
    """
    data = estimate.objective.data
    residual = np.where(data.outliers, np.nan, estimate.misses / data.relative)
    out = np.ones(residual.shape[1])
    for j, column in enumerate(residual.T):
        runs = [run[~np.isnan(run)] for run in data.by_record(column)]
        if (n := max(map(len, runs))) < _LEAST_ROWS:
            continue
        covariance = np.fft.irfft(sum(np.abs(np.fft.rfft(run, 2 * n)) ** 2 for run in runs))[: n // 4]
        if covariance[1] > max(_CHANCE / np.sqrt(sum(map(len, runs))), _WEAK) * covariance[0]:
            out[j] = 2 * np.minimum.accumulate(np.maximum(covariance, 0)).sum() / covariance[0] - 1
    # Errors that stay alike for longer than a period move the zero, and leave the swing alone.
    return np.minimum(out, np.maximum(2 * np.pi * data.seen.sum(0) / np.diff(data.grid.spans).sum(), _SPARSE))
