"""Oscillators under random forcing, beside the exact likelihood of a Kalman filter."""

import functools

import kalman
import numpy as np
import pytest

import gphamil
from gphamil import Model, Trajectory
from gphamil._arrays import numerics
from gphamil._inference.evidence import Evidence
from gphamil._search.fitting import recentred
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


def assert_like_the_filters(fit, case, y):
    [mode], (best, errors) = fit.modes(), kalman.estimates(*case, y)
    for interval, value, error in [
        (mode.frequency, best[0] / (2 * np.pi), errors[0] / (2 * np.pi)),
        (mode.damping_ratio, best[1], errors[1]),
    ]:
        assert interval.value == pytest.approx(value, abs=error)
        assert 0.7 < (interval.high - interval.low) / (2 * Z * error) < 1.3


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
            evidence = Evidence(recentred(objective, x).linearize(x), tune=True, process_noise=True)
            objective, x = evidence.objective, x + evidence.step
        sigma = factor * e.model_error[1] * frame.scale[1] / np.sqrt(frame.time)
        likelihood = functools.partial(
            kalman.log_likelihood, sigma=sigma, noise=e.objective.noise[0] * frame.scale[0], t=t, y=y
        )
        _, value, errors = kalman.maximum(likelihood, np.array(DECAY[:2]), np.full(2, 0.005))
        differences.append(evidence.log_evidence(np.ones(2)) - value - np.log(errors).sum())
    assert np.ptp(differences) < 1.5  # while each falls by over twenty nats


def test_a_saved_fit_keeps_its_damping(tmp_path):
    forced_decay(0).save(tmp_path / "fit.nc")
    assert gphamil.load(tmp_path / "fit.nc").summary() == forced_decay(0).summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the chains have not converged")
def test_nuts_samples_the_normalised_posterior():
    case = *DECAY[:-1], DECAY[-1][:200]
    y = readings(case, 1)
    fit = gphamil.fit(Trajectory(case[-1], y), Model(kernel=Polynomial(2), friction=True))
    [damper], (best, errors) = fit.damping(), kalman.estimates(*case, y)
    chains = fit.nuts(200, 1, warmup=150, hyperparameters=False)
    sampled = np.mean(chains._run.unknowns.x[..., -1]) * damper.value / fit._posterior.best.w[-1]
    assert sampled / 2 == pytest.approx(best[1], abs=errors[1] / 2)
