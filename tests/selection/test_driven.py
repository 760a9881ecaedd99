"""Measured inputs, unknown drives, the steady response and the energy balance."""

import functools
import itertools
import pickle

import jax
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from trials import holds, noisy

import gphamil
from gphamil import FitWarning, Model, Trajectory, _cli, plots
from gphamil._base.arrays import numerics
from gphamil._model.path.clock import Clock
from gphamil._selection.interpolation import joined_up

T = np.linspace(0, 120, 481)
PAST, FUTURE = T <= 70, T > 70
FAST = 3.0  # the user's unit of time is not the model's


def tones(t):
    return np.sin(0.6 * t) + np.sin(1.07 * t + 1) + np.sin(1.6 * t + 2)


def motion(acceleration, y0=(0.3, 0.0), t=T):
    def field(now, y):
        q, v = np.split(y, 2)
        return np.append(v, acceleration(now, q, v))

    return scipy.integrate.solve_ivp(field, (0, t[-1]), y0, "DOP853", t, rtol=1e-10, atol=1e-12).y.T


def duffing(force, y0=(0.3, 0.0), t=T):
    return motion(lambda t, q, v: 0.2 * force(t) - q - 0.3 * q**3 - 0.15 * v, y0, t)


@functools.cache
def shaken():
    """The input is read in other units, with an offset."""
    y = duffing(tones)
    return gphamil.fit(Trajectory(T[PAST] / FAST, noisy(y[PAST, 0], 0.01), u=5 * tones(T[PAST]) + 2)), y


def within(figure, truth, rel):
    assert figure.value == pytest.approx(truth, rel=rel)
    assert abs(figure.value - truth) < 2 * (figure.high - figure.value) < 4 * rel * abs(truth)


def test_a_measured_input_gives_the_law_and_its_gain():
    fit, y = shaken()
    within(fit.forcing()["gain of u on q"], FAST**2 * 0.2 / 5, 0.02)
    within(fit.equation().terms["q^4"], FAST**2 * 0.3 / 4, 0.05)
    assert fit.damping()[0].value == pytest.approx(FAST * 0.15, rel=0.02)
    assert "smooth input" in fit.summary()
    holds(fit.forecast(T[FUTURE] / FAST, u=5 * tones(T[FUTURE]) + 2), y[FUTURE, 0], width=0.02)


def test_new_inputs_as_a_function_or_on_their_own_clock_from_a_state_or_after_observations():
    def sweep(t):
        return np.cos(0.5 * t + 0.01 * t**2)

    def given(t):
        return 5 * sweep(FAST * (t - 100)) + 2

    fit, y, t = shaken()[0], duffing(sweep, (-0.5, 0.2), T[:200]), 100 + T[:200] / FAST
    state, own = [-0.5, 0.2 * FAST], np.linspace(t[0], t[-1], 333)
    for inputs in ({"u": given}, {"u": given(t)}, {"u": given(own), "input_times": own}):
        np.testing.assert_allclose(fit.simulate(t, state, **inputs)[:, 0], y[:, 0], atol=0.01)
    start = Trajectory(t[:20], noisy(y[:20, 0], 0.01), u=given(t[:20]))
    holds(fit.forecast(t[20:], after=start, u=given(t[20:])), y[20:, 0], width=0.03)


