"""Shapes, seeds and errors at the public interface."""

import pickle
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import gphamil
from gphamil import Model, Trajectory, metrics, systems
from gphamil._inference import estimate
from gphamil._inference.lbfgs import Minimum
from gphamil.kernels import Gaussian, Kernel, Polynomial

T = np.linspace(0, 20, 60)
Q, P = np.sin(T), np.cos(T)
LATER = np.linspace(20, 30, 11)


class Kinked(Kernel):
    """Its values are finite, but not its gradient."""

    def evaluate(self, x, y):
        r = jax.numpy.abs(x - y).sum()
        return jax.numpy.where(r < 1, (1 - r) ** 4.5 * (4.5 * r + 1), 0.0)


@pytest.fixture(scope="module")
def record():
    return systems.ALL["duffing"].observe(T, noise=0.02)


@pytest.fixture(scope="module")
def fit(record):
    return gphamil.fit(record)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Trajectory(T, Q[:-1]), "shape"),
        (lambda: Trajectory(T[:, None], Q), "t must have shape"),
        (lambda: Trajectory(T, np.c_[Q, Q], P), "shape of q"),
        (lambda: Trajectory(T, Q, p=P, v=P), "not both"),
        (lambda: Trajectory(T, np.where(T > 5, np.inf, Q)), "q holds an infinite value at index 15"),
        (lambda: Trajectory(np.where(T > 5, np.nan, T), Q), "t holds NaN"),
        (lambda: Trajectory(T, Q * 1j), "real numbers"),
        (lambda: Trajectory(T, ["a"] * 60), "real numbers"),
        (lambda: Trajectory(T, Q * np.nan, P * np.nan), "missing"),
        (lambda: Trajectory(T, np.zeros((60, 129))), "limit"),
        (lambda: gphamil.fit(Trajectory(T[:2], Q[:2], P[:2])), "too few"),
        (lambda: gphamil.fit(Trajectory(0 * T, Q, P)), "too few"),
        (lambda: gphamil.fit(Trajectory(T, 0 * Q + 1, 0 * P)), "constant"),
        (lambda: gphamil.fit(Trajectory(T, 0 * Q + 1, 0 * P), Model.paper()), "constant"),
        (lambda: gphamil.fit(Trajectory(T, np.c_[Q, 0 * Q]), Model(dof=2)), "q2 is constant"),
        (lambda: gphamil.fit(Trajectory(T, Q, P * np.nan)), "every value of p is missing"),
        (lambda: gphamil.fit([]), "empty"),
        (lambda: gphamil.fit(np.c_[T, Q]), "Trajectory"),
        (lambda: gphamil.fit([Trajectory(T, Q), Trajectory(T, np.c_[Q, P])]), "degrees of freedom"),
        (lambda: gphamil.fit([Trajectory(T, Q), Trajectory(T, Q, P)]), "momenta"),
        (lambda: gphamil.fit(Trajectory(T, Q), Model.paper()), "needs momenta"),
        (lambda: gphamil.fit(Trajectory(T, Q), method="three_step"), "method"),
        (lambda: gphamil.fit(Trajectory(T, Q), Model(angles=[1])), "angles"),
        (lambda: gphamil.fit(Trajectory(T, Q), Model(angles="theta")), "the positions are q"),
        (lambda: gphamil.fit(Trajectory(T, Q, P), Model(noise=[1, 2, 3])), "noise must be"),
        (lambda: gphamil.fit(Trajectory(1e9 * T, Q, P), Model.paper()), "limit"),
        (lambda: Model(noise=-1), "positive"),
        (lambda: Trajectory(T, pd.Series(pd.date_range("2020", periods=60, tz="UTC"))), "real numbers"),
        (lambda: gphamil.fit(Trajectory(T, np.c_[Q, P], np.c_[P, Q]), Model(noise=[1, 2])), "noise must be"),
        (lambda: gphamil.fit(Trajectory(T, Q), Model(collocation=T[:40])), "collocation times must cover"),
        (lambda: gphamil.fit(Trajectory(T, Q), Model(kernel=Kinked())), "kernel could not be fitted"),
        (lambda: type("Other", (Gaussian,), {"evaluate": lambda *_: 1.0})(), "subclass Kernel"),
        (lambda: metrics.scaled_error([1.0], [1.0], scale=0), "positive"),
        (lambda: Model(kernel="gaussian"), "Model.paper"),
        (lambda: Model.paper("cubic"), "gaussian, polynomial, additive"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda f: f.forecast([]), "empty"),
        (lambda f: f.forecast([np.nan]), "NaN"),
        (lambda f: f.forecast(LATER, draws=0), "draws"),
        (lambda f: f.forecast(LATER, draws=10**9), "limit"),
        (lambda f: f.forecast(np.zeros(10**6), draws=10**4), "limit"),
        (lambda f: f.forecast([1e12]), "steps, over the limit"),
        (lambda f: f.forecast(LATER, y0=[1, 2, 3]), "y0 must have shape"),
        (lambda f: f.forecast(LATER, trajectory=1), "1 record"),
        (lambda f: f.forecast(LATER, t0=50), "outside the record"),
        (lambda f: f.forecast(LATER).band(90), "between 0 and 1"),
        (lambda f: f.reconstruct([25.0]), "use simulate"),
        (lambda f: f.hamiltonian(np.zeros((4, 3))), "shape"),
    ],
)
def test_bad_requests_name_their_cause(fit, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(fit)


def test_results_are_float64_arrays_of_the_stated_shapes(fit):
    forecast, y = fit.forecast(LATER, draws=21), np.ones((5, 2))
    results = {
        (60, 2): [fit.reconstruct(T)],
        (5,): [fit.hamiltonian(y)],
        (5, 2): [fit.vector_field(y)],
        (7, 5): [fit.sample_hamiltonian(y, draws=7)],
        (21, 11, 2): [forecast.samples],
        (21, 11): [forecast.energy],
        (11, 2): [fit.simulate(LATER), forecast.median, *forecast.band(), *forecast.band(0.5, observed=True)],
    }
    for shape, arrays in results.items():
        assert all(type(a) is np.ndarray and (a.shape, a.dtype) == (shape, np.float64) for a in arrays)
    assert fit.converged is True
    assert list(forecast.to_dataframe()) == [
        "t",
        "q_median",
        "q_low",
        "q_high",
        "p_median",
        "p_low",
        "p_high",
    ]


def test_the_field_is_the_symplectic_gradient_of_the_hamiltonian(fit):
    y, step = np.random.default_rng(0).normal(size=(5, 2)), 1e-5 * np.eye(2)
    dq, dp = ((fit.hamiltonian(y + h) - fit.hamiltonian(y - h)) / 2e-5 for h in step)
    np.testing.assert_allclose(fit.vector_field(y), np.c_[dp, -dq], atol=1e-6)


def test_a_seed_fixes_the_draws_and_each_keeps_its_own_energy(fit, record):
    forecast = fit.forecast(LATER, draws=300, seed=1)
    assert np.array_equal(gphamil.fit(record).forecast(LATER, draws=300, seed=1).samples, forecast.samples)
    assert not np.allclose(fit.forecast(LATER, draws=300, seed=2).samples, forecast.samples)
    assert np.median(np.ptp(forecast.energy, axis=1)) < 1e-5 < forecast.energy[:, 0].std()
    own = fit.sample_hamiltonian(forecast.samples[:, 4], draws=300, seed=1).diagonal()
    np.testing.assert_allclose(own, forecast.energy[:, 4], atol=1e-9)


def test_a_draws_state_goes_with_its_own_hamiltonian(fit):
    """Only then does it find its way back through the data."""
    back, inside = fit.forecast(T, draws=64).samples, fit.smooth(T, draws=64).samples
    assert np.median(np.abs(back - inside)) < 0.25 * np.median(inside.std(0))


def test_new_states_and_other_starting_times(fit):
    t = np.linspace(5, 9, 9)
    truth = systems.ALL["duffing"].simulate(t, [1.2, 0.6])
    assert metrics.relative_error(truth, fit.simulate(t, y0=truth[0])) < 0.05
    np.testing.assert_allclose(
        fit.simulate(t, y0=fit.simulate(t, y0=truth[0])[-1], t0=9)[0], truth[0], atol=1e-5
    )
    np.testing.assert_allclose(fit.simulate(t, t0=5), fit.reconstruct(t), atol=2e-3)


@pytest.mark.parametrize(
    "model",
    [None, Model.paper("polynomial"), Model(angles=True, collocation=np.repeat(np.linspace(0, 20, 150), 2))],
)
def test_unsorted_and_repeated_times_just_work(model):
    order = np.random.default_rng(0).permutation(np.r_[:60, :60:3])
    fit = gphamil.fit(Trajectory(T[order], Q[order], P[order]), model)
    np.testing.assert_allclose(fit.simulate(LATER[::-1])[::-1, 0], np.sin(LATER), atol=2e-3)


def test_lost_draws_are_counted_and_reported():
    fit = gphamil.fit(systems.henon_heiles.observe(T), Model.paper("polynomial"))
    with (
        pytest.warns(gphamil.FitWarning, match="leaves the region"),
        pytest.warns(gphamil.FitWarning, match=r"\d+ of 64 draws escaped"),
    ):
        forecast = fit.forecast(LATER, draws=64, y0=[0.3, 0.1, 0.2, 0.2])
    assert forecast.lost[0] == 0 < forecast.lost[-1] == np.isnan(forecast.samples[:, -1, 0]).sum() < 64
    assert np.isfinite(
        [forecast.median, *forecast.band(), *forecast.band(observed=True, simultaneous=True)]
    ).all()
    with pytest.warns(gphamil.FitWarning, match="MAP path escaped"):
        assert np.isnan(fit.simulate(LATER, y0=[0, 30.0, 0, 30.0])[-1]).all()


def test_a_fit_that_did_not_converge_says_so(monkeypatch, record):
    monkeypatch.setattr(
        estimate, "minimize", lambda objective, linearize, x, **_: Minimum(x, 12.0, 60, False)
    )
    with pytest.warns(gphamil.FitWarning, match="did not converge") as caught:
        assert not gphamil.fit(record).converged
    assert caught[0].filename == __file__


def test_fits_and_forecasts_pickle(fit):
    forecast = fit.forecast(LATER, draws=8)
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).forecast(LATER, draws=8).samples, forecast.samples)
    assert np.array_equal(pickle.loads(pickle.dumps(forecast)).energy, forecast.energy)


