"""Hidden modes, vibrometers, accelerometers, error bars, and forecasts of another run."""

import functools
import pickle

import jax
import numpy as np
import pytest
from posteriors import without_inclusions
from scipy.integrate import solve_ivp
from trials import holds, noisy

import gphamil
from benchmarks.cases import one_sensor
from gphamil import FitWarning, Model, Trajectory, _cli, plots

T = np.linspace(0, 90, 361)
PAST, FUTURE = T <= 60, T > 60


def mode(rate, decay, amplitude, order=0):
    """A damped sinusoid, or one of its derivatives."""
    pole = 1j * rate - decay
    return (amplitude * pole**order * np.exp(pole * T)).real


def two_modes(order=0, sizes=(1.0, 0.4j)):
    return mode(1.0, 0.01, sizes[0], order) + mode(1.7, 0.02, sizes[1], order)


@functools.cache
def accelerometer():
    return gphamil.fit(Trajectory(T[PAST], a=9.81 + noisy(two_modes(2), 0.03)[PAST]))


@functools.cache
def duffing():
    def law(t, y):
        return [y[1], -y[0] - 0.5 * y[0] ** 3 - 0.04 * y[1]]

    y = solve_ivp(law, T[[0, -1]], [1.2, 0], t_eval=T, rtol=1e-10, atol=1e-12).y
    return {"q": y[0], "v": y[1], "a": law(0, y)[1]}


@pytest.mark.parametrize("kinds", ["v", "a", "qa", "va"])
def test_any_kind_of_sensor_gives_the_same_law(kinds):
    """An acceleration that passed for a position would show the harmonics three times too strong."""
    zero = {"q": 0.0, "v": 0.7 * ("q" not in kinds), "a": -9.81}
    truth = {kind: x + zero[kind] for kind, x in duffing().items()}
    fit = gphamil.fit(Trajectory(T[PAST], **{k: noisy(truth[k], 0.01, ord(k))[PAST] for k in kinds}))
    terms = fit.equation().terms
    assert terms["q^2"].value == pytest.approx(0.5, rel=0.02)
    assert terms["q^4"].value == pytest.approx(0.125, rel=0.1)
    assert "hidden" not in repr(fit)
    forecast = fit.forecast(T[FUTURE])
    assert forecast.samples.shape[-1] == 2
    assert list(forecast.to_dataframe())[1] == f"{kinds[0]}_median"
    for kind in kinds:
        holds(forecast, truth[kind][FUTURE], "qva".index(kind))
    np.testing.assert_allclose(forecast.median[:, 0], truth["q"][FUTURE], atol=0.03)


def test_sensors_of_two_kinds_on_two_points():
    first, second = (
        mode(1.0, 0.01, 1.0, k) + sign * mode(1.5, 0.01, 0.5, k) for k, sign in ((0, 1), (2, -1))
    )
    none = np.full(PAST.sum(), np.nan)
    record = Trajectory(
        T[PAST], np.c_[noisy(first, 0.02)[PAST], none], a=np.c_[none, noisy(second, 0.02, 1)[PAST]]
    )
    forecast = gphamil.fit(record).forecast(T[FUTURE])
    holds(forecast, first[FUTURE], 0)
    holds(forecast, second[FUTURE], 5)


def test_accelerometers_on_one_mode_are_one_coordinate():
    a = np.outer(mode(1.0, 0.01, 1.0, 2), [1.0, -0.6, 0.3]) + np.array([0.0, 9.81, 0.2])
    fit = gphamil.fit(Trajectory(T[PAST], a=noisy(a, 0.01)[PAST]))
    assert "of 1 degree(s) of freedom" in fit.summary()
    forecast = fit.forecast(T[FUTURE])
    np.testing.assert_allclose(forecast.readings.median[:, 6:], a[FUTURE], atol=0.02)
    np.testing.assert_allclose(forecast.median[:, 1], -0.6 * mode(1.0, 0.01, 1.0)[FUTURE], atol=0.02)


