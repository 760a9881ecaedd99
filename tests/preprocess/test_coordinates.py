"""Columns that are fewer coordinates, or angles in degrees; and results that come back in those columns."""

import functools
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from trials import noisy, sixteen_curves

import gphamil
from gphamil import Model, Trajectory
from gphamil._preprocess.preparation import prepare

T = np.arange(0, 60, 0.15)
PAST, FUTURE = slice(0, 270), slice(270, None)


def pendulum(angle, speed=0.0, damping=0.02):
    def field(t, y):
        return y[1], -np.sin(y[0]) - damping * y[1]

    return solve_ivp(field, (0, T[-1]), [angle, speed], t_eval=T, rtol=1e-10, atol=1e-10).y


def read(columns, noise=0.003, seed=0, **labels):
    q = np.column_stack(columns)
    return Trajectory(T, q + noise * np.random.default_rng(seed).normal(size=q.shape), **labels)


def count(record, **settings):
    return prepare([record], Model(**settings)).fitted([record])[0].m


def bob(angle):
    return [np.sin(angle), -np.cos(angle)]


ONE, TWO = np.cos(T), 0.6 * np.cos(1.62 * T + 1)
ARM = pendulum(1.4)[0]
FEWER = {
    "a small arc": (bob(pendulum(0.3)[0]), 1),
    "an arc past the horizontal": (bob(pendulum(2.6)[0]), 1),
    "a tilted line": ([ONE, -0.7 * ONE + 3], 1),
    "a noisy constant": ([ONE, 0 * T + 5], 1),
    "sixteen curves": (sixteen_curves(ONE), 1),
    "mixtures of two modes": ([np.cos(k) * ONE + np.sin(k) * TWO for k in range(6)], 2),
    "linked arms": ([0 * T, 0 * T, *bob(ARM), *(np.add(bob(ARM), 0.7 * np.array(bob(1.9 * T + TWO))))], 2),
}
AS_MANY = {
    "a small second mode": [ONE, 0.02 * TWO],
    "a small second mode, mixed in": [ONE + 0.03 * TWO, ONE - 0.03 * TWO],
    "a bob on a spring": np.multiply(bob(ARM), 1 + 0.03 * np.cos(3.3 * T)),
    "an ellipse": [ONE, 0.1 * np.sin(T)],
    "a tilted ellipse": [ONE + 0.1 * np.sin(T), ONE - 0.1 * np.sin(T)],
    "a circular orbit": [ONE, np.sin(T)],
}


@pytest.mark.parametrize("noise", [0.0, 0.003])
@pytest.mark.parametrize("name", FEWER)
def test_columns_on_one_curve_or_plane_are_fewer(name, noise):
    assert count(read(FEWER[name][0], noise)) == FEWER[name][1]


@pytest.mark.parametrize("noise", [0.0, 0.003])
@pytest.mark.parametrize("name", AS_MANY)
def test_a_true_second_degree_of_freedom_stays(name, noise):
    assert prepare([read(AS_MANY[name], noise)], Model()).decisions == ()


def test_the_noise_of_a_coordinate_is_no_motion_of_the_other_columns():
    t = np.linspace(0, 40, 200)
    curves = np.column_stack(sixteen_curves(np.cos(t)))
    assert {count(Trajectory(t, noisy(curves, 0.02, seed))) for seed in range(10)} == {1}


def test_an_orbits_flat_height_drops_out_but_a_tiny_mode_of_its_own_does_not():
    orbit = [ONE, np.sin(T)]
    assert count(read([*orbit, 1e-4 * (T / 60 * ONE + 0.2 * TWO)], 0)) == 2
    assert count(read([*orbit, 1e-4 * TWO], 0)) == 3


@pytest.mark.parametrize("name", gphamil.systems.ALL)
def test_clean_simulations_are_left_untouched(name):
    system = gphamil.systems.ALL[name]
    record = system.observe(np.linspace(0, 6 * system.period, 200))
    assert prepare([record], Model()).decisions == ()
    assert prepare([Trajectory(record.t, record.q)], Model()).decisions == ()


@pytest.mark.parametrize("unit", [1e-20, 1e12])
def test_a_bob_is_found_in_any_unit(unit):
    record = Trajectory(T, unit * (read(bob(ARM)).q + 100))
    assert "circle" in prepare([record], Model()).decisions[0][1]


def test_dof_overrides_either_way():
    assert count(read(FEWER["a tilted line"][0]), dof=2) == 2
    assert count(read(AS_MANY["a small second mode, mixed in"]), dof=1) == 1
    assert count(read([ONE, TWO]), dof=3) == 2  # the third is hidden, and the search's to find


@functools.cache
def filmed():
    """A bob in pixels beside a column of zeros, with its true states."""
    angle, speed = pendulum(2.0)
    q = 300 + 200 * np.c_[np.sin(angle), np.cos(angle)]
    truth = np.c_[q, 0 * T, 200 * speed * np.cos(angle), -200 * speed * np.sin(angle), 0 * T]
    seen = np.c_[read(q.T, 0.5).q, 0 * T]
    seen[40, 0] += 150
    record = Trajectory(T, seen, names=["t", "x", "y", "z"], units=["s", "px", "px", "px"])
    return gphamil.fit(record[PAST]), record[FUTURE], truth


