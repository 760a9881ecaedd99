"""Priors that the user states, beside closed forms; and the ideal model."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.stats
from numpyro.infer import Predictive

import gphamil
from gphamil import Model, Trajectory
from gphamil._settings.priors import Stated

T = np.linspace(0, 12, 30)


def record(noise=0.05, unit=1.0, t=T, **options):
    return Trajectory(
        t, unit * (np.cos(2 * t) + noise * np.random.default_rng(0).normal(size=len(t))), **options
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (dist.LogNormal(-2, 0.5), scipy.stats.lognorm(0.5, scale=np.exp(-2))),
        (dist.HalfCauchy(3.0), scipy.stats.halfcauchy(scale=3)),
        (dist.InverseGamma(3.0, 2.0), scipy.stats.invgamma(3, scale=2)),
    ],
)
def test_a_table_of_quantiles_has_the_distributions_density(ours, theirs):
    prior, x = Stated.of("noise", ours), theirs.ppf([0.05, 0.3, 0.6, 0.95])
    np.testing.assert_allclose(prior.quantile(theirs.cdf(x)), x, rtol=0.01)
    np.testing.assert_allclose(prior.log_density(x), theirs.logpdf(x) + np.log(x), atol=0.05)


def test_a_prior_on_a_parameter_combines_with_the_data_as_gaussians_do():
    def k(prior):
        model = Model(known="k*q**2/2", ideal=True, friction=False, noise=0.05, priors={"k": prior})
        return gphamil.fit(record(), model).parameters()["k"]

    flat = k(dist.Uniform(0, 50))
    spread = (flat.high - flat.low) / 3.29
    assert flat.low - spread < 4 < flat.high + spread
    both = k(dist.Normal(flat.value + 2 * spread, spread))
    assert both.value == pytest.approx(flat.value + spread, abs=0.2 * spread)
    assert (both.high - both.low) / 3.29 == pytest.approx(spread / np.sqrt(2), rel=0.15)


def test_data_beyond_a_priors_support_leave_the_formula_lacking():
    fit = gphamil.fit(record(), Model(known="k*q**2/2", priors={"k": dist.Uniform(0, 3)}))
    assert fit.parameters()["k"].value <= 3
    assert fit.formula_is_enough is False


@pytest.mark.parametrize(("unit", "options"), [(1.0, {}), (20.0, {"units": ["s", "deg"]})])
def test_a_prior_on_the_noise_is_in_the_datas_units(unit, options):
    data = record(unit=unit, **options)
    free, broad, tight = (
        gphamil.fit(data, Model(ideal=True, priors=priors)).noise[0]
        for priors in (None, *({"noise": dist.LogNormal(np.log(0.2 * unit), width)} for width in (3.0, 0.01)))
    )
    assert broad == pytest.approx(free, rel=0.05)
    assert tight == pytest.approx(0.2 * unit, rel=0.02)


def test_a_prior_on_a_terms_scale_reaches_the_band_numpyro_and_a_saved_fit(tmp_path):
    data, later = record(0.02), np.linspace(30, 33, 20)
    fits = [
        gphamil.fit(data, Model(priors={"stiffness by time": dist.LogNormal(x, 0.1)})) for x in (-12.0, -4.5)
    ]
    tails = [np.mean(np.subtract(*fit.forecast(later, 400).band(0.99)[::-1])[:, 0]) for fit in fits]
    assert tails[1] > 1.2 * tails[0]
    fits[1].save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(
        gphamil.load(tmp_path / "fit.nc").forecast(later, 400).samples, fits[1].forecast(later, 400).samples
    )
    with jax.enable_x64(True):
        model = gphamil.fit(
            data, Model(ideal=True, priors={"noise": dist.LogNormal(-3, 0.5)})
        ).numpyro_model()
        drawn = Predictive(model, num_samples=300, return_sites=["noise"])(jax.random.key(0))
    assert scipy.stats.kstest((np.log(drawn["noise"][:, 0]) + 3) / 0.5, "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"priors": {"nosie": dist.LogNormal()}}, "none of noise, hamiltonian"),
        ({"priors": {"friction by velocity": dist.LogNormal()}}, "none of noise, hamiltonian"),
        ({"priors": {"noise": 0.1}}, "NumPyro distribution"),
        ({"priors": {"noise": dist.Poisson(1.0)}}, "continuous"),
        ({"priors": {"noise": dist.Normal()}}, "positive"),
        ({"priors": {"friction": dist.LogNormal(np.zeros(2))}}, "one number"),
        ({"priors": {"noise": dist.LogNormal()}, "noise": 0.1}, "both fixed"),
        ({"priors": {"k": dist.LogNormal()}, "known": "k*q**2; k = 2"}, "both a prior and a clause"),
        ({"priors": [dist.LogNormal()]}, "must be a dict"),
        ({"ideal": "yes"}, "True or False"),
    ],
)
def test_a_bad_prior_is_refused_with_its_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Model(**settings)


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_the_ideal_model_has_no_nuisance_term_whatever_the_data():
    t = np.linspace(0, 30, 200)
    y = record(0.01, t=t).q[:, 0] * np.exp(-t / 30) + 0.002 * t
    y[50] += 0.3
    e = (fit := gphamil.fit(Trajectory(t, y), Model(ideal=True, dof=1)))._posterior.best
    assert fit.friction and not fit.outliers
    assert not e.has_process_noise and not any(part.nuisance for part in e.superset.structure)
