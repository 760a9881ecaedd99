"""The NumPyro model under NumPyro's own samplers, handlers and predictions, used as its manual shows."""

import functools

import arviz as az
import jax
import numpy as np
import posteriors
import pytest
import scipy.stats
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive
from numpyro.infer.util import log_density

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def sampled(model):
    mcmc = MCMC(NUTS(model, adapt_mass_matrix=False), num_warmup=60, num_samples=300, progress_bar=False)
    mcmc.run(jax.random.key(0))
    return mcmc


@functools.cache
def default():
    model = posteriors.correlated().numpyro_model()
    return model, sampled(model)


def test_the_sampler_finds_the_laplace_posterior():
    fit, ends = posteriors.correlated(), default()[1].get_samples()["final_state"]
    laplace = fit.smooth(fit.records[0].t[-1:], draws=2000).samples
    np.testing.assert_allclose(ends.mean(0), laplace.mean(0), atol=laplace.std(0).min() / 2)
    np.testing.assert_allclose(ends.std(0), laplace.std(0), rtol=0.3)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_arviz_converts_the_sampler_and_its_loo_agrees_with_the_export():
    """The noise is white, for importance sampling cannot leave out an observation that has an error of its own."""
    fit = posteriors.duffing()
    theirs = az.loo(az.from_numpyro(sampled(fit.numpyro_model()), log_likelihood=True))
    ours = az.loo(fit.to_arviz())
    name = "elpd_loo" if az.__version__.startswith("0.") else "elpd"
    assert getattr(theirs, name) == pytest.approx(getattr(ours, name), abs=2)


def test_conditioning_on_the_noise_fixes_it_and_the_posterior_follows():
    model = posteriors.damped().numpyro_model()
    noise = posteriors.damped().noise[:1]
    low, high = (sampled(handlers.condition(model, {"noise": x * noise})).get_samples() for x in (2, 8))
    assert "noise" not in high
    np.testing.assert_allclose(high["final_state"].std(0) / low["final_state"].std(0), 4, rtol=0.3)


def test_a_condition_may_be_a_function_that_reads_the_sites_distribution():
    def fixed(site):
        return np.full(site["fn"].shape(), 0.07) if site["name"] == "noise" else None

    model = handlers.seed(handlers.condition(default()[0], condition_fn=fixed), 0)
    assert jax.jit(lambda: handlers.trace(model).get_trace()["noise"]["value"])() == 0.07


@pytest.mark.parametrize("handler", [handlers.condition, handlers.do])
def test_a_fixed_hyperparameter_reaches_the_model_inside_a_scope(handler):
    model = handlers.scope(default()[0], prefix="swing")
    z = {f"swing/{name}": default()[1].get_samples()[name][0] for name in ("z", "noise")}

    @jax.jit
    def density(amplitudes):
        return log_density(handlers.seed(handler(model, {"swing/amplitudes": amplitudes}), 0), (), {}, z)[0]

    assert abs(density(0.2) - density(2.0)) > 0.5


def test_a_condition_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(1,\)"):
        handlers.seed(handlers.condition(default()[0], {"noise": np.ones(3)}), 0)()


def test_the_posterior_predictive_draws_new_observations_about_the_motion():
    (model, mcmc), record = default(), posteriors.correlated().records[0]
    samples = mcmc.get_samples()
    drawn = Predictive(model, samples)(jax.random.key(1))
    np.testing.assert_allclose(drawn["final_state"], samples["final_state"], atol=1e-8)
    np.testing.assert_allclose(np.median(drawn["readings"], 0), record.q[:, 0], atol=0.1)
    assert (
        1
        < scipy.stats.iqr(np.array(drawn["readings"]), 0, scale="normal").mean() / samples["noise"].mean()
        < 1.4
    )


def test_the_prior_predictive_draws_from_the_priors():
    fit = posteriors.correlated()
    drawn = Predictive(fit.numpyro_model(), num_samples=400)(jax.random.key(2))
    typical = fit._posterior.best.objective.features.hyperprior_scale[0]
    assert scipy.stats.kstest(drawn["amplitudes"][:, 0] / typical, "halfcauchy").pvalue > 0.01
    assert scipy.stats.kstest(drawn["weights"][:, 0] / drawn["amplitudes"][:, 0], "norm").pvalue > 0.01
    assert drawn["readings"].shape == (400, 120)
    assert scipy.stats.iqr(drawn["final_state"][:, 0, 0]) > 30 * fit.noise[0]
