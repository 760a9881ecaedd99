"""Importance ratios of the Laplace draws against the exact posterior, and the Pareto shape of their tail."""

import math

import numpy as np
import scipy.special

from .._base.arrays import Floats
from .._model.linearization import Linearization
from .estimate import ABSENT, Estimate

_BATCH = 20
_FIRST = 8  # draws, whose volumes stand for all
_EVEN_VOLUME = 0.75  # logarithms within this range shift the draws by a quarter of their spread or so


def log_ratios(estimate: Estimate, x: Floats) -> Floats:
    """The log of the posterior's density over that of the draws x (size, D), up to a constant.

    A draw of randomize-then-optimize follows the residuals within the range of the MAP's Jacobian, so its ratio is
    made of what lies outside that range, and of the volume element (Bardsley et al., SIAM J. Sci. Comput. 36, 2014).
    The Gaussian's own ratio would only say that the ridge is curved, which the correction has allowed for.
    """
    _, first, again = np.unique(x.sum(0), return_index=True, return_inverse=True)
    kept = np.sort(first)  # a long record repeats its draws
    return _log_ratios(estimate, x[:, kept])[np.searchsorted(kept, first[again])]


def _log_ratios(estimate: Estimate, x: Floats) -> Floats:
    parts = np.array_split(x, -(-x.shape[1] // _BATCH), axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = np.concatenate([-_outside(estimate, part) for part in parts])
    ratios[
        ~np.isfinite(ratios) | (x[len(x) - estimate.objective.dynamics.bounded :] < -20 * ABSENT).any(0)
    ] = -np.inf
    matter = np.flatnonzero(ratios > ratios.max() - 30)
    # Each volume takes a factorisation, so the first few decide whether the rest are worth it.
    volumes = [_log_volume(estimate, x[:, i]) for i in matter[:_FIRST]]
    if volumes and not np.ptp(volumes) < _EVEN_VOLUME:
        ratios[matter] -= [*volumes, *(_log_volume(estimate, x[:, i]) for i in matter[_FIRST:])]
    return ratios


def _outside(estimate: Estimate, x: Floats) -> Floats:
    """Half the square of the residuals outside the range of the MAP's Jacobian, less that at the MAP."""
    linearization = estimate.linearization
    curvature = linearization.curvature(x - estimate.x[:, None])
    inside = estimate.factor.solve_lower(linearization.pull(curvature))
    whole = (curvature * (linearization.residuals.dynamics[:, None] + curvature / 2)).sum((0, 2))
    return whole - (inside * (estimate.factor.solve_lower(linearization.gradient)[:, None] + inside / 2)).sum(
        0
    )


def _log_volume(estimate: Estimate, x: Floats) -> float:
    """The log determinant of the Jacobian at x. Its tilt against the MAP's is of second order, and is left out."""
    try:
        return Linearization(estimate.objective, x).factorize().logdet() / 2
    except np.linalg.LinAlgError:
        return np.inf


def pareto_k(ratios: Floats) -> float:
    """The shape of the generalised Pareto distribution that fits the largest of some importance ratios.

    The estimate is that of Zhang and Stephens (Technometrics 51, 2009), on the tail and with the weak prior
    of Vehtari et al. (JMLR 25, 2024). It is infinite where too few ratios are positive to make a tail.
    Being blind to scale, it would find a shape in mere ripples, so a nearly level tail gets Hill's estimate.
    """
    n = math.ceil(min(len(ratios) / 5, 3 * math.sqrt(len(ratios))))
    largest = np.sort(ratios)[-n - 1 :]
    if n < 5 or not largest[1] > 0:
        return np.inf
    if largest[-1] < 2 * largest[0]:
        return float(np.log(largest[1:] / largest[0]).mean())
    excess = largest[1:] - largest[0]
    quartile = max(excess[int(n / 4 + 0.5) - 1], 1e-12 * excess[-1])
    count = 30 + math.isqrt(n)
    rates = 1 / excess[-1] + (1 - np.sqrt(count / (np.arange(count) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(rates, excess)).mean(1)
    rate = scipy.special.softmax(n * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((np.log1p(-rate * excess).sum() + 10 * 0.5) / (n + 10))
