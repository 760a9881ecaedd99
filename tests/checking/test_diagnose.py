import dataclasses
import subprocess
import sys

import numpy as np
import posteriors
import pytest
import scipy.stats

import gphamil
from gphamil import Trajectory
from gphamil._base.arrays import numerics
from gphamil._inference import importance, laplace


def failures(diagnosis):
    return {check.name: check.text for check in diagnosis.checks if not check.passed}


def altered(fit, **changes):
    """The fit with some fields of its best estimate changed."""
    estimates = (dataclasses.replace(fit._posterior.best, **changes),)
    return gphamil.Fit(fit.records, fit.model, dataclasses.replace(fit._posterior, estimates=estimates))


@pytest.mark.parametrize("fit", [posteriors.duffing, posteriors.damped, posteriors.paper])
def test_a_good_fit_raises_no_alarm(fit):
    diagnosis = fit().diagnose()
    assert diagnosis.trustworthy, diagnosis
    assert diagnosis.pareto_k < 0.7
    assert str(diagnosis) == repr(diagnosis)
    assert all(name in str(diagnosis) and passed is True for name, passed, _ in diagnosis.checks)


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.2])
@pytest.mark.parametrize("count", [200, 4000])
def test_pareto_k_is_that_of_arviz(shape, count):
    import arviz

    ratios = scipy.stats.genpareto(shape).rvs(count, random_state=1)
    if hasattr(arviz, "psislw"):
        expected = arviz.psislw(np.log(ratios))[1]
    else:
        from arviz_stats.base import array_stats

        expected = array_stats.psislw(-np.log(ratios), r_eff=1.0)[1]
    assert importance.pareto_k(ratios) == pytest.approx(float(expected), abs=0.02)


def test_pareto_k_of_degenerate_weights():
    assert importance.pareto_k(np.ones(200)) == 0
    assert importance.pareto_k(1 + 1e-6 * scipy.stats.genpareto(1.5).rvs(200, random_state=0)) < 0.01
    assert importance.pareto_k(np.r_[np.zeros(195), np.arange(1.0, 6)]) == np.inf


@numerics()
def test_ratios_follow_the_dense_formula_of_randomize_then_optimize(monkeypatch):
    monkeypatch.setattr(importance, "_EVEN_VOLUME", 0.0)
    e = posteriors.duffing()._posterior.best
    o, x = e.objective, laplace.draw(e, 8, np.random.default_rng(0))[0]

    def residuals(x):
        return np.concatenate([block.ravel() for block in o.residuals(x)])

    def jacobian(x):
        return np.transpose([(residuals(x + h) - residuals(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))])

    basis = np.linalg.qr(jacobian(e.x))[0]
    expected = [
        (np.sum((residuals(p) @ basis) ** 2) - np.sum(residuals(p) ** 2)) / 2
        - np.linalg.slogdet(basis.T @ jacobian(p))[1]
        for p in x.T
    ]
    ratios = importance.log_ratios(e, x)
    assert np.std(ratios - expected) < 0.1 * np.std(expected)
    repeated = [5, 2, 5, 0, 7, 2]
    np.testing.assert_allclose(importance.log_ratios(e, x[:, repeated]), ratios[repeated], atol=1e-6)


def test_draws_that_step_off_the_ridge_are_caught(monkeypatch):
    monkeypatch.setattr(laplace, "randomize_then_optimize", lambda estimate, straight: 6 * straight)
    assert "nuts" in failures(altered(posteriors.duffing()).diagnose())["Laplace"]


@pytest.mark.parametrize(
    ("log_ratio", "words"),
    [(lambda z: -0.7 * z**2, "times as wide as the exact"), (lambda z: 0.8 * z, "beside the exact")],
)
def test_a_posterior_of_another_width_or_centre_is_caught(monkeypatch, log_ratio, words):
    fit, t = posteriors.duffing(), [200.0]  # by then only the error of the phase counts
    ahead = fit.forecast(t).samples[:, 0]
    z = np.linalg.svd(ahead - ahead.mean(0), full_matrices=False)[0][:, 0] * np.sqrt(len(ahead))
    unshuffled = np.argsort(fit._draw(200, 0).order)
    monkeypatch.setattr(importance, "log_ratios", lambda estimate, x: log_ratio(z[unshuffled]))
    assert words in failures(fit.diagnose(t))["Laplace"]


def test_a_damping_pressed_against_zero_is_caught():
    t = np.linspace(0, 14, 40)
    q = np.exp(0.001 * t) * np.cos(t) + 0.02 * np.random.default_rng(0).standard_normal(40)
    assert "Laplace" in failures(gphamil.fit(Trajectory(t, q), posteriors.damped().model).diagnose())


def test_an_understated_noise_fails_the_residuals():
    fit = posteriors.duffing()
    o = fit._posterior.best.objective
    assert (
        "times what the noise"
        in failures(altered(fit, objective=o.replace(noise=o.noise / 2)).diagnose())["residuals"]
    )


def test_a_pattern_in_the_residuals_is_caught():
    fit = posteriors.duffing()
    e, o = fit._posterior.best, fit._posterior.best.objective
    values = o.data.design @ e.u + o.noise * np.sin(0.25 * np.arange(40))[:, None]
    patterned = altered(fit, objective=o.replace(data=o.data.replace(values=values)))
    assert "alike" in failures(patterned.diagnose())["residuals"]


def test_the_fits_warnings_are_repeated():
    fit = posteriors.duffing()
    stopped = altered(fit, status=fit._posterior.best.status._replace(converged=False))
    assert failures(stopped.diagnose()) == {"fit": stopped.warnings[0]}


def test_a_start_far_from_the_data_leaves_the_region():
    fit, t = posteriors.duffing(), np.linspace(0, 5, 20)
    assert fit.diagnose(fit.forecast(t, y0=[1.45, 0])).trustworthy
    assert fit.diagnose(t + 30).trustworthy
    for y0 in ([2.5, 0], [0.05, 0]):
        with pytest.warns(gphamil.FitWarning, match="leaves the region"):
            forecast = fit.forecast(t, y0=y0)
        assert "region" in failures(fit.diagnose(forecast))


def test_lost_draws_are_counted():
    fit = posteriors.duffing()
    forecast = fit.forecast(np.linspace(12, 21, 10))
    forecast.samples[:20, 4:] = np.nan
    assert failures(fit.diagnose(forecast)) == {
        "lost draws": "20 of 200 draws escape or fail a step, the first by t = 16"
    }
    forecast.samples[:] = np.nan
    assert set(failures(fit.diagnose(forecast))) == {"lost draws", "region"}


def test_a_two_step_fit_has_no_pareto_k():
    diagnosis = posteriors.paper("two_step").diagnose()
    assert diagnosis.pareto_k is None
    assert "2-step" in failures(diagnosis)["Laplace"]


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="NaN"):
        posteriors.duffing().diagnose([1.0, np.nan])
    with pytest.raises(ValueError, match="not of this fit"):
        posteriors.duffing().diagnose(posteriors.damped().forecast([15.0]))


def test_it_imports_neither_arviz_nor_numpyro():
    code = "import sys, gphamil._fit.fit; print({'arviz', 'numpyro'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
