"""Joint draws of a fit's best model with its hyperparameters, whether from Laplace or from NUTS."""

from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Array, Floats, Ints
from .._errors import warn, whole_number
from .._inference import laplace
from .._model.noise import noise_floor
from .._model.settings import Model
from .._results.predictor import Predictor
from .._search.cleaning import quantum


class Sample(NamedTuple):
    """In the model's units. Every array of draws starts with the axes (chains, draws)."""

    method: str
    x: Floats
    noise: Floats
    amplitudes: Floats
    statistics: dict[str, Array]  # by ArviZ's names


def learned(fit: Predictor, settings: Model) -> tuple[Ints, Ints]:
    """The components whose noise, and the terms whose amplitude, the ``settings`` leave to the data."""
    o = fit._posterior.best.objective
    terms = o.features.learned & settings.rescale
    return np.flatnonzero(o.data.informative & (settings.noise is None)), np.flatnonzero(terms)


def least_noise(fit: Predictor) -> Floats:
    """As in the fit, the noise is never below the readings' rounding, nor so low that the slack hides it."""
    o = fit._posterior.best.objective
    quanta = np.array(
        [quantum(column) for column in np.vstack([record.readings for record in fit._view.fitted]).T]
    )
    least = noise_floor(fit._findings.spreads, fit._posterior.frame.padded(quanta, 0.0), o.slack.max())
    return np.minimum(least / fit._posterior.frame.scale, o.noise)


def warn_if_widened(fit: Predictor) -> None:
    if (inflation := fit._posterior.best.inflation) > 1.25:
        warn(
            f"the fit widens its own bands {inflation:.2g} times, as forecasts inside the record call for. "
            "These draws are the model's posterior without that, so their bands are probably too narrow"
        )


def laplace_sample(fit: Predictor, settings: Model, draws: int, seed: int) -> Sample:
    """Independent draws, as one chain. The noise is drawn given each draw's residuals."""
    e, o = fit._posterior.best.plain, fit._posterior.best.objective
    draws = whole_number(draws, "draws", 1, min(_limits.DRAWS, _limits.FORECAST_VALUES // (2 * len(e.x))))
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    x = laplace.draw(e, 2 * draws, rng)[0].T[::2]  # without their mirror images, which would fool the ESS
    noise, amplitudes = np.tile(o.noise, (draws, 1)), np.tile(o.amplitudes, (draws, 1))
    warn_if_widened(fit)
    if e.two_step:
        return Sample("2-step: independent draws, not MCMC", x[None], noise[None], amplitudes[None], {})
    blocks, noisy = map(o.residuals, x), learned(fit, settings)[0]
    values, squares = map(
        np.array, zip(*((r.value, (r.observations**2).sum(0)) for r in blocks), strict=True)
    )
    noise[:, noisy] *= np.sqrt(squares[:, noisy] / rng.chisquare(o.data.counts[noisy], (draws, len(noisy))))
    noise = np.maximum(noise, least_noise(fit))
    return Sample(
        "Laplace: independent draws, not MCMC", x[None], noise[None], amplitudes[None], {"lp": -values[None]}
    )
