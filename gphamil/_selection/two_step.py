"""The 2-step method with learned settings. Each step has a marginal likelihood of its own."""

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from .._base.arrays import Floats
from .._features.closed_forms import Gaussian
from .._inference import mackay, two_step
from .._inference.estimate import Estimate, Posterior
from .._inference.regression import interpolate, interpolation_cost, regress
from .._io.trajectory import Trajectory
from .._model.forces.kernel import Product
from .._model.forces.powers import powers
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .._model.structure import Structure
from .._settings.model import Model
from . import windows
from .fixed import features_at
from .scaling import scale
from .settings import LEAST_SLACK, SearchSettings

_LENGTHS = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0)  # time scales to try, from a twentieth to a third of a period
_SWEEPS = 8  # of MacKay's fixed point


def _best_noise(data: Observations, settings: SearchSettings) -> Floats:
    if settings.noise is not None:
        return np.maximum(settings.noise, settings.noise_floor(0.0))
    best = scipy.optimize.minimize_scalar(
        lambda x: interpolation_cost(data, np.exp(x) * settings.spreads),
        bounds=(-11, 0),
        options={"xatol": 0.1},
    )
    return np.exp(best.x) * settings.spreads


def fit_stepwise(records: Sequence[Trajectory], model: Model) -> Posterior:
    """Interpolate at the likeliest length scale and noise, then regress H at the likeliest prior scales."""
    scaled = scale(records, model)
    frame, settings = scaled.frame, SearchSettings.of(scaled, model)
    options = [windows.observations(scaled, settings, windows.whole(scaled), length) for length in _LENGTHS]
    data, noise = min(
        ((data, _best_noise(data, settings)) for data in options), key=lambda o: interpolation_cost(*o)
    )

    u = interpolate(data, noise)[0]
    states, slopes = two_step.states(data, u), data.grid.slopes @ u
    structure = settings.kernel or Structure([*powers("both", 2, frame), Product((Gaussian("both"),))])
    features = features_at(structure, frame, states, 1e-7)
    o = Objective(data, features, noise, settings.slacks(0.1), features.prior_scales(), np.zeros_like(u))
    worth = min(data.counts.sum(), slopes.size)  # an interpolant's slopes say no more than its data did
    for _ in range(_SWEEPS):
        w, factor = regress(o, states, slopes, np.zeros(features.dynamics.size))
        determined = mackay.determined(factor.inverse_lower() / o.scales)
        squares, spent = (np.bincount(features.groups, x) for x in ((w / o.scales) ** 2, determined))
        change = np.where(features.learned, mackay.rescaling(squares, spent, pull=1, push=1), 1.0)
        missed = np.sum((slopes - o.dynamics.bind(w).field(states, data.grid.clock)) ** 2)
        level = max(float(mackay.rescaling(missed, worth - determined.sum(), least=1)), 10 * LEAST_SLACK)
        o = o.replace(prior_scales=o.prior_scales * change, slack=settings.slacks(level))
    return Posterior(frame, (Estimate(o, two_step.solve(o)[0], two_step=True),))
