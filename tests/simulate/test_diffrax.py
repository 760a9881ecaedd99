"""Every forecast is integrated by diffrax, with a symplectic solver unless the user names another."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import diffrax
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gphamil
from gphamil import Model, solvers
from gphamil.kernels import Polynomial

T, LATER = np.linspace(0, 20, 60), np.linspace(20, 40, 30)
STARTS = np.array([[0.5, 0.0], [0.0, 0.9], [0.7, -0.3]])


@pytest.fixture(scope="module")
def fit():
    model = Model(kernel=Polynomial(4, on="q") + Polynomial(2, on="p"), friction=False)
    return gphamil.fit(gphamil.systems.ALL["duffing"].observe(T, noise=0.02), model)


@pytest.mark.parametrize("end", [40, 2000])
def test_the_default_calls_diffeqsolve_with_a_symplectic_solver(fit, end, monkeypatch):
    seen, solve = [], diffrax.diffeqsolve
    monkeypatch.setattr(diffrax, "diffeqsolve", lambda *a, **k: seen.append(a[1].solver) or solve(*a, **k))
    jax.clear_caches()  # or a compiled call would pass unseen
    fit.forecast([end], 2)
    assert seen and all(isinstance(x, solvers.Splitting | solvers.GaussLegendre) for x in seen)


def test_each_draw_agrees_with_dopri8_at_tight_tolerances(fit):
    def path(system, y):
        tight, saveat = diffrax.PIDController(rtol=1e-12, atol=1e-12), diffrax.SaveAt(ts=LATER)
        term = diffrax.ODETerm(system.vector_field)
        return diffrax.diffeqsolve(
            term, diffrax.Dopri8(), 20.0, 40.0, None, y, saveat=saveat, stepsize_controller=tight
        ).ys

    samples = fit.forecast(LATER).samples
    with jax.enable_x64(True):
        assert_allclose(samples, jax.vmap(path)(fit.to_jax(200), samples[:, 0]), atol=1e-5)


def test_the_energy_error_stays_bounded_over_a_thousand_periods(fit):
    energy = fit.forecast(20 + np.linspace(0, 1000 * fit.modes()[0].period.value, 1000), 2).energy
    error = np.abs(energy - energy[:, :1])
    assert error.max() < 1e-6 and error[:, -200:].max() < 2 * error[:, :200].max()


@pytest.mark.parametrize(
    ("solver", "error"),
    [
        (diffrax.Tsit5(), 1e-4),
        (diffrax.Kvaerno5(), 1e-4),
        (diffrax.KenCarp4(), 1e-4),
        (diffrax.SemiImplicitEuler(), 1e-2),
        (solvers.GaussLegendre(stages=3), 1e-4),
    ],
)
@pytest.mark.filterwarnings("ignore:the motion is too sharp")
def test_any_solver_may_be_named(fit, solver, error):
    other = fit.simulate(LATER, solver=solver)
    assert 0 < np.abs(other - fit.simulate(LATER)).max() < error


def test_a_solver_that_residuals_the_tolerance_fails_the_checks(fit):
    with pytest.warns(gphamil.FitWarning, match="too sharp"):
        forecast = fit.forecast(LATER[:3], 2, solver=diffrax.Euler())
    assert_allclose(forecast.samples, fit.forecast(LATER[:3], 2).samples, atol=0.02)
    assert "solver" in [check.name for check in fit.diagnose(forecast).checks if not check.passed]


@pytest.mark.parametrize(
    ("solver", "cause"), [("Tsit5", "a diffrax solver"), (diffrax.ShARK(), "stochastic")]
)
def test_what_cannot_integrate_it_is_refused(fit, solver, cause):
    with pytest.raises(ValueError, match=cause):
        fit.forecast(LATER, solver=solver)


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_several_starts_share_their_draws(fit):
    forecasts, paths = fit.forecast(LATER, y0=STARTS), fit.simulate(LATER, STARTS)
    assert paths.shape == (3, len(LATER), 2)
    for start, forecast, path in zip(STARTS, forecasts, paths, strict=True):
        assert_allclose(forecast.samples, fit.forecast(LATER, y0=start).samples)
        assert_allclose(forecast.map, path)


def test_a_forecast_has_the_maps_path_even_once_pickled(fit):
    assert_allclose(pickle.loads(pickle.dumps(fit.forecast(LATER))).map, fit.simulate(LATER))
    assert_allclose(fit.smooth(T).map, fit.reconstruct(T))


def test_a_second_forecast_compiles_nothing(fit, caplog):
    fit.forecast(LATER)
    with jax.log_compiles():
        fit.forecast(np.linspace(10, 300, 77), seed=5)
    assert "Compiling" not in caplog.text


def test_a_short_forecast_of_another_model_compiles_nothing(fit, caplog):
    fit.forecast(LATER)
    damped = gphamil.fit(gphamil.Trajectory(T, np.exp(-T / 20) * np.cos(T)))
    with jax.log_compiles():
        damped.forecast(LATER, 50)
    assert "Compiling" not in caplog.text


def test_a_second_long_forecast_compiles_nothing(fit, caplog):
    fit.forecast([2000.0], 2)
    with jax.log_compiles():
        fit.forecast([3000.0, 3001.0], 2, seed=5)
    assert "Compiling" not in caplog.text


def test_forecasts_in_threads_keep_apart(fit):
    def samples(seed):
        return fit.forecast(LATER, 32, seed).samples

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(samples, range(4)))
    np.testing.assert_array_equal(together, [samples(seed) for seed in range(4)])


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_error_in_a_field_that_is_called_back_reaches_the_caller(fit, error, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr("gphamil._model.dynamics.System.flow", fail)
    with pytest.raises(error):
        fit.simulate(LATER)


def test_an_interrupt_on_the_way_to_the_field_is_still_an_interrupt(fit, monkeypatch):
    class Interrupted(dict):
        def __getitem__(self, key):
            raise KeyboardInterrupt

    monkeypatch.setattr("gphamil._simulate.callback._running", Interrupted())
    with pytest.raises(KeyboardInterrupt):
        fit.simulate(LATER)


def test_splitting_says_what_a_backward_solve_needs():
    def end(q, adjoint):
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, args: (y[1], 0.0)), diffrax.ODETerm(lambda t, y, args: (0.0, -y[0]))
        )
        return diffrax.diffeqsolve(terms, solvers.Splitting(), 0.0, 1.0, 0.1, (q, 0.0), adjoint=adjoint).ys[
            0
        ][0]

    with pytest.raises(ValueError, match=r"BacksolveAdjoint\(solver=GaussLegendre"):
        jax.grad(end)(1.0, diffrax.BacksolveAdjoint())
    slope = jax.grad(end)(1.0, diffrax.BacksolveAdjoint(solver=solvers.GaussLegendre()))
    assert slope == pytest.approx(np.cos(1), abs=1e-5)
