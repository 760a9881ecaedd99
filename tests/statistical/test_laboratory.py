"""Friction, records without momenta, angles and imperfect measurements."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import gphamil
from gphamil import Model, Trajectory, metrics, systems

T = np.linspace(0, 80, 400)
PAST, FUTURE = T[:200], T[200:]


def motion(acceleration, y0, t=T):
    m = len(y0) // 2
    return solve_ivp(
        lambda _, y: np.r_[y[m:], acceleration(y[:m], y[m:])],
        t[[0, -1]],
        y0,
        "DOP853",
        t,
        rtol=1e-10,
        atol=1e-12,
    ).y.T


def readings(y, noise, seed=0):
    return y[:200] + noise * np.random.default_rng(seed).normal(size=y[:200].shape)


@pytest.mark.parametrize("given", ["p", "v", "neither"])
def test_linear_friction_is_found_with_its_interval(given):
    truth = motion(lambda q, v: -4 * np.sin(q) - 0.05 * v, [1.5, 0.0])
    y, mass = readings(truth, 0.005), 3.0 if given == "p" else 1.0
    fit = gphamil.fit(Trajectory(PAST, y[:, 0], **({} if given == "neither" else {given: mass * y[:, 1]})))
    (damper,) = fit.damping(0.999)
    assert damper.law == "linear"
    assert 0.045 * mass < damper.low < 0.05 * mass < damper.high < 0.055 * mass
    forecast = fit.forecast(FUTURE, draws=64)
    assert metrics.relative_error(truth[200:] * [1, mass], forecast.median) < 0.05
    assert np.median(np.diff(forecast.energy).max(1)) < 1e-6
    assert "linear on q" in fit.summary()


def test_air_drag_calls_for_a_quadratic_term():
    truth = motion(lambda q, v: -q - 0.05 * v * np.abs(v), [2.0, 0.0])
    (damper,) = gphamil.fit(Trajectory(PAST, readings(truth, 0.002)[:, 0])).damping()
    assert (damper.law, damper.value) == ("quadratic", pytest.approx(0.05, rel=0.03))


def test_friction_can_be_forbidden():
    y = readings(motion(lambda q, v: -q - 0.01 * v, [1.0, 0.0]), 0.01)
    fit = gphamil.fit(Trajectory(PAST, y[:, 0]), Model(friction=False))
    assert not fit.friction
    assert "carried into the bands" in fit.summary()


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_unequal_masses_from_positions_alone(noise):
    truth = motion(lambda q, v: np.array([[-2, 1], [1, -2.5]]) @ q / [1, 4], [1.0, -0.2, 0.0, 0.3])
    fit = gphamil.fit(Trajectory(PAST, readings(truth, noise)[:, :2]))
    forecast = fit.forecast(FUTURE, draws=64)
    assert metrics.relative_error(truth[200:], forecast.median) < 1e-4 + 3 * noise
    assert (
        np.subtract(*forecast.band()[::-1]).max() < 1e-3 + 10 * noise
    )  # the gauge does not leak into the draws
    assert fit.equation().terms["v2^2"].value == pytest.approx(2.0, rel=0.03)
    np.testing.assert_allclose(fit.simulate(PAST[:20], y0=truth[0]), truth[:20], atol=1e-4 + 3 * noise)


def test_a_double_pendulums_mass_matrix_depends_on_its_angles():
    system, t = systems.ALL["double_pendulum"], T * 0.6
    y = system.simulate(t, [0.9, 0.3, 0.0, 0.0])
    truth = np.c_[y[:, :2], system.gradient(y)[:, 2:]]
    seen = readings(truth, 0.002)
    fit = gphamil.fit(Trajectory(t[:200], seen[:, :2], v=seen[:, 2:]), Model(angles=True))
    assert metrics.relative_error(truth[200:], fit.simulate(t[200:])) < 0.05
    assert fit.equation().terms["cos(q1) cos(q2) v1 v2"].value == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("q0", "noise", "seed"), [([1.1, 0.5], 0.01, 3), ([1.0, 0.8], 0.002, 1)])
def test_a_nearly_singular_constant_mass_does_not_trap_the_varying_one(q0, noise, seed):
    t = T * 0.6
    q = systems.ALL["double_pendulum"].simulate(t, [*q0, 0.0, 0.0])
    fit = gphamil.fit(Trajectory(t[:200], readings(q, noise, seed)[:, :2]), Model(angles=True))
    assert metrics.relative_error(q[200:, :2], fit.simulate(t[200:])[:, :2]) < 0.03


@pytest.mark.parametrize(
    ("y0", "given", "sparsity"),
    [
        ([0.0, 2.3], "p", 0.0),
        ([0.0, 2.3], "neither", 0.3),
        ([0.0, 2.6], "v", 0.8),
        ([1.0, 0.0], "neither", 0.75),
    ],
)
def test_wrapped_angles_and_full_turns(y0, given, sparsity):
    truth = systems.pendulum.simulate(T, y0) + np.array([np.pi, 0])  # it hangs at the cut
    y, kept = readings(truth, 0.01), systems.subsample(200, sparsity)
    record = Trajectory(
        PAST, (y[:, 0] + np.pi) % (2 * np.pi) - np.pi, **({} if given == "neither" else {given: y[:, 1]})
    )
    fit = gphamil.fit(record[kept], Model(angles=["q"]))
    miss = np.angle(np.exp(1j * (fit.forecast(FUTURE, draws=64).median[:, 0] - truth[200:, 0])))
    assert np.abs(miss).max() < 0.08
    np.testing.assert_allclose(
        fit.hamiltonian(truth[:5]), fit.hamiltonian(truth[:5] + np.array([6 * np.pi, 0])), atol=1e-9
    )
    assert fit.equation().terms["cos(q)"].value == pytest.approx(1.0, rel=0.03)


@pytest.mark.parametrize("wrong", [[4.0, -3.0, 2.5, 2.5, 2.5], [9999.0] * 5, [0.0] * 5])
def test_outliers_do_not_bend_the_fit_and_are_reported(wrong):
    truth = systems.ALL["duffing"].simulate(T)
    q, rows = readings(truth, 0.01)[:, 0], [10, 77, 126, 127, 128]
    assert np.abs(q[rows] - wrong).min() > 0.2
    q[rows] = wrong
    fit = gphamil.fit(Trajectory(PAST, q))
    assert [outlier.t for outlier in fit.outliers] == pytest.approx(PAST[rows])
    assert fit.noise[0] == pytest.approx(0.01, rel=0.2)
    assert metrics.relative_error(truth[200:], fit.simulate(FUTURE)) < 0.03
    assert "5 outlier(s)" in fit.summary()


def test_correlated_noise_widens_the_bands():
    t, rng = np.linspace(0, 40, 1500), np.random.default_rng(0)
    coloured = 0.05 * lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], rng.normal(size=1500))
    fits = [
        gphamil.fit(Trajectory(t, np.sin(t) + noise)) for noise in (coloured, 0.05 * rng.normal(size=1500))
    ]
    spread = [fit.smooth(t[::50], draws=64).samples.std(0).mean() for fit in fits]
    assert 2 < spread[0] / spread[1] < 6  # √((1 + ρ) / (1 − ρ)) = 3
    assert ["err alike" in " ".join(fit.summary().split()) for fit in fits] == [True, False]


def test_quantised_observations():
    fit = gphamil.fit(Trajectory(PAST, np.round(20 * np.sin(PAST))))
    assert fit.noise[0] == pytest.approx(12**-0.5, rel=0.15)


def test_filtered_velocities_are_set_aside():
    truth = systems.ALL["duffing"].simulate(T / 2)
    q = readings(truth, 0.005)[:, 0]
    fit = gphamil.fit(Trajectory(PAST / 2, q, v=0.93 * truth[:200, 1]))
    assert "set aside" in fit.summary()
    assert metrics.relative_error(truth[200:], fit.simulate(FUTURE / 2)) < 0.02


def test_backtest_scores_by_horizon():
    record = systems.mass_spring.observe(PAST, noise=0.05)
    result = gphamil.backtest(record, splits=2, draws=64)
    assert (np.diff(result.horizon) > 0).all()
    assert result.count.sum() == 2 * (100 + 50)  # of q and of p
    assert result.overall.error == pytest.approx(0.05, rel=0.2)  # the noise, and little else
    assert 0.8 < result.overall.coverage < 0.97
    assert list(result.to_dataframe()) == ["horizon", "error", "coverage", "crps", "count"]
    table = result.to_dataframe(baselines=True)
    assert list(table)[5:] == repr(result).splitlines()[0].split()[4:] == ["sinusoid", "mean"]
    assert result.overall.sinusoid == pytest.approx(0.05, rel=0.25)  # a spring's motion is a sinusoid
    assert result.overall.mean == pytest.approx(1, rel=0.1)
    assert result.reach == pytest.approx(PAST[-1] - PAST[99])
    assert gphamil.backtest(gphamil.fit(record), splits=2, draws=64).overall.error == pytest.approx(
        result.overall.error, rel=0.1
    )
    with pytest.raises(ValueError, match=r"backtest cannot fit.*too few"):
        gphamil.backtest(record[:6])


@pytest.mark.parametrize(
    ("file", "columns", "step", "most"),
    [("arm_single.csv", (1, 2, 3), 20, 0.005), ("real_double_linear_h_1.txt", (2, [3, 4], [5, 6]), 1, 0.05)],
)
def test_measured_records(data_dir, file, columns, step, most):
    record = gphamil.read_table(data_dir / "records" / file, time=columns[0], q=columns[1], v=columns[2])[
        ::step
    ]
    past, future = record[: len(record) // 2], record[len(record) // 2 :]
    assert gphamil.fit(past).forecast(future.t, draws=64).score(future).error < most


def test_a_nearly_singular_mass_matrix_does_not_trap_the_search():
    system, t = systems.ALL["double_pendulum"], np.linspace(0, 24, 90)

    def damped(_, y):
        return system.vector_field(y) - 0.02 * np.r_[0, 0, system.gradient(y)[2:]]

    q = solve_ivp(damped, (0, 24), [0.9, 0.3, 0, 0], t_eval=t, rtol=1e-9).y[:2].T
    q += 0.002 * np.random.default_rng(0).normal(size=q.shape)
    q[40, 0] = 3
    assert "mass coupling of degree 2" in repr(
        gphamil.fit(Trajectory(t, q), Model(angles=True, friction=True))
    )


def test_a_fits_outliers_are_not_scored_in_its_backtest():
    q = readings(systems.mass_spring.simulate(T), 0.01)[:100, 0]
    q[80] = 4.0
    assert gphamil.backtest(gphamil.fit(Trajectory(PAST[:100], q)), splits=1, draws=32).overall.error < 0.03
