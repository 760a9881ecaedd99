"""Heavy tails: a reading's white noise is Gaussian, or with a small probability Student's t with one degree of freedom.

This is a contaminated normal (Box and Tiao, Biometrika 55, 1968). Unlike a single t, it costs clean readings nothing.
"""

import numpy as np

from ..._base.arrays import Array, namespace

RATE_PRIOR = (0.2, 100.0)  # a beta distribution of that probability
USUAL_RATE = RATE_PRIOR[0] / sum(RATE_PRIOR)
SCALE = 3.0  # of the t, over the Gaussian's standard deviation


def log_normal(x: Array, variance: Array) -> Array:
    return -(x**2 / variance + namespace(variance).log(2 * np.pi * variance)) / 2


def components(x: Array, variance: Array, rate: float) -> tuple[Array, Array]:
    """The logarithms of the density's two terms."""
    xp, square = namespace(x, variance), SCALE**2 * variance
    heavy = xp.log(square) / 2 - xp.log(np.pi * (square + x**2))
    return np.log1p(-rate) + log_normal(x, variance), np.log(rate) + heavy


def log_density(x: Array, variance: Array, rate: float) -> Array:
    """Of noise whose Gaussian part has this variance."""
    if not rate:
        return log_normal(x, variance)
    return namespace(x, variance).logaddexp(*components(x, variance, rate))
