"""Whether neighbouring residuals are alike."""

import numpy as np

from .._base.arrays import Floats
from .._model.objective import Objective

_LEAST_ROWS = 20
_WILD = 4.0  # standard deviations, beyond which one observation would decide
_CHANCE = 3.0  # standard errors of an autocorrelation
_WEAK = 0.1  # an autocorrelation below this hardly changes a band


def autocorrelation_times(o: Objective, residuals: Floats) -> Floats:
    """For each column, that of residuals (n, columns), in observations, up to the lag where the correlation vanishes.

    It is 1 unless neighbouring residuals are clearly alike.
    """
    weighted = np.where(o.data.used, residuals * o.inverse_stds, np.nan)
    out = np.ones(weighted.shape[1])
    for j, column in enumerate(np.clip(weighted, -_WILD, _WILD).T):
        runs = [run[~np.isnan(run)] for run in o.data.by_record(column)]
        if (n := max(map(len, runs))) < _LEAST_ROWS:
            continue
        covariance = np.fft.irfft(sum(np.abs(np.fft.rfft(run, 2 * n)) ** 2 for run in runs))[: n // 4]
        if covariance[1] > max(_CHANCE / np.sqrt(sum(map(len, runs))), _WEAK) * covariance[0]:
            out[j] = 2 * np.minimum.accumulate(np.maximum(covariance, 0)).sum() / covariance[0] - 1
    return out