def test_a_hidden_mode_is_found_with_its_frequency_and_its_damping():
    fit = accelerometer()
    assert "2, of which 1 is hidden" in fit.summary()
    terms = fit.equation().terms
    rates = [np.sqrt(terms[f"q_{k}^2"].value / terms[f"v_{k}^2"].value) for k in (1, 2)]
    np.testing.assert_allclose(sorted(rates), [1.0, 1.7], rtol=2e-3)
    forecast = fit.forecast(T[FUTURE])
    holds(forecast, 9.81 + two_modes(2)[FUTURE], 2)
    holds(forecast, two_modes()[FUTURE], 0)
    score = forecast.score(Trajectory(T[FUTURE], a=9.81 + noisy(two_modes(2), 0.03, 1)[FUTURE]))
    assert score.error < 0.06 < score.sinusoid
    assert 0.8 < score.coverage < 0.98
    np.testing.assert_allclose(fit.noise, [0, 0, 0.03], rtol=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_hidden_one_of_two_coupled_masses(seed):
    t = np.linspace(0, 80, 239)
    q = (np.cos(t) + np.cos(np.sqrt(1.1) * t)) / 2
    fit = gphamil.fit(Trajectory(t[:120], noisy(q[:120], 0.02, seed)))
    assert "1 hidden mode" in repr(fit)
    assert not fit.warnings
    holds(fit.forecast(t[120:]), q[120:], width=0.7)


def test_three_modes_are_found_though_two_forecast_no_better_than_one():
    q = mode(0.8, 0, 1.0) + mode(1.3, 0, 0.8j) + mode(1.9, 0, -0.7)
    fit = gphamil.fit(Trajectory(T[PAST], noisy(q, 0.05)[PAST]))
    assert "2 hidden modes" in repr(fit)
    holds(fit.forecast(T[FUTURE]), q[FUTURE])


@pytest.mark.parametrize("seed", [0, 2])
def test_no_drive_is_fitted_to_the_noise_beside_two_modes(seed):
    fit = gphamil.fit(Trajectory(T[PAST], a=9.81 + noisy(two_modes(2), 0.03, seed)[PAST]))
    assert sum(e.probability for e in fit._posterior.estimates if e.drives) < 0.2


@pytest.mark.parametrize("seed", [5001, 5057])
def test_a_mode_that_never_decays_is_not_taken_for_a_drive(seed):
    case, modes = one_sensor.case(seed)
    fit = gphamil.fit(case.records)
    assert (len(fit.modes()), fit.forcing()) == (modes, {})


def test_harmonics_are_no_modes():
    q = gphamil.systems.pendulum.simulate(T, [2.6, 0])[:, 0]
    assert "hidden" not in repr(gphamil.fit(Trajectory(T[PAST], noisy(q, 0.01)[PAST])))


def test_a_hidden_mode_at_a_harmonic_of_the_strongest_is_pointed_out():
    readings = noisy(mode(1.0, 0.01, 1.0) + mode(3.0, 0.01, 0.3j))
    fit = gphamil.fit(Trajectory(T[PAST], readings[PAST]), Model(dof=2))
    assert "mode 2 is 3 times as fast as mode 1" in fit.modes().note
    assert "harmonic" not in accelerometer().modes().note


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_dof_fixes_the_number_of_modes():
    early = T <= 40
    assert "hidden" not in repr(
        gphamil.fit(Trajectory(T[early], noisy(two_modes(), 0.02)[early]), Model(dof=1))
    )
    faint = noisy(two_modes(sizes=(1.0, 0.01)), 0.03)[early]
    assert "1 hidden mode" in repr(gphamil.fit(Trajectory(T[early], faint), Model(dof=2)))
    with pytest.raises(ValueError, match="momenta or a kernel"):
        gphamil.fit(Trajectory(T, np.cos(T), p=-np.sin(T)), Model(dof=2))


def test_a_state_leaves_the_hidden_mode_in_doubt():
    fit, inside = accelerometer(), []
    for row in range(10, 200, 17):  # one start is one draw of what is hidden, so coverage needs several
        state, truth = [two_modes(k)[row] for k in (0, 1)], two_modes()[row + 1 : row + 40]
        forecast = fit.forecast(T[row : row + 40], y0=state)
        np.testing.assert_allclose(forecast.samples[:, 0], np.tile(state, (200, 1)), atol=1e-9)
        low, high = (edge[1:, 0] for edge in forecast.band())
        inside.append((low <= truth) & (truth <= high))
        assert np.mean(high - low) < 0.6 * np.ptp(two_modes())
    assert 0.8 < np.mean(inside) < 0.99
    assert forecast.samples[:, 10:, 0].std(0).mean() > 0.05
    with jax.enable_x64(True):
        system = fit.to_jax()
        np.testing.assert_allclose(
            system.vector_field(60.0, np.array(state)), fit.vector_field(state), atol=1e-6
        )
        assert system.hamiltonian(np.array(state)) == pytest.approx(fit.hamiltonian(state))


def test_another_run_from_a_few_observations_has_the_doubt_of_least_squares():
    fit, sizes, first = accelerometer(), (0.5j, -0.3), slice(0, 30)
    truth = 9.81 + two_modes(2, sizes)
    start = Trajectory(1000 + T[first], a=noisy(truth, 0.03, 2)[first])
    forecast = fit.forecast(1000 + T[:160], 400, after=start)
    holds(forecast, truth[:160], 2)
    basis = np.column_stack([two_modes(2, x) for x in ((1, 0), (1j, 0), (0, 1), (0, 1j))])
    exact = 0.03 * np.linalg.norm(basis[:60] @ np.linalg.pinv(basis[first]), axis=1)
    assert forecast.readings.samples[:, :60, 2].std(0).mean() == pytest.approx(exact.mean(), rel=0.25)
    plain = without_inclusions(fit).forecast(
        forecast.t, after=start
    )  # this noise happens to favour Coulomb friction
    np.testing.assert_allclose(fit.simulate(forecast.t, after=start), plain.median, atol=0.01)
    assert forecast.score(Trajectory(forecast.t, a=noisy(truth[:160], 0.03, 3))).sinusoid is None


def test_after_names_what_is_wrong_with_it():
    fit, start = accelerometer(), Trajectory(T[:40], a=9.81 + two_modes(2)[:40])
    for after, more, cause in [
        (start.a, {}, "must be a gphamil.Trajectory"),
        (start, {"y0": [0, 1]}, "must not be given"),
        (Trajectory(T[:9], np.cos(T[:9])), {}, "no observations of the columns that were fitted: a"),
        (Trajectory(T[:9], a=np.ones((9, 2))), {}, "must have the columns"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit.forecast(T, after=after, **more)
    with pytest.warns(FitWarning, match="misses the observations in after"):
        fit.forecast(T[:60], after=Trajectory(T[:40], a=9.81 + np.cos(3 * T[:40])))


@pytest.mark.slow
def test_everything_works_with_a_hidden_mode_and_an_accelerometer(tmp_path):
    fit, later = accelerometer(), Trajectory(T[FUTURE], a=9.81 + noisy(two_modes(2), 0.03, 1)[FUTURE])
    forecast = fit.forecast(later.t)
    fit.save(tmp_path / "fit.nc")
    for copy in (gphamil.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_allclose(
            copy.forecast(later.t).readings.samples, forecast.readings.samples, atol=1e-7
        )
    assert fit.diagnose(forecast).checks[-1].passed
    assert gphamil.backtest(fit, splits=1).overall.error < 0.1
    assert plots.trajectory(fit, forecast, truth=later).axes[0].get_ylabel() == "a"
    assert plots.residuals(fit, later).axes[0].get_ylabel().startswith("a")
    assert plots.calibration(forecast, later).axes[0].lines[1].get_label() == "accelerations"
    assert len(plots.phase_portrait(fit, forecast).axes) == 1
    assert len(forecast.plot().axes) == 3
    predicted = fit.to_arviz(later.t, draws=50).predictions["forecast"].sel(component="a")
    np.testing.assert_array_equal(predicted[0], fit.forecast(later.t, 50).readings.samples[..., 2])


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
@pytest.mark.slow
def test_nuts_agrees_with_the_draws_of_a_hidden_mode():
    rows = slice(0, 120, 2)
    record = Trajectory(T[rows], v=noisy(two_modes(1), 0.02)[rows], sd=0.02)
    fit, t = gphamil.fit(record, Model(dof=2)), T[120:160]
    exact, laplace = (
        fit.nuts(150, 1, warmup=100).forecast(t).samples,
        fit.to_arviz(t, 200).predictions["forecast"][0],
    )
    spread = exact[..., 1].std(0).mean()
    assert float(laplace[..., 1].std("draw").mean()) == pytest.approx(spread, rel=0.3)
    np.testing.assert_allclose(laplace[..., 1].mean("draw"), exact[..., 1].mean(0), atol=0.7 * spread)


@pytest.mark.slow
def test_the_command_fits_an_accelerometer_with_error_bars(tmp_path):
    table = np.c_[T, 9.81 + noisy(two_modes(2), 0.03), 0.03 + 0 * T]
    np.savetxt(tmp_path / "ring.csv", table, delimiter=",", header="t,acc,err", comments="")
    flags = f"--a acc --sd err --train-until 60 --no-backtest --out {tmp_path}"
    assert _cli.main(["fit", str(tmp_path / "ring.csv"), *flags.split()]) == 0
    forecast = np.genfromtxt(tmp_path / "forecast.csv", delimiter=",", names=True)
    assert forecast.dtype.names[1:4] == ("acc_median", "acc_low", "acc_high")
    np.testing.assert_allclose(forecast["acc_median"], 9.81 + two_modes(2)[FUTURE], atol=0.04)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "1 is hidden" in page
    assert "agrees with its error bars" in page


def bars(seed):
    return np.where(np.random.default_rng([seed, 1]).random(len(T)) < 0.5, 0.005, 0.2)


def test_error_bars_do_as_well_as_dropping_the_poor_rows():
    truth, ratios = duffing()["q"], []
    for seed in range(4):
        sd = bars(seed)
        record = Trajectory(T, noisy(truth, sd, seed), sd=sd)
        fit, sharp = gphamil.fit(record[PAST]), gphamil.fit(Trajectory(T, record.q)[PAST & (sd < 0.1)])
        assert "agrees with its error bars" in fit.summary()
        errors = [np.std(x.simulate(T[FUTURE])[:, 0] - truth[FUTURE]) for x in (fit, sharp)]
        ratios.append(errors[0] / errors[1])
        if seed < 2:
            forecast = fit.forecast(T[FUTURE])
            holds(forecast, truth[FUTURE], width=0.03)
            assert (
                0.8 < forecast.score(record[FUTURE]).coverage < 0.98
            )  # each observation in a band of its own
    assert np.mean(ratios) < 1


def test_error_bars_that_are_too_small_are_scaled_and_reported():
    sd = bars(0)[PAST]
    fit = gphamil.fit(Trajectory(T[PAST], noisy(np.cos(T[PAST]), 3 * sd), sd=sd))
    [note] = [x for x in fit._findings.notes if "error bars" in x]
    assert "disagrees" in note
    assert "too small" in note
    assert float(note.split("it is ")[1].split()[0]) == pytest.approx(3, rel=0.15)
    with pytest.raises(ValueError, match="give one"):
        gphamil.fit(fit.records[0], Model(noise=0.1))
    with pytest.raises(ValueError, match="some records have error bars"):
        gphamil.fit([fit.records[0], Trajectory(T, np.cos(T))])