def test_the_callers_precision_is_left_alone(fit):
    fit.forecast(LATER, draws=4)
    assert jax.numpy.ones(1).dtype == np.float32
    code = "import gphamil, sys; assert 'jax' not in sys.modules; gphamil.fit; "
    code += "import jax; assert not jax.config.x64_enabled"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_too_few_draws_for_a_band_are_reported(fit):
    with pytest.warns(gphamil.FitWarning, match="too few for a 90% band"):
        fit.forecast(LATER, draws=2).band(0.9)


def test_friction_asked_of_a_growing_oscillation_is_refused_with_a_warning():
    q = np.exp(0.03 * T) * Q + 0.02 * np.random.default_rng(0).normal(size=60)
    with pytest.warns(gphamil.FitWarning, match="gain energy"):
        assert not gphamil.fit(Trajectory(T, q), Model(friction=True, kernel=Polynomial(2))).friction


@pytest.mark.parametrize("known", [[0], [0, 1]])
def test_a_velocity_known_once_or_twice_does_no_harm(known):
    v = np.where(np.isin(np.arange(60), known), np.cos(T), np.nan)
    fit = gphamil.fit(Trajectory(T, Q + 0.02 * np.random.default_rng(0).normal(size=60), v=v))
    np.testing.assert_allclose(fit.simulate(LATER)[:, 0], np.sin(LATER), atol=0.04)


def test_two_step_does_not_start_from_an_outlier():
    fit = gphamil.fit(Trajectory(T, np.r_[Q[:-1], 50.0], P), method="two_step")
    assert fit.simulate([20.0])[0, 0] == pytest.approx(Q[-1], abs=0.05)


def test_repeated_times_do_not_disturb_the_unwrapping_of_angles():
    from gphamil._preprocess.cleaning import unwrap, wrapped

    t = np.repeat(np.linspace(0, 30, 300), 2)
    angle = 20 * (1 - np.exp(-t / 4)) + np.sin(t)
    assert np.ptp(unwrap(t, wrapped(angle)) - angle) < 1e-9
