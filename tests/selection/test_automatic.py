"""The bare call, on small cases of the studies in benchmarks/."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from posteriors import without_inclusions
from scipy.integrate import solve_ivp

import gphamil
from gphamil import Model, Trajectory, metrics, systems
from gphamil.kernels import Gaussian, Matern, Polynomial

T = np.linspace(0, 80, 400)
PAST, FUTURE = T[:200], T[200:]


@pytest.mark.parametrize("name", systems.PAPER)
def test_twenty_clean_points_of_the_papers_systems(name):
    system = systems.PAPER[name]
    fit, truth = gphamil.fit(system.observe(PAST, sparsity=0.9, seed=11)), system.simulate(T)[200:]
    assert fit.converged
    assert not fit.friction
    assert metrics.relative_error(truth, fit.simulate(FUTURE)) < 1e-5


@pytest.mark.parametrize("name", ["bead_on_wire", "lotka_volterra", "magnetic_trap", "fput_3"])
def test_fifty_clean_points_of_further_systems(name):
    """A poor form can fit one component exactly and call the other noise; a coarse grid can pass for process noise."""
    system = systems.ALL[name]
    t = np.linspace(0, 12 * system.period, 99)
    fit = gphamil.fit(system.observe(t[:50]))
    assert metrics.relative_error(system.simulate(t)[50:], fit.simulate(t[50:])) < 1e-4


@pytest.fixture(scope="module")
def noisy():
    record = systems.henon_heiles.observe(PAST, sparsity=0.6, noise=0.02, seed=3)
    return record, gphamil.fit(record)


@pytest.mark.slow
@settings(max_examples=3)
@example(-6, 6, -6, 0.0)
@example(0, 0, 0, 1e9)
@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-6, 6), st.just(0.0))
def test_units_and_the_origin_of_time_do_not_matter(noisy, log_t, log_q, log_p, shift):
    (record, fit), (a, b, c) = noisy, 10.0 ** np.array([log_t, log_q, log_p])
    other = gphamil.fit(Trajectory(a * record.t + shift, b * record.q, c * record.p))
    forecast, moved = fit.forecast(FUTURE, draws=64), other.forecast(a * FUTURE + shift, draws=64)
    width = np.subtract(*forecast.band()[::-1])
    assert np.abs((moved.median / [b, b, c, c] - forecast.median) / width).max() < 0.05
    np.testing.assert_allclose(other.noise / [b, b, c, c], fit.noise, rtol=0.01)


def test_summary_says_what_was_chosen_and_what_came_second(noisy):
    text = noisy[1].summary()
    assert "cubic in q + quadratic in p" in text.split("came second")[0]
    assert all(word in text for word in ("noise", "friction", "evidence", "came second", "warnings"))


def test_equation_is_in_the_users_units():
    """Each position has a unit and an origin of its own, which only a canonical scaling survives."""
    plain, unit, origin = (
        systems.henon_heiles.observe(PAST, sparsity=0.6, noise=0.001),
        np.array([10.0, 0.1]),
        [0, 0.02],
    )
    equation = gphamil.fit(Trajectory(2 * plain.t, plain.q * unit + origin, plain.p / unit)).equation(0.999)
    truth = {
        "p1^2": 25,
        "p2^2": 0.0025,
        "q1^2": 0.0015,
        "q1^2 q2": 0.05,
        "q2^3": -500 / 3,
        "q2^2": 35,
        "q2": -1.2,
        "q1^3": 0,
    }
    for name, value in truth.items():
        term = equation.terms[name]
        assert term.low <= value <= term.high, term
        assert (f") {name}\n" in equation) == bool(value)
        assert not value or term.high - term.low < 0.2 * abs(value)


def test_noise_is_learned_for_each_component_where_they_differ():
    y = systems.ALL["duffing"].simulate(PAST) + [0.001, 0.1] * np.random.default_rng(0).normal(size=(200, 2))
    np.testing.assert_allclose(gphamil.fit(Trajectory(PAST, y[:, 0], y[:, 1])).noise, [0.001, 0.1], rtol=0.2)


def test_what_the_user_sets_stays_fixed():
    record = systems.ALL["duffing"].observe(PAST[:100], noise=0.02)
    kernel = 2.0 * Matern(3.0, nu=3.5, on="q") + Polynomial(2, on="p")
    fit = gphamil.fit(
        record, Model(kernel=kernel, noise=[0.03, 0.04], friction=True, slack=0.01, time_scale=0.4)
    )
    frame, objective = fit._posterior.frame, fit._posterior.best.objective
    np.testing.assert_allclose(fit.noise, [0.03, 0.04])
    np.testing.assert_allclose(objective.slack * frame.scale / frame.time, 0.01)
    assert objective.grid.length * frame.time == pytest.approx(0.4)
    [matern] = [i for i, part in enumerate(objective.structure) if "Matern" in str(part)]
    assert (objective.prior_scales[matern] * frame.energy) ** 2 == pytest.approx(2.0)
    assert fit.friction
    assert "kernel        Matern in q + quadratic in p\n" in fit.summary()
    with pytest.raises(ValueError, match="not a polynomial"):
        fit.equation()


def test_cells_may_be_missing_anywhere_and_records_share_one_hamiltonian():
    system, rng, records = systems.ALL["duffing"], np.random.default_rng(0), []
    for y0 in ([0.4, 0.0], [1.0, 0.5], [0.0, 2.0]):
        t = np.sort(rng.uniform(0, 14, 50))
        y = system.simulate(t, y0)
        y[np.arange(50), rng.integers(0, 2, 50)] = np.nan  # q and p are never seen together
        records.append(Trajectory(t + 100 * len(records), y[:, 0], y[:, 1]))
    fit, t = gphamil.fit(records), np.linspace(0, 10, 30)
    assert metrics.relative_error(system.simulate(t, [0.7, 0.2]), fit.simulate(t, y0=[0.7, 0.2])) < 1e-4
    np.testing.assert_allclose(fit.reconstruct(records[2].t[:1], trajectory=2), [[0, 2]], atol=1e-4)


def test_even_sampling_slower_than_nyquist_finds_the_true_frequency_and_warns():
    t = np.arange(30) * 4.2
    with pytest.warns(gphamil.FitWarning, match="alias"):
        fit = gphamil.fit(Trajectory(t, np.sin(t), np.cos(t)))
    np.testing.assert_allclose(fit.reconstruct(T)[:, 0], np.sin(T), atol=1e-4)


@pytest.mark.parametrize("sparsity", [0.0, 0.93])
@pytest.mark.slow
def test_a_long_record_is_fitted_on_a_window_and_extended(sparsity):
    system, t = systems.ALL["duffing"], np.arange(0, 420, 0.1)
    fit = gphamil.fit(system.observe(t[:4000], sparsity=sparsity, noise=0.02))
    assert metrics.relative_error(system.simulate(t)[4000:], fit.simulate(t[4000:])) < 0.02
    assert "quartic in q" in repr(fit)


def test_two_step_with_learned_settings_is_a_fair_baseline():
    record = systems.ALL["duffing"].observe(PAST / 2, noise=0.001)
    fit = gphamil.fit(
        Trajectory(1e-3 * record.t, 1e3 * record.q, record.p),
        Model(kernel=Polynomial(2) + Gaussian(on="q")),
        "two_step",
    )
    truth = systems.ALL["duffing"].simulate(T / 2)[200:240]
    assert metrics.relative_error(truth, fit.simulate(5e-4 * FUTURE[:40]) / [1e3, 1]) < 0.03


def unexplainable(kind):
    if kind == "white noise":
        return np.random.default_rng(0).normal(size=(400, 2))
    if kind == "unrelated runs":
        return np.c_[
            systems.pendulum.simulate(T, [1.0, 0])[:, 0], systems.pendulum.simulate(T, [2.5, 0])[:, 1]
        ]

    def lorenz(_, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    return solve_ivp(lorenz, (0, 20), [-5, -7, 20], t_eval=T / 4, rtol=1e-9).y[:2].T


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["white noise", "unrelated runs", "lorenz"])
def test_data_without_a_hamiltonian_get_a_warning_and_a_wide_band(kind):
    y = unexplainable(kind)
    with pytest.warns(gphamil.FitWarning) as caught:
        low, high = (
            gphamil.fit(Trajectory(PAST, y[:200, 0], y[:200, 1])).forecast(FUTURE[:100], draws=64).band(0.9)
        )
    assert any("no Hamiltonian" in str(warning.message) for warning in caught)
    assert np.median(high - low, axis=0)[0] > y[:, 0].std()
    if kind == "unrelated runs":  # p alone is a pendulum's, and can be forecast
        assert metrics.coverage(y[200:300, 1], low[:, 1], high[:, 1]) > 0.9
    else:
        assert np.median(high - low, axis=0)[1] > y[:, 1].std()


@pytest.mark.slow
@pytest.mark.parametrize("first", [40, 60, 80])
def test_any_stretch_of_a_lorenz_path_gets_the_warning(first):
    y = unexplainable("lorenz")[first : first + 200]
    with pytest.warns(gphamil.FitWarning, match="no Hamiltonian"):
        gphamil.fit(Trajectory(PAST, *y.T))


@pytest.mark.parametrize("noise", [1e-12, 1e-5])
def test_a_tiny_stated_noise_does_not_trap_the_search(noise):
    system = systems.ALL["duffing"]
    fit = gphamil.fit(system.observe(PAST[:100:2]), Model(noise=noise))
    assert metrics.relative_error(system.simulate(PAST)[100:], fit.simulate(PAST[100:])) < 1e-4
    np.testing.assert_array_equal(fit.noise, noise)


def test_two_bursts_a_hundred_periods_apart():
    t = np.r_[np.linspace(0, 20, 200), np.linspace(640, 660, 200)]
    y = np.c_[np.sin(t), np.cos(t)] + 0.01 * np.random.default_rng(0).normal(size=(400, 2))
    fit = gphamil.fit(Trajectory(t, *y.T))
    np.testing.assert_allclose(fit.simulate([700.0, 800.0])[:, 0], np.sin([700, 800]), atol=0.01)


def test_draws_near_a_separatrix_stay_on_the_ridge():
    """A slack that is negligible elsewhere would widen this band fivefold, and straight draws would go over the top."""
    for noise, most in ((0.01, 0.012), (0.2, 0.4)):
        fit = gphamil.fit(systems.pendulum.observe(PAST, sparsity=0.6, noise=noise))
        forecast = without_inclusions(fit).forecast(FUTURE, draws=64)
        assert forecast.samples.std(0).mean() < most


def test_draws_that_allow_for_a_frequency_that_the_data_could_not_show_keep_their_energy():
    system = systems.ALL["nonseparable"]
    fit = gphamil.fit(system.observe(PAST * 0.7, sparsity=0.7, noise=0.2))
    assert repr(fit).startswith(
        "Fit(quadratic in q + quadratic in p"
    )  # which has one frequency at all energies
    steady = without_inclusions(fit).forecast(
        PAST[:60], y0=[0.6, 0.0]
    )  # a stiffness trend would change the energy
    assert np.ptp(steady.energy, axis=1).max() < 1e-5
