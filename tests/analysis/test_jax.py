"""The learned system as a pytree, and gphamil beside a user's own JAX."""

import concurrent.futures
import dataclasses
import threading
import warnings
from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import posteriors
import pytest
import threadpoolctl

import gphamil
from gphamil import Model, Trajectory
from gphamil.kernels import Kernel
from gphamil.solvers import GaussLegendre

T = np.linspace(0, 12, 40)
RECORD = Trajectory(T, np.sin(T) + 0.01 * np.random.default_rng(0).normal(size=40))


def saved(name):
    with warnings.catch_warnings(action="ignore", category=gphamil.FitWarning):
        return gphamil.load(Path(__file__).parent.parent / "saved" / f"{name}.nc")


def integrate(system, y0, t):
    term, saveat = diffrax.ODETerm(system.vector_field), diffrax.SaveAt(ts=t)
    return diffrax.diffeqsolve(term, GaussLegendre(), t[0], t[-1], (t[-1] - t[0]) / 150, y0, saveat=saveat).ys


def states(fit):
    return fit.reconstruct(fit.records[0].t[:6])


@pytest.mark.parametrize("name", ["v1_angles", "v1_gaussian", "v1_two_masses", "v1_two_step", "v1_friction"])
@jax.enable_x64(True)
def test_the_map_is_the_fits_own_in_the_users_units(name):
    fit = saved(name)
    system, y = fit.to_jax(), states(fit)
    np.testing.assert_allclose(system.hamiltonian(y), fit.hamiltonian(y), rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(system.vector_field(0.0, y), fit.vector_field(y), rtol=1e-6, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["v2_apparatus", "v2_canonical"])
@jax.enable_x64(True)
def test_draws_integrated_by_the_user_are_the_forecasts_draws(name):
    fit = saved(name)
    t = fit.records[0].t[-1] + np.linspace(0, np.ptp(fit.records[0].t) / 4, 9)
    expected, draws = fit.forecast(t, 12, seed=3).samples, fit.to_jax(12, seed=3)
    paths = jax.vmap(integrate, (0, 0, None))(draws, fit.smooth(t[:1], 12, seed=3).samples[:, 0], t)
    assert np.abs(paths - expected).max() < 0.02 * expected.std(0).mean()


@pytest.mark.parametrize("draws", [7, 300])
@jax.enable_x64(True)
def test_a_batch_of_unlike_models_is_sample_hamiltonians_row_by_row(draws):
    fit, other = (
        posteriors.duffing(),
        gphamil.fit(posteriors.duffing().records, Model(kernel=gphamil.kernels.Gaussian())),
    )
    both = tuple(
        f._posterior.best.replace(inclusions=(), probability=p) for f, p in [(fit, 0.9), (other, 0.1)]
    )
    fit = gphamil.Fit(fit.records, fit.model, dataclasses.replace(fit._posterior, estimates=both))
    batch, y = fit.to_jax(draws), 1.3 * states(fit)
    assert {len(leaf) for leaf in jax.tree.leaves(batch)} == {draws}
    np.testing.assert_allclose(batch.hamiltonian(y), fit.sample_hamiltonian(y, draws), atol=1e-6)
    # Each draw moves by Hamilton's equations for its own H.
    slopes = jax.vmap(lambda one: jax.grad(one.hamiltonian)(y[0]))(batch)
    np.testing.assert_allclose(batch.vector_field(0.0, y[0]), slopes[:, ::-1] * np.array([1, -1]), atol=1e-6)


@jax.enable_x64(True)
def test_gradients_in_the_start_and_in_the_system_match_finite_differences():
    fit = posteriors.damped()
    system, t, y0 = fit.to_jax(), np.linspace(0, 6, 3), np.array([2.0, 0.0])
    end = jax.jit(jax.value_and_grad(lambda system, y0: integrate(system, y0, t)[-1, 0], (0, 1)))
    value, (by_system, by_start) = end(system, y0)
    assert value == pytest.approx(fit.simulate(t, y0)[-1, 0], abs=1e-5)
    shifted = (fit.simulate(t, y0 + np.array([h, 0]))[-1, 0] for h in (0.01, -0.01))
    assert by_start[0] == pytest.approx(np.subtract(*shifted) / 0.02, abs=1e-4)
    moved = jax.tree.map(lambda x, slope: np.asarray(x + 1e-7 * slope), system, by_system)
    square = float(sum(np.sum(slope**2) for slope in jax.tree.leaves(by_system)))
    assert (end(moved, y0)[0] - value) / 1e-7 == pytest.approx(square, rel=1e-4)


@pytest.mark.slow
def test_one_system_serves_both_precisions_under_strict_settings_and_leaves_the_fit_whole():
    fit = saved("v2_apparatus")
    draws, y, t = fit.to_jax(4), states(fit), fit.records[0].t[-1:] + 1.0
    before, kept, fields = fit.forecast(t, 4).samples, [], []
    for wide in (False, True, False):
        with jax.enable_x64(wide), jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
            kept.append(jax.jit(lambda: draws.vector_field(t[0], y)))
            fields.append(np.asarray(kept[-1]()))
    assert [field.dtype for field in fields] == [np.float32, np.float64, np.float32]
    np.testing.assert_allclose(fields[0], fields[1], atol=1e-4 * np.abs(fields[1]).max())
    np.testing.assert_array_equal(fit.forecast(t, 4).samples, before)
    assert np.isfinite(fit.forecast(t, 40).samples).all()


def test_a_system_that_float32_cannot_hold_warns():
    record = gphamil.systems.ALL["morse"].observe(T)
    fit = gphamil.fit(record, Model(kernel=gphamil.kernels.Gaussian(2.0), friction=False))
    with pytest.warns(gphamil.FitWarning, match="jax_enable_x64"):
        rounded = np.asarray(fit.to_jax().vector_field(T[-1], record.y))
    assert np.abs(rounded - fit.vector_field(record.y)).max() > 1e-3 * np.abs(rounded).max()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.to_jax(0), "draws"),
        (lambda fit: fit.to_jax(trajectory=2), "trajectory"),
        (lambda fit: fit.to_jax().hamiltonian(np.ones(3)), r"\(\.\.\., 2\)"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(posteriors.damped())


@pytest.mark.parametrize("user_first", [False, True])
def test_a_kernel_may_share_its_numpy_arrays_with_the_users_float32(user_first):
    outside, field = np.array([3.0]), np.array([1.0])

    class Wide(Kernel):
        variance: np.ndarray

        def evaluate(self, x, y):
            return (self.variance * jnp.exp(-(((x - y) / outside) ** 2) / 2)).sum()

    own = jax.jit(lambda x: x * outside * field)
    if user_first:
        own(1.0)
    fit = gphamil.fit(RECORD, Model(kernel=Wide(field, on="q"), friction=False))
    assert fit.simulate([14.0])[0, 0] == pytest.approx(np.sin(14), abs=0.05)
    assert own(1.0) == jnp.ones(1) * outside * field == 3


def test_a_fit_and_its_forecast_run_under_the_strictest_settings():
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
        jax.transfer_guard("disallow"),
        np.errstate(all="raise"),
    ):
        median = gphamil.fit(RECORD).forecast([14.0], 6).median
        assert jax.config.jax_numpy_rank_promotion == "raise"
    assert median[0, 0] == pytest.approx(np.sin(14), abs=0.05)


