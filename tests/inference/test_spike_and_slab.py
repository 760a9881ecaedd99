"""The chain over amplitudes and the draws that follow from it, against quadrature and dense algebra."""

import dataclasses

import jax
import numpy as np
import posteriors
import pytest
import scipy.stats

import gphamil
from gphamil._base.arrays import numerics
from gphamil._inference import laplace, orthant, spike_and_slab
from gphamil._inference.estimate import ABSENT, Inclusion
from gphamil._inference.marginal import Marginal
from gphamil._model.forces.damper import Damper
from gphamil._model.forces.modulation import STIFFNESS, Modulation
from gphamil._model.path.clock import Clock
from gphamil._model.processes.brownian import BrownianMotion
from gphamil._model.processes.run import RunEffect
from gphamil._model.processes.transient import Transient
from gphamil._model.processes.trend import Trend
from gphamil._model.term import SensorArguments
from gphamil._simulate.ensemble import Ensemble
from gphamil.kernels import Polynomial


def uncertain(term, probability):
    """A fit of a plain oscillator with one part in doubt, and that part's likelihood by dense algebra."""
    t = np.linspace(0, 25, 60)
    q = np.cos(t + 6e-5 * t**2) * np.exp(-8e-4 * t) + 0.01 * np.random.default_rng(0).normal(size=60)
    model = gphamil.Model(kernel=Polynomial(2), friction=False, slack=1e-4)
    best = gphamil.fit(gphamil.Trajectory(t, q), model)._posterior.best
    assert len(best.structure) == 1
    e = best.replace(inclusions=(Inclusion(term, probability),), noise_dof=np.inf).superset
    o = e.objective.replace(prior_scales=np.append(best.objective.prior_scales, 1e3))

    def residuals(x):
        return np.concatenate([block.ravel() for block in o.residuals(x)])

    jacobian = np.transpose(
        [(residuals(e.x + h) - residuals(e.x - h)) / 2e-6 for h in 1e-6 * np.eye(len(e.x))]
    )
    inverse = np.linalg.pinv(jacobian)
    return e, -inverse[-1] @ residuals(e.x), np.linalg.norm(inverse[-1])


@pytest.mark.parametrize(
    "term", [Modulation(STIFFNESS, Trend((25.0,))), Damper("linear", (1.0,))], ids=["free", "never negative"]
)
@numerics()
def test_an_uncertain_weight_has_its_exact_posterior(term, monkeypatch):
    monkeypatch.setattr(spike_and_slab, "_MOST_KEPT", 2000)
    e, mean, spread = uncertain(term, 0.4)
    w = np.linspace(0 if term.passive else mean - 8 * spread, mean + 8 * spread, 4000)
    prior_scales = scipy.stats.halfcauchy.ppf((np.arange(400) + 0.5) / 400, scale=term.hyperprior_scale)
    slab = scipy.stats.norm.pdf(w[:, None], 0, prior_scales).mean(1) * (1 + term.passive)
    mass = 0.4 * slab * scipy.stats.norm.pdf(w, mean, spread) * (w[1] - w[0])
    total = mass.sum() + 0.6 * scipy.stats.norm.pdf(0, mean, spread)
    assert 0.1 < mass.sum() / total < 0.9

    rng = np.random.default_rng(0)
    present = spike_and_slab.sample_scales(e, Marginal(e.linearization), 4000, rng)[:, -1] > ABSENT
    assert present.mean() == pytest.approx(mass.sum() / total, abs=0.06)
    drawn = laplace.draw(e, 4000, rng)[0][-1]
    assert drawn.mean() == pytest.approx(mass @ w / total, abs=0.2 * spread)
    assert not term.passive or drawn.min() > -0.05 * spread


@numerics()
def test_a_doubted_amplitude_has_its_exact_posterior(monkeypatch):
    monkeypatch.setattr(spike_and_slab, "_MOST_KEPT", 3000)
    e, mean, spread = uncertain(term := Modulation(STIFFNESS, Trend((25.0,))), 1.0)
    grid = scipy.stats.halfcauchy.ppf((np.arange(4000) + 0.5) / 4000, scale=term.hyperprior_scale)
    weights = scipy.stats.norm.pdf(mean, 0, np.hypot(grid, spread))
    drawn = spike_and_slab.sample_scales(e, Marginal(e.linearization), 3000, np.random.default_rng(0))[:, -1]
    assert np.log(drawn).mean() == pytest.approx(np.average(np.log(grid), weights=weights), abs=0.15)


@pytest.mark.parametrize("total", [1.0, 0.3, -0.1])
def test_weights_that_trade_against_each_other_are_positive_together(total):
    """Their sum is known to about 0.1, and each alone hardly at all."""
    rng, mean = np.random.default_rng(0), np.full(3, total / 3)
    root = np.linalg.inv(np.linalg.cholesky(4 * np.eye(3) + 100))
    plain = mean + rng.normal(size=(2_000_000, 3)) @ root
    kept = plain[(plain > 0).all(1)]
    mass = orthant.log_mass(mean, root, rng.random((20_000, 3)))
    assert mass == pytest.approx(np.log(len(kept) / len(plain)), abs=0.2)
    drawn = (
        mean + np.array([orthant.sample(mean, root, rng.random((500, 3)), rng) for _ in range(400)]) @ root
    )
    assert drawn.min() > 0
    np.testing.assert_allclose(drawn.mean(0), kept.mean(0), rtol=0.2)


def test_a_learned_noise_makes_the_draws_students_t():
    e = posteriors.duffing()._posterior.best.replace(noise_dof=4.0)
    z = laplace.normals(e, 1, 20_000, np.random.default_rng(0))
    assert np.quantile(z, 0.95) == pytest.approx(scipy.stats.t.ppf(0.95, 4), rel=0.04)


@numerics()
def test_models_share_the_draws_by_their_probabilities():
    posterior = posteriors.duffing()._posterior
    models = tuple(posterior.best.replace(inclusions=(), probability=p) for p in (0.7, 0.2, 0.1))
    ensemble = Ensemble.from_laplace(dataclasses.replace(posterior, estimates=models), 100, 0)
    assert [batch.count for batch in ensemble.batches] == [70, 20, 10]


def test_brownian_motion_has_its_variance_inside_the_record_and_beyond():
    walk, rng = BrownianMotion((200.0,), 16), np.random.default_rng(0)
    w = walk.sample(rng.normal(size=(20_000, 16)), np.ones(20_000), rng)
    t = np.array([20.0, 120.0, 200.0, 400.0, 4200.0])
    steps = np.diff(walk.value(SensorArguments(Clock.at(t, 0).batched, None), w), axis=0)
    np.testing.assert_allclose(steps.var(1), np.diff(t) / 200, rtol=0.3)
    assert np.abs(np.corrcoef(steps) - np.eye(4)).max() < 0.15


def test_code_compiled_for_one_term_is_not_run_for_another_with_the_same_fields():
    assert jax.tree.structure(Transient()) != jax.tree.structure(RunEffect())