def test_a_forecast_names_the_inputs_that_it_lacks():
    fit, t = shaken()[0], T[FUTURE] / FAST
    for more, cause in [
        ({}, r"needs the input u from t = 23\.3.* to 40"),
        ({"y0": [0, 1]}, "needs the input u"),
        ({"u": np.ones(5)}, "to match the length of t"),
        ({"u": np.ones((len(t), 2))}, "a column for each of u"),
        ({"u": tones(t[:50]), "input_times": t[:50]}, "has it only from"),
        ({"input_times": t}, "which were not given"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit.forecast(t, **more)
    with pytest.warns(FitWarning, match="has no value between"):
        fit.simulate(t, u=np.where((t > 28) & (t < 36), np.nan, 5 * tones(FAST * t) + 2))
    with pytest.raises(ValueError, match="the fit has no inputs"):
        decay().forecast(t, u=t)


@pytest.mark.parametrize(
    ("records", "model", "cause"),
    [
        ([Trajectory(T, np.cos(T), u=0 * T)], None, "the input u is constant"),
        ([Trajectory(T, np.cos(T), u=np.nan * T)], None, "every value of the input u is missing"),
        ([Trajectory(T, np.cos(T), u=T), Trajectory(T, np.cos(T))], None, "the same inputs"),
        ([Trajectory(T, np.cos(T))], Model(hold=True), "the record has none"),
        ([Trajectory(T, np.cos(T), np.sin(T), u=T)], Model.paper(), "no inputs or drives"),
    ],
)
def test_inputs_that_cannot_be_fitted(records, model, cause):
    with pytest.raises(ValueError, match=cause):
        gphamil.fit(records, model)


def test_a_held_input_is_told_from_a_smooth_one_and_stepped_onto():
    """The reference is the exact discretisation, at jumps that no constant step would meet."""
    rng = np.random.default_rng(0)
    t = np.append(0, rng.uniform(0.3, 0.7, 260).cumsum())
    u, y = rng.normal(size=len(t)), [np.zeros(2)]
    law = np.array([[0, 1, 0], [-1, -0.2, 0.5], [0, 0, 0]])
    for step, value in zip(np.diff(t), u, strict=False):
        y.append((scipy.linalg.expm(step * law) @ np.append(y[-1], value))[:2])
    y = np.array(y)
    fit = gphamil.fit(Trajectory(t[:160], noisy(y[:160, 0], 0.002), u=u[:160]))
    assert "held input" in repr(fit)
    with pytest.warns(FitWarning, match="leaves the region"):  # the later steps drive it further
        holds(fit.forecast(t[160:], u=u[160:]), y[160:, 0], width=0.01)
    with jax.enable_x64(True):  # the solver against the learned law itself, piece by piece
        field, exact = jax.jit(fit.to_jax().vector_field), [np.array([0.5, 0.0])]
        for a, b in itertools.pairwise(t[:13]):
            piece = scipy.integrate.solve_ivp(
                lambda _, x, now=(a + b) / 2: field(now, x), (a, b), exact[-1], rtol=1e-10, atol=1e-12
            )
            exact.append(piece.y[:, -1])
    np.testing.assert_allclose(
        fit.simulate(t[:13:3], exact[0], u=u[:160], input_times=t[:160]), exact[::3], atol=2e-6
    )


@numerics()
def test_signals_against_closed_forms():
    t, between = np.arange(400.0), np.linspace(50, 350, 1001)
    smooth = joined_up([(t, np.sin(1.9 * t) + np.cos(0.3 * t))], held=False)
    np.testing.assert_allclose(
        smooth.at(Clock.at(between, 0)), np.sin(1.9 * between) + np.cos(0.3 * between), atol=2e-3
    )
    square = joined_up([(t, t), (np.pi * t, (-1) ** t)], held=True)
    passed = square.at(Clock(between, np.ones(1001, int), fastest=1.8))
    np.testing.assert_allclose(passed, 4 / np.pi * np.sin(between), atol=2e-3)
    np.testing.assert_array_equal(square.at(Clock.at(between, 0)), np.floor(between))


def test_an_input_with_a_gap_and_its_own_clock_on_one_of_two_masses():
    y = motion(
        lambda t, q, v: np.array([0, 0.2 * tones(t)]) - q + 0.4 * (q[::-1] - q) - 0.1 * v, [0.3, 0, 0, 0]
    )
    own = np.arange(0, 70.2, 0.17)
    u = np.where((own > 25) & (own < 40), np.nan, tones(own))
    fit = gphamil.fit(Trajectory(T[PAST], noisy(y[PAST, :2], 0.01), u=u, input_times=own))
    assert "gaps in the input" in repr(fit)
    gains = fit.forcing()
    within(gains["gain of u on q2"], 0.2, 0.05)
    assert abs(gains["gain of u on q1"].value) < 0.005
    holds(fit.forecast(T[FUTURE], u=tones), y[FUTURE, 0], width=0.04)


@pytest.mark.slow
def test_a_shaker_test_with_one_accelerometer_finds_both_modes():
    rates, phases = np.random.default_rng(0).uniform([[0.4], [0]], [[2.2], [6.3]], (2, 25))

    def noise(t):
        return np.cos(np.multiply.outer(t, rates) + phases).sum(-1) / 3

    def law(t, q, v):
        return np.array([0.2 * noise(t), 0]) - q + 0.8 * (q[::-1] - q) - 0.1 * v

    y = motion(law, [0, 0, 0, 0])
    a = np.array([law(t, *np.split(state, 2))[0] for t, state in zip(T, y, strict=True)])
    fit = gphamil.fit(Trajectory(T[PAST], a=noisy(a, 0.01)[PAST], u=noise(T[PAST])))
    assert "1 hidden mode" in repr(fit)
    holds(fit.forecast(T[FUTURE], u=noise(T[FUTURE])), a[FUTURE], 2, width=0.04)


def test_friction_that_depends_on_the_position():
    y = motion(lambda t, q, v: 0.3 * tones(t) - q - 0.1 * (1 + 0.4 * q + 0.3 * q**2) * v)
    fit = gphamil.fit(Trajectory(T[PAST], noisy(y[PAST, 0], 0.01), u=tones(T[PAST])))
    assert "position-dependent friction" in repr(fit)
    np.testing.assert_allclose(fit.simulate(T[FUTURE], u=tones)[:, 0], y[FUTURE, 0], atol=0.03)


def test_friction_that_falls_with_the_position_does_not_vanish_beyond_the_data():
    def run(strength):
        return motion(lambda t, q, v: strength * tones(t) - q - 0.1 * (1 + np.exp(-2 * q**2)) * v)[:, 0]

    fit = gphamil.fit(Trajectory(T[PAST], noisy(run(0.2)[PAST], 0.003), u=tones(T[PAST])))
    assert "position-dependent friction" in repr(fit)
    with numerics():
        field = fit.to_jax().vector_field
        for q in (-6.0, 6.0):
            drag = float(field(T[0], np.array([q, -1.0]))[1] - field(T[0], np.array([q, 1.0]))[1]) / 2
            assert 0.07 < drag < 0.2


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:the drive beats")
def test_a_weak_drive_is_found_and_a_short_record_of_it_is_warned_of(seed):
    t = np.linspace(0, 80, 239)
    q = motion(lambda t, q, v: 0.03 * np.cos(1.1 * t) - q - 0.2 * q**3 - 0.1 * v, [1, 0], t)[:, 0]
    with pytest.warns(FitWarning, match="the drive beats against the free oscillation only"):
        fit = gphamil.fit(Trajectory(t[:120], noisy(q[:120], 0.02, seed)))
    assert fit.forcing()["frequency"].value == pytest.approx(1.1 / (2 * np.pi), abs=0.7 / 40)
    longer = gphamil.fit(Trajectory(t[:220], noisy(q[:220], 0.02, seed)))
    within(longer.forcing()["frequency"], 1.1 / (2 * np.pi), 0.015)


def test_an_unknown_drive_has_its_frequency_strength_and_phase_and_can_be_ruled_out():
    y = duffing(lambda t: np.cos(1.5 * t + 0.7), (1, 0))
    record = Trajectory(T[PAST] / FAST, noisy(y[PAST, 0], 0.01))
    fit = gphamil.fit(record)
    within(fit.forcing()["frequency"], FAST * 1.5 / (2 * np.pi), 1e-3)
    within(fit.forcing()["strength on q"], FAST**2 * 0.2, 0.03)
    within(fit.forcing()["phase on q"], 0.7, 0.1)
    holds(fit.forecast(T[FUTURE] / FAST), y[FUTURE, 0])
    restarted = fit.simulate(T[400:] / FAST, y[400] * [1, FAST])  # the drive keeps to its clock
    np.testing.assert_allclose(restarted[:, 0], y[400:, 0], atol=0.02)
    again = Trajectory(T[400:420] / FAST, noisy(y[400:420, 0], 0.01))
    np.testing.assert_allclose(fit.simulate(T[400:] / FAST, after=again)[:, 0], y[400:, 0], atol=0.03)
    with pytest.warns(FitWarning, match="no Hamiltonian was found"):
        assert not gphamil.fit(record, Model(drive=False, dof=1)).forcing()


def test_a_steady_oscillation_says_what_its_equation_rests_on():
    t = np.linspace(60, 100, 120)
    q = noisy(motion(lambda t, q, v: np.cos(1.6 * t) - q - 0.3 * v, [0, 0], t)[:, 0], 0.02)
    assert "a steady driven oscillation looks the same" in gphamil.fit(Trajectory(t, q)).equation()
    with pytest.warns(FitWarning, match="hard to tell apart"):
        assert "drive" in repr(gphamil.fit(Trajectory(t, q), Model(drive=True)))
    with pytest.warns(FitWarning, match="cannot tell the input's gain"):
        fit = gphamil.fit(Trajectory(t, q, u=np.cos(1.6 * t)))
    for figure, truth in ((fit.equation().terms["q^2"], 0.5), (fit.damping()[0], 0.3)):
        assert figure.low < truth < figure.high


@functools.cache
def decay():
    q = motion(lambda t, q, v: -q - 0.3 * q**3 - 0.05 * v, [1.6, 0])[:, 0]
    return gphamil.fit(Trajectory(T / FAST, noisy(q, 0.003)))


@pytest.mark.slow
def test_the_response_of_a_free_decay_folds_as_sweeps_up_and_down_do():
    rates = np.array([0.8, 1.05, 1.17, 1.4])
    response = decay().response(FAST * rates / (2 * np.pi), FAST**2 * 0.09, 40)
    np.testing.assert_array_equal(response.folded, [0, 0, 1, 0])
    low, high = response.band(0.95)
    for i, rate in enumerate(rates):
        t = 2 * np.pi / rate * (80 + np.arange(32) / 32)
        for branch in (0, 1):
            z = response.amplitude[i, branch, 0] * np.exp(1j * response.phase[i, branch, 0])
            y = motion(
                lambda t, q, v, w=rate: 0.09 * np.cos(w * t) - q - 0.3 * q**3 - 0.05 * v,
                [z.real, -rate * z.imag],
                t,
            )
            settled = 2 * np.mean(y[:, 0] * np.exp(-1j * rate * t))
            assert abs(z - settled) < 0.015 * abs(settled)
            assert 0 < high[i, branch, 0] - low[i, branch, 0] < 0.03 * abs(settled)
    assert response.amplitude[2, 0, 0] > 3 * response.amplitude[2, 1, 0]
    assert response.to_dataframe().shape == (8, 8)
    assert [ax.get_ylabel() for ax in response.plot().axes] == ["amplitude of q", "phase of q (°)"]


def test_the_response_to_a_weak_input_is_the_transfer_function():
    rates = np.linspace(0.5, 1.5, 9)
    response = shaken()[0].response(FAST * rates / (2 * np.pi), 0.05, 40)
    exact = 0.01 * 0.2 / (1 - rates**2 + 0.15j * rates)
    np.testing.assert_allclose(response.amplitude[:, 0, 0], np.abs(exact), rtol=0.03)
    np.testing.assert_allclose(response.phase[:, 0, 0], np.angle(exact), atol=0.04)
    for arguments, more, cause in [
        ([-1.0], {}, "must be positive"),
        ([1.0], {"on": "x"}, "must be one of u"),
    ]:
        with pytest.raises(ValueError, match=cause):
            shaken()[0].response(arguments, 1.0, **more)
    with pytest.raises(ValueError, match="no friction"):
        gphamil.fit(Trajectory(T[:60], noisy(np.cos(T[:60]), 0.01))).response([0.1], 1.0)
    with pytest.warns(FitWarning, match="times the largest amplitude"):
        decay().response([FAST * 1.8 / (2 * np.pi)], FAST**2 * 1.0, 10)


def test_the_energy_balance_is_that_of_the_true_forces():
    fit, y = shaken()
    balance, v, force = fit.energy_balance(), y[PAST, 1], 0.2 * (tones(T[PAST]) - tones(T[PAST]).mean())
    for draws, power in ((balance.supplied, force * v), (balance.dissipated, 0.15 * v**2)):
        assert draws[:, -1].mean() == pytest.approx(
            FAST**2 * scipy.integrate.simpson(power, x=T[PAST]), rel=0.02
        )
    closure = np.median(balance.supplied - balance.dissipated - balance.stored, axis=0)
    assert np.abs(closure).max() < 2e-3 * balance.supplied.max()
    assert balance.to_dataframe()["dissipated_median"].is_monotonic_increasing


@pytest.mark.slow
def test_everything_works_with_inputs(tmp_path):
    fit, y = shaken()
    later = Trajectory(T[FUTURE] / FAST, noisy(y[FUTURE, 0], 0.01, 1), u=5 * tones(T[FUTURE]) + 2)
    forecast = fit.forecast(later.t, u=later.u)
    fit.save(tmp_path / "fit.nc")
    for copy in (gphamil.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(copy.forecast(later.t, u=later.u).samples, forecast.samples, atol=1e-6)
    assert fit.diagnose().trustworthy
    assert 0.8 < gphamil.backtest(fit, splits=1).overall.coverage < 0.98
    assert len(plots.residuals(fit, later).axes) == 1
    np.testing.assert_allclose(fit.vector_field([0.5, 0])[1], -(FAST**2) * (0.5 + 0.3 * 0.5**3), rtol=0.03)
    chains = fit.nuts(250, 1, warmup=80, hyperparameters=False)
    data, gain = chains.to_arviz(later.t, u=later.u), fit.forcing()["gain of u on q"]
    draws = data.posterior["forcing"].sel(figure=gain.name)
    assert float(draws.std()) == pytest.approx((gain.high - gain.low) / 3.29, rel=0.35)
    positions = data.predictions["forecast"].sel(component="q").mean(("chain", "draw"))
    np.testing.assert_allclose(positions, forecast.median[:, 0], atol=0.01)


@pytest.mark.slow
def test_the_commands_take_inputs_from_held_out_rows_and_from_a_file(tmp_path, capsys):
    y, file, future = shaken()[1], tmp_path / "rig.csv", tmp_path / "next.csv"
    np.savetxt(
        file, np.c_[T, noisy(y[:, 0], 0.01), tones(T)][:380], delimiter=",", header="t,x,F", comments=""
    )
    np.savetxt(future, np.c_[T, tones(T)][FUTURE], delimiter=",", header="t,F", comments="")
    words = ["fit", str(file), "--q", "x", "--input", "F", "--no-backtest", "--out", str(tmp_path / "a")]
    assert _cli.main(words) == 2
    assert "--future, or hold rows out with --train-until" in capsys.readouterr().err
    assert _cli.main([*words, "--train-until", "70"]) == 0
    assert "gain of F on x" in (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    again = ["forecast", str(tmp_path / "a" / "fit.nc"), "--until", "120", "--step", "0.25", "--no-backtest"]
    assert _cli.main([*again, "--future", str(future), "--out", str(tmp_path / "b")]) == 0
    for folder, rows in (("a", slice(281, 380)), ("b", FUTURE)):
        table = np.genfromtxt(tmp_path / folder / "forecast.csv", delimiter=",", names=True)
        np.testing.assert_allclose(table["x_median"], y[rows, 0], atol=0.015)