def test_fits_that_overlap_each_keep_one_blas_thread_and_then_give_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    def outlast_the_first(stage):
        second_in.set()
        first.result(60)
        seen.update(threads())

    first_in, second_in, seen, before = threading.Event(), threading.Event(), set(), threads()
    if before == {1}:
        pytest.skip("BLAS has one thread here anyway")
    with concurrent.futures.ThreadPoolExecutor(1) as pool:  # its thread lives on after its fit
        first = pool.submit(gphamil.fit, RECORD, progress=lambda _: (first_in.set(), second_in.wait(60)))
        first_in.wait(60)
        gphamil.fit(RECORD, progress=outlast_the_first)
        assert (seen, threads()) == ({1}, before)


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
@pytest.mark.parametrize("name", ["v1_gaussian", "v1_two_records", "v2_prepared"])
def test_compiled_code_may_close_over_the_system_and_the_states(name):
    """They are then constants, which XLA works out as it compiles."""
    fit = gphamil.load(Path(__file__).parent.parent / "saved" / f"{name}.nc")
    with jax.enable_x64(True):
        system, y = fit.to_jax(3), jnp.asarray(fit.reconstruct(fit.records[0].t[2:5]))

        def both(system, y):
            return jnp.append(system.hamiltonian(y), system.vector_field(0.0, y))

        expected = jax.jit(both)(system, y)
        np.testing.assert_allclose(jax.jit(lambda y: both(system, y))(y), expected, atol=1e-8)
        np.testing.assert_allclose(jax.jit(lambda: both(system, y))(), expected, atol=1e-8)