def test_a_bob_is_forecast_in_its_own_columns():
    fit, later, truth = filmed()
    forecast = fit.forecast(later.t)
    np.testing.assert_allclose(forecast.median, truth[FUTURE], atol=3)
    low, high = forecast.band(0.9)
    assert np.mean((low <= truth[FUTURE]) & (truth[FUTURE] <= high)) > 0.8
    assert np.mean((high - low)[:, :2]) < 3
    assert 0.8 < forecast.score(later).coverage < 0.99
    np.testing.assert_allclose(fit.noise, [0.5, 0.5, 0, 0, 0, 0], atol=0.1)
    assert list(forecast.to_dataframe())[1::3] == [f"{name}_median" for name in later.names[1:]]
    assert ("x", 6.0) in [(x.name, pytest.approx(x.t)) for x in fit.outliers]
    assert fit.equation().terms["cos(theta)"].value == pytest.approx(-1, abs=0.02)
    assert "(x, y) moves on a circle" in fit.summary()


def test_states_are_passed_in_those_columns_too():
    fit, _, truth = filmed()
    np.testing.assert_allclose(fit.simulate(T[:40], y0=truth[0]), truth[:40], atol=4)
    slopes = np.gradient(truth, T, axis=0)[5:9]
    np.testing.assert_allclose(fit.vector_field(truth[5:9]), slopes, atol=8)
    with jax.enable_x64(True):
        system = fit.to_jax()
        np.testing.assert_allclose(
            system.vector_field(T[269], truth[5:9]), fit.vector_field(truth[5:9]), atol=1e-4
        )
        np.testing.assert_allclose(system.hamiltonian(truth[5:9]), fit.hamiltonian(truth[5:9]), atol=1e-8)


def test_all_else_works_on_fewer_coordinates(tmp_path):
    fit, later, _ = filmed()
    forecast = fit.forecast(later.t)
    fit.save(tmp_path / "fit.nc")
    for again in (gphamil.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(again.forecast(later.t).samples, forecast.samples)
    assert fit.diagnose(forecast).trustworthy
    assert gphamil.backtest(fit, splits=1).overall.error < 0.05
    assert fit.to_arviz(draws=4)["predictions"]["forecast"].shape == (1, 4, 200, 6)
    figures = [gphamil.plots.trajectory(fit, forecast), gphamil.plots.phase_portrait(fit, forecast)]
    figures += [gphamil.plots.residuals(fit, later), gphamil.plots.hamiltonian(fit)]
    assert [len(figure.axes) for figure in figures] == [6, 3, 3, 4]


def test_many_curves_of_one_signal_are_forecast():
    truth = np.column_stack(FEWER["sixteen curves"][0])
    fit = gphamil.fit(read(truth.T, 0.02)[PAST])
    forecast = fit.forecast(T[FUTURE])
    assert np.sqrt(np.mean((forecast.median[:, :16] - truth[FUTURE]) ** 2)) < 0.02


@pytest.mark.parametrize(
    ("angle", "unit", "settings", "why"),
    [
        (np.degrees(pendulum(1.0)[0]), "", {"angles": True}, "moves further than radians"),
        (np.degrees(pendulum(0.03)[0]), "°", {"angles": True}, "as its unit says"),
        (np.degrees(pendulum(0.03)[0]), "", {"degrees": True}, "as was stated"),
        (np.degrees(pendulum(0.0, 2.5, 0)[0]) % 360, "", {}, "wraps round at 360"),
        (np.degrees(pendulum(1.0)[0]) % 360, "", {}, "wraps round at 360"),
        (np.degrees(pendulum(1.0)[0]), "", {"angles": True, "degrees": False}, None),
        (pendulum(0.0, 2.5, 0)[0], "", {"angles": True}, None),
        (pendulum(0.0, 3.5, 0.05)[0], "", {"angles": True}, None),
        (180 * ONE, "px", {}, None),
    ],
)
def test_degrees_are_recognised(angle, unit, settings, why):
    decisions = prepare([Trajectory(T, angle, units=["s", unit])], Model(**settings)).decisions
    assert [why in line for _, line in decisions] == [True] * bool(why)


def test_degrees_with_momenta_are_refused():
    with pytest.raises(ValueError, match="convert it to radians"):
        gphamil.fit(Trajectory(T, 50 * ONE, p=np.sin(T)), Model(angles=True))


def test_a_wrapped_rotor_in_degrees_is_forecast_and_scored_in_degrees():
    angle, speed = np.degrees(pendulum(0.0, 2.5, 0))
    record = Trajectory(T, read([angle], 0.3).q % 360)
    fit = gphamil.fit(record[PAST])
    forecast = fit.forecast(T[FUTURE])
    np.testing.assert_allclose((forecast.median[:, 0] - angle[FUTURE] + 180) % 360, 180, atol=1)
    np.testing.assert_allclose(forecast.median[:, 1], speed[FUTURE], atol=1)
    score = forecast.score(record[FUTURE])
    assert score.error < score.sinusoid < 0.02
    assert fit.noise[0] == pytest.approx(0.3, rel=0.2)
    assert np.ptp(forecast.plot().axes[0].get_ylim()) < 450


def test_a_later_dated_record_is_forecast_and_scored_at_its_own_dates(tmp_path):
    dates = pd.Timestamp("2024-03-08 10:00") + pd.to_timedelta(T, "s")
    frame = pd.DataFrame({"time": dates, "x": read([ONE], 0.01).q[:, 0]})
    early, later = gphamil.read_table(frame[PAST]), gphamil.read_table(frame[FUTURE])
    gphamil.fit(early).save(tmp_path / "fit.nc")
    fit = gphamil.load(tmp_path / "fit.nc")
    assert later.t[0] == 0
    assert fit.forecast(later.t).score(later).error < 0.03
    np.testing.assert_allclose(fit.simulate(dates[FUTURE])[:, 0], ONE[FUTURE], atol=0.02)
    with pytest.raises(ValueError, match="the forecast's times"):
        fit.forecast(np.asarray(later.t)).score(later)
