"""What the residuals say about the measurement noise: its size, and how it varies."""

import numpy as np
import scipy.special

from .._base.arrays import Floats
from .._inference import mackay, robust
from .._inference.evidence import Evidence
from .._model.likelihood.derivatives import ObservedDerivatives
from .._model.likelihood.noise import Noise
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .settings import LEAST_SLACK, SearchSettings

_FALSE_ALARM = 0.003  # of Bartlett's test: few observations fix one level far better than several
_SWEEPS = 12  # for the shares of the noise, which trade off slowly but cost little


def levels(evidence: Evidence, settings: SearchSettings) -> tuple[Floats, Floats]:
    """The noise of each component, and the degrees of freedom behind each.

    The components share one level, relative to their spreads, unless Bartlett's test tells them apart.
    """
    o = evidence.objective
    if settings.noise is not None:
        return settings.noise, np.full(len(o.noise), np.inf)
    squares = (o.robust_weights * (evidence.misfit * o.noise / settings.spreads) ** 2).sum(0) + 1e-300
    freedom, pool = np.maximum((o.robust_weights * (1 - evidence.leverages)).sum(0), 1e-3), o.data.informative
    if o.noise_priors:
        each = zip(o.noise_priors, squares * settings.spreads**2, freedom, strict=True)
        return _moments([prior.posterior(*sums) for prior, *sums in each])
    own, shared = (
        mackay.rescaling(squares, freedom),
        mackay.rescaling(squares[pool].sum(), freedom[pool].sum()),
    )
    contrast = 2 * freedom[pool] @ np.log(shared / own[pool])
    if pool.sum() > 1 and contrast < scipy.special.chdtri(pool.sum() - 1, _FALSE_ALARM):
        own[pool], freedom[pool] = shared, freedom[pool].sum()
    own[~pool] = shared  # too few observations for a level of their own
    return own * settings.spreads, freedom


def of_derivatives(evidence: Evidence) -> tuple[ObservedDerivatives, float, float]:
    """The observed derivatives with their next noise; the nats that this promises; and its degrees of freedom."""
    seen = evidence.objective.derivatives
    assert seen is not None
    dof = np.maximum(seen.seen.sum(0) - evidence.derivative_leverages, 0.0)
    ratios = mackay.rescaling(np.sum(evidence.derivative_misfit**2, axis=0), dof, least=1e-3)
    noise = np.where(seen.seen.any(0), np.maximum(seen.noise * ratios, LEAST_SLACK), LEAST_SLACK)
    return seen.with_noise(noise), float(dof @ np.log(noise / seen.noise) ** 2), float(dof.max())


def _moments(posteriors: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The geometric means of standard deviations, and the degrees of freedom that would leave them as uncertain."""
    logs, probabilities = np.swapaxes(posteriors, 0, 1)
    means = np.vecdot(logs, probabilities)
    return np.exp(means), 0.5 / np.maximum(np.vecdot((logs - means[:, None]) ** 2, probabilities), 1e-12)


def reweighed(evidence: Evidence, inflation: float) -> tuple[Observations, float]:
    """The observations with their next excess variances, and how much their weights change in all.

    The errors count as ``inflation`` times as large.
    """
    o, data = evidence.objective, evidence.objective.data
    if not data.outlier_rate:
        return data, 0.0
    residuals, variances, white, before = (
        x[data.used] for x in (*evidence.left_out(), o.white_variances, data.excess)
    )
    excess = data.excess.copy()
    excess[data.used], rate = robust.reweighed(residuals, inflation**2 * variances, data.outlier_rate)
    changes = np.abs(np.log((white + excess[data.used]) / (white + before)))
    return data.replace(excess=excess, outlier_rate=rate), float(np.sum(np.minimum(changes, 2.0) ** 2) / 4)


def reshaped(objective: Objective, evidence: Evidence, floor: Floats) -> tuple[Objective, float]:
    """Where sensors add noise of their own, the objective with its shares tuned, and the nats that this promises."""
    u, data = objective.split(evidence.linearization.x + evidence.step)[0], evidence.objective.data
    noise = Noise(evidence.objective, u)
    if not noise.shapes:
        return objective, 0.0
    shares = evidence.objective.robust_weights
    squares, freedom = np.nan_to_num(evidence.residuals) ** 2 * shares**2, shares * (1 - evidence.leverages)
    steady, prior_scales = noise.steady, objective.prior_scales.copy()

    def factor(own: Floats, total: Floats, axis: int | None) -> Floats:
        return mackay.rescaling(
            np.sum(squares * own / total**2, axis), np.sum(freedom * own / total, axis), pull=1, push=1
        )

    for _ in range(_SWEEPS):
        varying = {i: prior_scales[i] ** 2 * shape for i, shape in noise.shapes.items()}
        total = steady + sum(varying.values())
        steady = np.maximum(steady * factor(steady, total, 0) ** 2, floor**2)
        for i, own in varying.items():
            prior_scales[i] *= factor(own, total, None)
    total = steady + sum(prior_scales[i] ** 2 * shape for i, shape in noise.shapes.items())
    level = np.sqrt(np.where(data.counts > 0, (total * data.used).sum(0) / np.maximum(data.counts, 1), 1.0))
    new = Noise(objective.replace(prior_scales=prior_scales, noise=level), u).applied()
    ratios = new.noise * new.data.scatter / (evidence.objective.noise * data.scatter)
    return new, float(np.sum(shares * np.log(ratios) ** 2))
