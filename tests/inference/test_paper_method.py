"""The paper's two methods and their posterior, against dense formulas."""

import jax
import numpy as np
import pytest
import scipy.optimize
from textbook import Reduced, as_gradient, gradient_gram, time_kernel

import gphamil
from gphamil import metrics, systems
from gphamil._inference import lbfgs

T = np.linspace(0, 12, 61)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(
    ("system", "kernel"),
    [(systems.henon_heiles, "polynomial"), (systems.mass_spring, "gaussian"), (systems.pendulum, "additive")],
)
def test_one_step_minimises_the_papers_reduced_objective(system, kernel):
    record = system.observe(T, sparsity=0.7, seed=1)
    fit = gphamil.fit(record, gphamil.Model.paper(kernel, collocation=T))
    ours, reduced = fit.reconstruct(T), Reduced(kernel, record.t, record.y, T)

    # Plain L-BFGS on the reduced objective, from the 2-step estimate as the paper starts.
    whiten = np.linalg.inv(reduced.lower)[:, len(record) :]
    root = np.linalg.inv(np.linalg.cholesky(whiten.T @ whiten + 300 * np.eye(len(T)))).T
    objective = jax.jit(
        jax.value_and_grad(lambda v: reduced(reduced.two_step + root @ v.reshape(ours.shape)))
    )
    options = {"ftol": 0, "gtol": 1e-7, "maxiter": 3000, "maxcor": 60}
    best = scipy.optimize.minimize(
        objective, np.zeros(ours.size), jac=True, method="L-BFGS-B", options=options
    )
    optimum = reduced.trajectory(reduced.two_step + root @ best.x.reshape(ours.shape))
    assert fit.converged
    assert metrics.relative_error(optimum, ours) < 1e-4
    assert metrics.relative_error(optimum, reduced.trajectory(reduced.two_step)) > 1e-3  # it had to move


def test_under_fixed_settings_nothing_but_lbfgs_moves_the_estimate(monkeypatch):
    record, model = systems.pendulum.observe(T, sparsity=0.7, seed=1), gphamil.Model.paper("gaussian", T)
    fit, start = gphamil.fit(record, model), gphamil.fit(record, model, method="two_step").reconstruct(T)
    assert fit.iterations > 3
    assert f"{fit.iterations} L-BFGS iterations from the 2-step estimate" in " ".join(fit.summary().split())
    assert metrics.relative_error(start, fit.reconstruct(T)) > 1e-3

    monkeypatch.setattr(lbfgs, "direction", lambda gradient, *_: 0 * gradient)
    with pytest.warns(gphamil.FitWarning) as caught:
        stuck = gphamil.fit(record, model)
    assert "did not converge" in str(caught[0].message)
    assert stuck.iterations == 0
    np.testing.assert_allclose(stuck.reconstruct(T), start, atol=1e-8)


@pytest.fixture(scope="module")
def two_step():
    record = systems.mass_spring.observe(T, sparsity=0.4, seed=0)
    fit = gphamil.fit(record, gphamil.Model.paper("gaussian", collocation=T), method="two_step")
    weights = np.linalg.solve(time_kernel(record.t, record.t) + 1e-5 * np.eye(len(record)), record.y)
    smooth, slopes = time_kernel(T, record.t) @ weights, time_kernel(T, record.t, ds=True) @ weights
    states = smooth.copy()
    states[np.isin(T, record.t)] = record.y
    return fit, smooth, states, slopes


def exact_gradient(states, slopes, points):
    """The mean and variance of ∇H in the exact GP."""
    cross = np.asarray(gradient_gram("gaussian", points, states))
    gain = cross @ np.linalg.inv(gradient_gram("gaussian", states, states) + 1e-3 * np.eye(states.size))
    mean, variance = gain @ as_gradient(slopes).ravel(), 1 - (gain * cross).sum(1)
    return mean.reshape(points.shape), variance.reshape(points.shape)


def test_two_step_is_the_closed_form(two_step):
    fit, smooth, states, slopes = two_step
    np.testing.assert_allclose(fit.reconstruct(T), smooth, atol=2e-5)
    points = np.random.default_rng(0).uniform(-1.5, 1.5, (20, 2))
    np.testing.assert_allclose(
        as_gradient(fit.vector_field(points)), exact_gradient(states, slopes, points)[0], atol=2e-4
    )


def test_variance_of_drawn_gradients_is_the_exact_gps_near_the_data_and_the_priors_far_away(two_step):
    fit, _, states, slopes = two_step
    points = np.outer([1.0, 1.1, 0.3, 1.6, 2.5, 4.0, 30.0], [0.6, 0.8])
    shifted = points[:, None, None] + 1e-4 * np.array([1, -1])[:, None] * np.eye(2)[:, None]
    values = fit.sample_hamiltonian(shifted.reshape(-1, 2), draws=6000).reshape(6000, -1, 2, 2)
    exact = exact_gradient(states, slopes, points)[1]
    np.testing.assert_allclose(((values[..., 0] - values[..., 1]) / 2e-4).var(0), exact, rtol=0.12)
    assert exact[0].max() < 1e-3
    np.testing.assert_allclose(exact[-1], 1)


def test_several_records_share_one_hamiltonian():
    system, model = systems.two_mass_three_spring, gphamil.Model.paper("polynomial", collocation=T)
    starts = np.random.default_rng(0).uniform(-0.3, 0.3, (4, 4))
    records = [system.observe(T, y0, sparsity=0.6, seed=i) for i, y0 in enumerate(starts)]
    one, many = gphamil.fit(records[0], model), gphamil.fit(records, model)
    errors = [
        metrics.relative_error(system.vector_field(starts), f.vector_field(starts)) for f in (one, many)
    ]
    assert errors[1] < min(errors[0] / 5, 0.01)
    assert metrics.relative_error(system.simulate(T, starts[2]), many.reconstruct(T, trajectory=2)) < 0.01
