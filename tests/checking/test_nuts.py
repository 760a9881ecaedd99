import jax
import numpy as np
import posteriors
import pytest
import xarray as xr

from gphamil._checking.chains import Chains
from gphamil._inference import nuts

LATER = np.linspace(14, 28, 30)

pytestmark = pytest.mark.slow


def test_the_chains_converge_and_leave_the_precision_alone():
    chains = posteriors.chains()
    assert chains.converged, chains
    assert chains.divergences == 0
    assert not jax.config.jax_enable_x64


def test_they_agree_with_laplace_where_the_posterior_is_gaussian():
    exact, laplace = posteriors.chains().forecast(LATER, 500), posteriors.damped().forecast(LATER)
    spread = exact.samples.std(0)
    assert exact.samples.dtype == np.float64
    assert np.mean(laplace.samples.std(0) / spread) == pytest.approx(1, abs=0.2)
    assert np.abs((exact.median - laplace.median) / spread).max() < 0.4
    assert np.abs((exact.median - posteriors.swing(LATER)) / spread).max() < 4
    assert exact.noise == pytest.approx([posteriors.NOISE, 0], rel=0.25)


def test_any_number_of_draws_uses_the_chains_evenly():
    chains, y = posteriors.chains(), [[1.0, 1.0]]
    assert chains.forecast(LATER).samples.shape == (200, 30, 2)
    assert len(np.unique(chains.sample_hamiltonian(y, 7))) > 5
    np.testing.assert_array_equal(chains.sample_hamiltonian(y, 7), chains.sample_hamiltonian(y, 7))
    once, twice = (np.sort(chains.sample_hamiltonian(y, draws)[:, 0]) for draws in (500, 1000))
    np.testing.assert_allclose(np.repeat(once, 2), twice)


def test_chains_that_disagree_or_diverge_say_so():
    fit, (unknowns, statistics) = posteriors.damped(), posteriors.chains()._run
    apart = unknowns._replace(noise=unknowns.noise * np.array([1, 2])[:, None, None])
    chains = Chains(
        fit,
        fit.numpyro_model(),
        nuts.Run(apart, statistics | {"diverging": np.tile(np.arange(250) < 5, (2, 1))}),
    )
    assert not chains.converged
    assert "R-hat" in chains.warnings[0]
    assert "10 of 500 transitions diverged" in chains.warnings[1]


def test_a_start_is_wide_where_it_can_be_and_retreats_where_it_must():
    model = posteriors.duffing().numpyro_model()
    wide, narrow = (
        nuts._start(model, lambda z, p=p: (z @ z) ** p / 2, np.random.default_rng(0)) for p in (1, 2)
    )
    assert np.std(wide[: len(model.estimate.x)] @ model.ridge.slow) > 1.2
    assert 0 < narrow @ narrow < 3


def test_r_hat_is_that_of_arviz():
    import arviz

    values = np.random.default_rng(0).standard_normal((2, 400, 3)).cumsum(1)
    values = values[:, 5:] - values[:, :-5]
    values[0, :, 1] *= 1.6
    dataset = xr.Dataset({"x": (("chain", "draw", "k"), values[:, :394])})
    r_hat, effective = nuts.convergence(values[:, :394])
    assert r_hat == pytest.approx(float(arviz.rhat(dataset)["x"].max()), rel=1e-6)
    assert effective == pytest.approx(float(arviz.ess(dataset)["x"].min()), rel=0.15)
    assert nuts.convergence(np.ones((2, 10, 1))) == (np.inf, 0)


@pytest.mark.parametrize(
    "bad", [{"draws": 1}, {"chains": 0}, {"warmup": 0}, {"seed": -1}, {"target_accept": 1}, {"draws": 2.5}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        posteriors.paper().nuts(**bad)


def test_a_two_step_fit_cannot_be_sampled():
    with pytest.raises(ValueError, match="2-step"):
        posteriors.paper("two_step").nuts()
