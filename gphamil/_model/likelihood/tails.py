"""Heavy tails: an observation's white noise is Gaussian, or with a small probability Student's t with one degree of
freedom.

This is a contaminated normal (Box and Tiao, Biometrika 55, 1968). Unlike a single t, it costs clean observations
nothing.
"""

import numpy as np

from ..._base.arrays import Array, namespace
from ..._settings.priors import OUTLIER_RATE, OUTLIER_SCALE

USUAL_RATE = OUTLIER_RATE[0] / sum(OUTLIER_RATE)


def log_normal(x: Array, variance: Array) -> Array:
    return -(x**2 / variance + namespace(variance).log(2 * np.pi * variance)) / 2


def components(x: Array, variance: Array, rate: float) -> tuple[Array, Array]:
    """The logarithms of the density's two terms."""
    xp, square = namespace(x, variance), OUTLIER_SCALE**2 * variance
    heavy = xp.log(square) / 2 - xp.log(np.pi * (square + x**2))
    return np.log1p(-rate) + log_normal(x, variance), np.log(rate) + heavy


def log_density(x: Array, variance: Array, rate: float) -> Array:
    """The log density of noise whose Gaussian part has this variance."""
    if not rate:
        return log_normal(x, variance)
    return namespace(x, variance).logaddexp(*components(x, variance, rate))
