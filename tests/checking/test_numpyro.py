import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import posteriors
import pytest
import scipy.stats
from numpyro.infer.util import log_density

from gphamil._base.arrays import numerics
from gphamil._inference import laplace
from gphamil._inference.numpyro_model import Unknowns
from gphamil._linalg.traced import TracedCholesky


def gaussian(model):
    """The model without heavy tails, whose place the objective's excess variances take."""
    o = model.fitted.objective
    o = o.replace(data=o.data.replace(excess=np.where(o.outliers, np.inf, 0.0), outlier_rate=0.0))
    return dataclasses.replace(model, fitted=model.fitted.replace(objective=o))


def nearby(e, count):
    return laplace.draw(e.replace(inclusions=()), count, np.random.default_rng(0))[0].T


@pytest.mark.parametrize(
    "fit", [posteriors.damped, posteriors.duffing, posteriors.correlated, posteriors.paper]
)
@numerics()
def test_the_log_density_is_the_map_objective(fit):
    model = gaussian(fit().numpyro_model(hyperparameters=False, whitened=False))
    o, points = model.estimate.objective, nearby(model.estimate, 5)
    sites = jax.vmap(lambda x: model.sites(Unknowns(x, o.noise, o.prior_scales)))(points)
    densities = jax.jit(jax.vmap(lambda values: log_density(model, (), {}, values)[0]))(sites)
    values = np.array([o.value(x) for x in points])
    assert np.ptp(values) > 1
    assert np.ptp(densities + values) < 1e-6


@numerics()
def test_the_hyperparameters_have_their_priors_and_normalisers():
    model = gaussian(posteriors.damped().numpyro_model(whitened=False))
    e, o = model.estimate, model.estimate.objective
    typical, gaps = [term.hyperprior_scale for term in o.structure], []
    evaluate = jax.jit(lambda values: log_density(model, (), {}, values)[0])
    for factor in (0.7, 1.0, 1.9):
        noise, prior_scales = o.noise * [factor, 1], o.prior_scales / factor**2
        there = o.replace(noise=noise, prior_scales=prior_scales)
        expected = -there.value(e.x) - o.data.counts @ np.log(noise) - np.log(there.scales).sum()
        expected += scipy.stats.halfcauchy.logpdf(prior_scales, scale=typical).sum() - np.log(noise[0])
        gaps.append(evaluate(model.sites(Unknowns(e.x, noise, prior_scales))) - expected)
    assert np.ptp(gaps) < 1e-8


@numerics()
def test_the_whitening_map_reports_its_true_jacobian():
    model = posteriors.damped().numpyro_model()
    ridge, rng = model.ridge, np.random.default_rng(0)
    # Exercise both shifts and the wall, which this gentle posterior hardly needs.
    ridge.levers = np.linalg.qr(np.c_[ridge.slow, rng.standard_normal((len(ridge.slow), 3))])[0][:, -3:]
    ridge._second = np.array([0.0, 0.0, 1.0])

    def flat(z):
        sites = model.sites((mapped := model.unknowns(z))[0])
        return jnp.concatenate([value.ravel() for value in sites.values()]), (mapped[1], sites["dampers"])

    derivative, gaps = jax.jit(jax.jacfwd(flat, has_aux=True)), []
    points = 2 * rng.standard_normal((3, model.size))
    points[2, len(ridge.slow) - 1] = -1.05 * model.estimate.x[-1] / ridge._factor.corner[-1, -1]
    for z in points:
        matrix, (reported, dampers) = derivative(z)
        gaps.append(np.linalg.slogdet(matrix)[1] - reported)
        assert dampers > 0
    assert dampers < 0.05 * model.estimate.x[-1]
    assert np.ptp(gaps) < 1e-5


@numerics()
def test_the_whitened_model_is_near_a_standard_normal_on_a_curved_ridge():
    model = posteriors.duffing().numpyro_model()
    e, z = model.estimate, np.random.default_rng(0).standard_normal((40, model.size))
    plain = dataclasses.replace(model, whitened=False)

    def density(z):
        unknowns, log_jacobian = model.unknowns(z)
        return log_density(plain, (), {}, model.sites(unknowns))[0] + log_jacobian

    excess = jax.jit(jax.vmap(lambda z: density(z) + z @ z / 2))(z)
    straight = [e.objective.value(e.x + e.factor.solve_upper(p)) - p @ p / 2 for p in z[:, : len(e.x)]]
    assert scipy.stats.iqr(excess) < 3 < 30 < scipy.stats.iqr(straight)


@numerics()
def test_steps_that_never_land_do_not_switch_the_shift_off():
    ridge = posteriors.duffing().numpyro_model().ridge
    steps = ridge.slow @ np.random.default_rng(0).standard_normal((ridge.slow.shape[1], 20))
    steps[:, :5] *= 1000
    count, _, landed = ridge._rehearse(steps, np.zeros_like(steps))
    assert count > 0
    assert landed.tolist() == [False] * 5 + [True] * 15


@numerics()
def test_traced_solves_match_the_factor():
    e = posteriors.damped()._posterior.best
    traced, b = TracedCholesky.of(e.factor), np.random.default_rng(0).standard_normal(len(e.x))
    np.testing.assert_allclose(jax.jit(traced.solve_lower)(b), e.factor.solve_lower(b), atol=1e-7)
    np.testing.assert_allclose(jax.jit(traced.solve_upper)(b), e.factor.solve_upper(b), atol=1e-7)


@numerics()
def test_a_larger_model_gets_the_system_in_the_users_units():
    fit, y, t = posteriors.damped(), np.array([[1.0, -2.0], [0.3, 0.5]]), np.array([21.0, 27.5])
    model = fit.numpyro_model(hyperparameters=False, whitened=False)
    e = model.estimate

    def larger():
        with numpyro.handlers.scope(prefix="swing"):
            system = model()
        with pytest.raises(ValueError, match="between the record's"):
            system.reconstruct(t)
        return system.hamiltonian(y), system.vector_field(y), system.reconstruct(t, 1)

    sites = model.sites(Unknowns(e.x, e.objective.noise, e.objective.prior_scales))
    given = numpyro.handlers.substitute(larger, {f"swing/{name}": value for name, value in sites.items()})
    expected = fit.hamiltonian(y), fit.vector_field(y), fit.reconstruct(t, 1)
    for actual, wanted in zip(jax.jit(lambda: given())(), expected, strict=True):
        np.testing.assert_allclose(actual, wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("fit", "expected"),
    [
        (posteriors.damped, {"noise", "amplitudes", "dampers"}),
        (lambda: posteriors.duffing(noise=0.05), {"amplitudes"}),
        (posteriors.paper, set()),
    ],
)
@numerics()
def test_what_the_user_fixed_is_not_sampled(fit, expected):
    model, names = fit().numpyro_model(whitened=False), set()

    def run():
        trace = numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace()
        names.update(
            name
            for name, context in trace.items()
            if context["type"] == "sample" and not context["is_observed"]
        )

    jax.eval_shape(run)
    assert names == {"path", "weights"} | expected


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(ValueError, match="enable_x64"):
        numpyro.handlers.seed(posteriors.paper().numpyro_model(), 0)()


def test_a_two_step_fit_has_no_model():
    with pytest.raises(ValueError, match="2-step"):
        posteriors.paper("two_step").numpyro_model()
