"""Heavy-tailed noise by reweighting.

Each observation stays a Gaussian row of the objective, with an excess variance. That is set as in expectation
propagation (Minka, UAI 2001): given what all other observations predict for it, the row pulls as hard as the true
density would.
"""

import numpy as np

from .._base.arrays import Floats
from .._model.likelihood import tails
from .._settings.priors import OUTLIER_RATE, OUTLIER_SCALE

_MOST_RATE = 0.15  # beyond it, the contamination is the noise


def correction(residuals: Floats, variances: Floats, excess: Floats, rate: float) -> float:
    """What the log evidence gains when each Gaussian row gives way to the true density.

    The residuals and their variances, without the excess, are those of each observation left out in turn. An
    observation that would gain has not been weighed down yet. Such gains overlap, and are not counted.
    """
    gains = tails.log_density(residuals, variances, rate) - tails.log_normal(residuals, variances + excess)
    return float(np.minimum(gains, 0.0).sum())


def reweighed(residuals: Floats, variances: Floats, rate: float) -> tuple[Floats, float]:
    """The excess variances of those observations, and the posterior mean of the rate of contamination."""
    gaussian, heavy = tails.components(residuals, variances, rate)
    chances = np.exp(heavy - np.logaddexp(gaussian, heavy))
    pulls = (1 - chances) / variances + 2 * chances / (OUTLIER_SCALE**2 * variances + residuals**2)
    a, b = OUTLIER_RATE
    return 1 / pulls - variances, min(float((a + chances.sum()) / (a + b + len(residuals))), _MOST_RATE)
