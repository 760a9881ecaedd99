"""The 2-step method with learned settings. Each step has a marginal likelihood of its own."""

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from .._arrays import Floats
from .._data.trajectory import Trajectory
from .._inference import two_step
from .._inference.estimate import Estimate, Posterior, Status
from .._inference.regression import interpolate, regress
from .._model.objective import Objective, Observations
from .._model.settings import Model
from .._model.structure import fixed_amplitude, terms_of, typical_amplitude
from ..kernels import Gaussian, Polynomial
from . import windows
from .fixed import features_at
from .rules import Rules
from .scaling import scale

_LENGTHS = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0)


def _interpolation_cost(data: Observations, noise: Floats) -> float:
    """The negative log marginal likelihood of the trajectory's own Gaussian process."""
    u, factor = interpolate(data, noise)
    misfit = (data.design @ u - data.filled) * data.weights / noise
    squares = np.sum(misfit**2) + np.sum(u**2) / data.grid.amplitude**2
    return (
        (squares + factor.logdet()) / 2 + u.size * np.log(data.grid.amplitude) + data.counts @ np.log(noise)
    )


def _best_noise(data: Observations, rules: Rules) -> Floats:
    if rules.noise is not None:
        return np.maximum(rules.noise, rules.least_noise)
    best = scipy.optimize.minimize_scalar(
        lambda x: _interpolation_cost(data, np.exp(x) * rules.spreads),
        bounds=(-11, 0),
        options={"xatol": 0.1},
    )
    return np.exp(best.x) * rules.spreads


def fit_stepwise(records: Sequence[Trajectory], model: Model) -> Posterior:
    """Interpolate at the likeliest length scale and noise, then regress H at the likeliest amplitudes."""
    scaled = scale(records, model._angles(records[0].names[1 : 1 + records[0].m]), momenta=True)
    frame, rules = scaled.frame, Rules.of(scaled, model)
    options = [windows.observations(scaled, rules, windows.whole(scaled), length) for length in _LENGTHS]
    data, noise = min(
        ((data, _best_noise(data, rules)) for data in options), key=lambda o: _interpolation_cost(*o)
    )

    u = interpolate(data, noise)[0]
    states, slopes = two_step.states(data, u), data.grid.slopes @ u
    terms = rules.kernel or terms_of(Polynomial(2) + Gaussian(), frame)
    features, fixed = (
        features_at(terms, frame, states, 1e-7),
        [fixed_amplitude(term, frame) for term in terms],
    )
    amplitudes = np.array(
        [given or typical_amplitude(term) for given, term in zip(fixed, terms, strict=True)]
    )
    slack, groups, w = rules.slacks(0.1, 0.1), features.groups, np.zeros(features.dynamics.size)
    worth = min(data.counts.sum() / slopes.size, 1.0)  # an interpolant's slopes say no more than its data did
    for _ in range(8):  # MacKay's fixed point
        w, factor = regress(features.dynamics, states, slopes, slack, amplitudes[groups], w)
        determined = 1 - ((factor.inverse_lower() / amplitudes[groups]) ** 2).sum(0)
        learned = np.sqrt((np.bincount(groups, w**2) + amplitudes**2) / (np.bincount(groups, determined) + 1))
        amplitudes = np.array([given or value for given, value in zip(fixed, learned, strict=True)])
        squares = np.sum((slopes - features.dynamics.bind(w).field(states)) ** 2)
        level = max(np.sqrt(squares / max(worth * slopes.size - determined.sum(), 1.0)), 1e-5)
        slack = rules.slacks(level, level)
    objective = Objective(data, features, noise, slack, amplitudes, np.zeros_like(u))
    estimate = Estimate(objective, two_step.solve(objective)[0], Status(True, 0, 0.0), None, two_step=True)
    return Posterior(frame, (estimate,))
