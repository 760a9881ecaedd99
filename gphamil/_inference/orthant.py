"""A Gaussian cut off where any component is negative, by the simulator of Geweke, Hajivassiliou and Keane.

Its components are ``mean + z @ root``, for standard normal z and a lower triangular root.
"""

import math

import numpy as np
import scipy.special

from .._base.arrays import Floats


def log_mass(mean: Floats, root: Floats, uniforms: Floats) -> float:
    """The log probability that all k components are positive, from uniform numbers (n, k)."""
    return float(np.logaddexp.reduce(_proposals(mean, root, uniforms)[1])) - math.log(len(uniforms))


def sample(mean: Floats, root: Floats, uniforms: Floats, rng: np.random.Generator) -> Floats:
    """One z (k,) for which they are."""
    z, log_weights = _proposals(mean, root, uniforms)
    return z[np.argmax(log_weights + rng.gumbel(size=len(z)))]


def _proposals(mean: Floats, root: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Each component in turn is drawn above zero, given those after it. The room that it had is its weight."""
    z, log_weights, logs = np.zeros_like(uniforms), np.zeros(len(uniforms)), np.log(uniforms)
    for j in reversed(range(len(mean))):
        room = scipy.special.log_ndtr((mean[j] + z @ root[:, j]) / root[j, j])
        z[:, j] = -scipy.special.ndtri_exp(room + logs[:, j])
        log_weights += room
    return z, log_weights
