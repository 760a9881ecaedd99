"""Oscillators under random forcing, beside the exact likelihood of a Kalman filter."""

import functools

import kalman
import numpy as np
import pytest
import scipy.stats
from scipy.signal import lfilter

import gphamil
from gphamil import Model, Trajectory
from gphamil._base.arrays import numerics
from gphamil._inference.evidence import Evidence
from gphamil._model.likelihood.correlated import CorrelatedErrors
from gphamil._model.linearization import Linearization
from gphamil._selection.fitting import recentred
from gphamil.kernels import Polynomial

pytestmark = pytest.mark.filterwarnings(
    "ignore:no Hamiltonian was found.*If a random force:gphamil.FitWarning"
)

# ω, ζ, σ, the noise and the times; each starts at q = 1.
STATIONARY = 2 * np.pi, 0.02, 4.45, 0.05, 0.1 * np.arange(600)  # with a standard deviation of 1
DECAY = 1.0, 0.02, 0.034, 0.01, 0.5 * np.arange(400)  # from 1 to a standard deviation of 0.12
Z = 1.645


def readings(case, seed):
    return kalman.simulate(*case, [1, 0], np.random.default_rng(seed))


@functools.cache
def forced_decay(seed):
    return gphamil.fit(Trajectory(DECAY[-1], readings(DECAY, seed)))


def assert_like_the_filters(fit, case, y, error=()):
    """The filter knows that the spring is linear. Only a fit that is told so can be as sure of the frequency."""
    best, errors = kalman.estimates(*case, y, error)
    [mode], [linear] = fit.modes(), gphamil.fit(fit.records, Model(kernel=Polynomial(2))).modes()
    for interval, value, spread, most in [
        (mode.frequency, best[0] / (2 * np.pi), errors[0] / (2 * np.pi), 2.0),
        (linear.frequency, best[0] / (2 * np.pi), errors[0] / (2 * np.pi), 1.3),
        (mode.damping_ratio, best[1], errors[1], 1.3),
    ]:
        assert interval.value == pytest.approx(value, abs=spread)
        assert 0.7 < (interval.high - interval.low) / (2 * Z * spread) < most


@pytest.mark.parametrize("seed", range(2))
def test_a_forced_decay_has_the_intervals_of_the_exact_likelihood(seed):
    assert_like_the_filters(forced_decay(seed), DECAY, readings(DECAY, seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_stationary_record_keeps_its_rows_and_has_those_intervals_too(seed):
    y = readings(STATIONARY, seed)
    fit = gphamil.fit(Trajectory(STATIONARY[-1], y))
    assert "left out " not in fit.summary().replace("outlier(s) left out", "")
    assert_like_the_filters(fit, STATIONARY, y)


@numerics()
def test_the_evidence_changes_with_the_process_noise_as_the_filters_does():
    posterior, y, t = forced_decay(0)._posterior, readings(DECAY, 0), DECAY[-1]
    frame, e, differences = posterior.frame, posterior.best, []
    for factor in (0.7, 1.0, 1.6):
        objective, x = e.objective.replace(slack=factor * e.objective.slack), e.x
        for _ in range(6):
            evidence = Evidence(Linearization(recentred(objective, x), x), tune=True, process_noise=True)
            objective, x = evidence.objective, x + evidence.step
        sigma = factor * e.process_noise[1] * frame.scale[1] / np.sqrt(frame.time)
        likelihood = functools.partial(
            kalman.log_likelihood, sigma=sigma, noise=e.objective.noise[0] * frame.scale[0], t=t, y=y
        )
        _, value, errors = kalman.maximum(likelihood, np.array(DECAY[:2]), np.full(2, 0.005))
        differences.append(evidence.log_evidence() - value - np.log(errors).sum())
    assert np.ptp(differences) < 1.5  # while each falls by over twenty nats


ERROR = 0.04, 2.0  # its standard deviation and its correlation time


def with_correlated_noise(seed):
    y = kalman.simulate(*DECAY, [1, 0], np.random.default_rng(seed), ERROR)
    return gphamil.fit(Trajectory(DECAY[-1], y)), y


def test_so_has_one_whose_measurement_noise_is_autocorrelated():
    """Now and then such noise passes for process noise, which makes the intervals a third wider."""
    found = [pair for pair in map(with_correlated_noise, range(4)) if "autocorrelated" in pair[0].summary()]
    assert len(found) >= 3
    for fit, y in found:
        assert_like_the_filters(fit, DECAY, y, ERROR)


@numerics()
def test_the_evidence_changes_with_the_correlated_noise_as_a_dense_gaussian_does():
    """Without process noise and to first order, the observations are a linear model plus e plus white noise."""
    t, rng = np.linspace(0, 40, 200), np.random.default_rng(0)
    y = np.cos(t) + lfilter([0.02], [1, -0.85], rng.normal(size=200)) + 0.01 * rng.normal(size=200)
    e = gphamil.fit(Trajectory(t, y), Model(kernel=Polynomial(2), friction=False))._posterior.best
    o, differences = (
        e.objective.replace(data=e.objective.data.replace(excess=np.zeros((200, 2)), outlier_rate=0.0)),
        [],
    )
    s, read = o.data.times[0], o.data.design @ np.eye(o.grid.centres)
    phase = e.natural_rates[0] * s
    design = np.column_stack([s**k * f(phase) for k in (0, 1) for f in (np.cos, np.sin)] + [s**0])
    for size, time in [(0.03, 1.0), (0.06, 1.0), (0.05, 0.3), (0.1, 4.0)]:
        changed = o.replace(
            errors=CorrelatedErrors(np.array([0]), np.array([size]), np.zeros(1), np.array([time]))
        )
        kernel = np.exp(-np.abs(np.subtract.outer(*2 * o.grid.centre_times)) / time)
        smooth = read @ kernel @ read.T
        covariance = size**2 * smooth / smooth[100, 100] + o.noise[0] ** 2 * np.eye(200) + design @ design.T
        exact = scipy.stats.multivariate_normal.logpdf(o.data.values[:, 0], cov=covariance)
        differences.append([Evidence(Linearization(changed, e.x)).log_evidence(), exact])
    assert np.ptp(differences, axis=0).min() > 10
    assert np.ptp(np.diff(differences)) < 1


def test_a_saved_fit_keeps_its_damping(tmp_path):
    forced_decay(0).save(tmp_path / "fit.nc")
    assert gphamil.load(tmp_path / "fit.nc").summary() == forced_decay(0).summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the chains have not converged")
def test_nuts_samples_the_normalised_posterior():
    case = *DECAY[:-1], DECAY[-1][:200]
    y = readings(case, 1)
    fit = gphamil.fit(Trajectory(case[-1], y), Model(kernel=Polynomial(2), friction=True))
    [mode] = fit.nuts(200, 1, warmup=150, hyperparameters=False).modes()
    best, errors = kalman.estimates(*case, y)
    assert mode.damping_ratio.value == pytest.approx(best[1], abs=errors[1] / 2)
