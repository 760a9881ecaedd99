"""Joint draws of a fit's best model with its hyperparameters, whether from Laplace or from NUTS."""

from typing import NamedTuple

import numpy as np

from .._analysis.predictor import Predictor
from .._base.arrays import Array, Floats, Ints
from .._inference.delta_method import Perturbations
from .._inference.estimate import Estimate
from .._model.likelihood.noise import noise_floor
from .._preprocess.cleaning import quantum
from .._settings.model import Model
from .._simulate.ensemble import Batch, Ensemble


class Sample(NamedTuple):
    """Whole systems, each with its noise. They are listed chain by chain."""

    method: str
    shape: tuple[int, int]  # chains and draws
    ensemble: Ensemble
    noise: Floats  # (chains × draws, columns), in the model's units
    statistics: dict[str, Array]  # by ArviZ's names


def perturbations(ensemble: Ensemble, best: Estimate) -> list[Perturbations]:
    """Toward the draws of each batch, in its order. Their model is the best one, without its absent terms."""
    return [
        Perturbations.toward(best, b.estimate, b.w[: b.count], b.scales[: b.count]) for b in ensemble.batches
    ]


def learned(fit: Predictor, settings: Model) -> tuple[Ints, Ints]:
    """The components whose noise, and the terms whose prior scale, the ``settings`` leave to the data."""
    o = fit._posterior.best.superset.objective
    terms = o.features.learned & settings.rescale
    return np.flatnonzero(o.data.informative & (settings.noise is None)), np.flatnonzero(terms)


def least_noise(fit: Predictor) -> Floats:
    """As in the fit, the noise is never below the observations' rounding, nor so low that the slack hides it."""
    o = fit._posterior.best.objective
    quanta = np.array(
        [quantum(column) for column in np.vstack([record.readings for record in fit._view.fitted]).T]
    )
    least = noise_floor(fit._findings.spreads, fit._posterior.frame.padded(quanta, 0.0), o.slack.max())
    return np.minimum(least / fit._posterior.frame.scale, o.noise)


def laplace_sample(fit: Predictor, settings: Model, draws: int, seed: int) -> Sample:
    """The draws of a forecast, as one chain. The noise is drawn given each draw's residuals."""
    ensemble, e = fit._ensemble(draws, seed, 1), fit._posterior.best
    o, draws = e.objective, len(ensemble.order)
    noise = np.tile(o.noise, (draws, 1))
    if e.two_step:
        return Sample("2-step: independent draws, not MCMC", (1, draws), ensemble, noise, {})
    sums, noisy = ensemble.gather(_sums_of_squares), learned(fit, settings)[0]
    rng, counts = np.random.default_rng([seed, 2]), o.robust_weights.sum(0)
    for j in noisy:
        squares = sums[:, 1 + j] * o.noise[j] ** 2
        if o.noise_priors:
            posteriors = (o.noise_priors[j].posterior(x, counts[j]) for x in squares)
            noise[:, j] = np.exp([rng.choice(logs, p=probabilities) for logs, probabilities in posteriors])
        else:
            noise[:, j] = np.sqrt(squares / rng.chisquare(counts[j], draws))
    noise = np.maximum(noise, least_noise(fit))
    return Sample("Laplace: antithetic draws, not MCMC", (1, draws), ensemble, noise, {"lp": -sums[:, 0] / 2})


def _sums_of_squares(batch: Batch) -> Floats:
    """(1 + columns, size): the objective's, and then that of each column's usual noise."""
    o, sums = batch.estimate.objective, []
    for x, scales in zip(batch.x.T, batch.scales, strict=True):
        r = o.residuals(x)._replace(weights=o.split(x)[1] / scales)
        sums.append([2 * r.value, *(o.robust_weights * r.observations**2).sum(0)])
    return np.transpose(sums)
