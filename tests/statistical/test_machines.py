"""Forces that stick, grow, lag or act through H, against simulations by SciPy and closed forms."""

import numpy as np
import pytest
import sympy
from commands import run

import gphamil
from benchmarks import machines
from benchmarks.cases import forces, measured
from benchmarks.cases.case import motion
from gphamil import FitWarning, Model, Trajectory

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(the forecast leaves|^. of 200 draws escaped):gphamil.FitWarning"
)


def noisy(x, level=0.01, seed=0):
    return x + level * np.random.default_rng(seed).standard_normal(np.shape(x))


def holds(interval, truth, relative=0.03):
    """It is no wider than that, and the truth lies within twice its width."""
    width = interval.high - interval.low
    return abs(interval.value - truth) < width < 2 * relative * abs(truth)


def fitted(name, seed=0, model=None):
    truth, record = forces.case(name, seed)
    return truth, gphamil.fit(record, model)


@pytest.mark.parametrize("name", [name for name in forces.CASES if name != "impacts"])
def test_each_kind_of_force_is_found_from_the_data_alone(name, tmp_path):
    truth, fit = fitted(name)
    assert truth.scores(fit)["right"]
    fit.save(tmp_path / "fit.nc")
    assert gphamil.load(tmp_path / "fit.nc").summary() == fit.summary()


@pytest.mark.parametrize("rows", [90, 900])
def test_impacts_are_named_with_their_times(rows):
    t, speed, bounces = np.linspace(0, 4, rows), np.sqrt(2 * 9.81), [-np.sqrt(2 / 9.81)]
    heights = np.empty(len(t))
    while (start := bounces[-1]) < 4:
        heights[t >= start] = (speed * (t - start) - 9.81 / 2 * (t - start) ** 2)[t >= start]
        bounces.append(start + 2 * speed / 9.81)
        speed *= 0.93
    with pytest.warns(FitWarning):
        fit = gphamil.fit(Trajectory(t, noisy(heights)))
    listed = fit.warnings[0].split("impacts at t = ")[1].split(". The")[0]
    np.testing.assert_allclose(np.array(listed.split(", "), float)[:4], bounces[1:5], atol=0.02)


def test_a_block_that_has_stuck_stays_where_it_is():
    _, fit = fitted("sticking", 4)
    late = fit.simulate([20.0, 200.0])
    assert abs(late[0, 0] - fit.modes().equilibrium["q"].value) > 0.003
    np.testing.assert_allclose(late[1], [late[0, 0], 0], atol=1e-5)


def test_a_growing_oscillation_has_a_negative_q_and_no_steady_response():
    _, fit = fitted("growth")
    [mode] = fit.modes()
    assert mode.quality.low < mode.quality.value < mode.quality.high < 0
    assert fit.backbone().damping_ratio.high.max() < 0
    assert np.median(fit.energy_balance().dissipated[:, -1]) < 0
    with pytest.raises(ValueError, match="no oscillation settles"):
        fit.response([1.0], 1.0)


def test_the_exported_law_of_a_limit_cycle_is_van_der_pols():
    t = np.linspace(0, 60, 150)
    q = motion(lambda _, q, v: 0.5 * (1 - q**2) * v - q, [0.3, 0], t)[:, 0]
    law = gphamil.fit(Trajectory(t, noisy(q))).equation().sympy()[1]
    x = sympy.Function("q")(sympy.Symbol("t"))
    for a, b in [(0, 1), (2, 1), (-1.5, 0.5)]:
        rate = float(law.rhs.subs(x.diff(), b).subs(x, a))
        assert rate == pytest.approx(0.5 * (1 - a**2) * b - a, abs=0.03)


def test_a_resistance_has_its_value_and_balances_the_energy():
    t = np.linspace(0, 30, 100)
    pole = -0.1 + 1j * np.sqrt(4 - 0.01)  # of q̇ = 2 p − 0.1 · 2 q and ṗ = −2 q
    z = np.exp(pole * t)
    record = Trajectory(t, noisy(z.real), noisy((-2 * z / pole).real, seed=1))
    kernel = gphamil.kernels.Polynomial(2, on="q") + gphamil.kernels.Polynomial(2, on="p")
    fit = gphamil.fit(record, Model(kernel=kernel))
    [resistance] = fit.damping()
    assert resistance.law == "resistance" and holds(resistance, 0.1)
    assert holds(fit.modes()[0].damping_ratio, 0.05)
    balance = fit.energy_balance()
    np.testing.assert_allclose(balance.stored[:, -1], -balance.dissipated[:, -1], rtol=0.01)


def sines(t):
    return np.sin(3 * t) + np.sin(5.3 * t + 1) + np.sin(7.1 * t + 2) + np.sin(9.7 * t)


def driven(delay, rows=300):
    t = 0.05 * np.arange(2 * rows)
    q = motion(lambda t, q, v: -39.48 * q - 0.628 * v + 5 * sines(t - delay), [0, 0], t)[:, 0]
    return Trajectory(t[:rows], noisy(q[:rows]), u=sines(t[:rows])), t[rows:], q[rows:]


@pytest.mark.parametrize("delay", [0.04, 0.31])
def test_a_delay_is_learned_or_given(delay):
    record, later, truth = driven(delay)
    learned, given = gphamil.fit(record), gphamil.fit(record, Model(delay=delay))
    assert holds(learned.forcing()["delay of u"], delay, 0.05)
    assert "delay of u" not in given.forcing()
    lag = np.angle(5 * np.exp(-5j * delay) / (39.48 - 25 + 0.628 * 5j))
    for fit in (learned, given):
        assert np.abs(fit.forecast(later, u=sines).median[:, 0] - truth).max() < 0.01
        assert np.exp(1j * fit.response([5 / (2 * np.pi)], 1.0).phase[0, 0, 0]) == pytest.approx(
            np.exp(1j * lag), abs=0.02
        )


def test_a_delay_of_a_held_input_is_learned():
    t, steps = 0.05 * np.arange(400), np.random.default_rng(0).choice([-1.0, 1.0], 50).repeat(8)
    q, pole = np.zeros(400), -0.3 + 6j
    for start, jump in zip(t + 0.07, np.diff(steps, prepend=0), strict=True):
        since = np.maximum(t - start, 0)
        q += jump * (1 - (np.exp(pole * since) * (1 - 0.05j)).real)
    assert holds(gphamil.fit(Trajectory(t, noisy(q), u=steps)).forcing()["delay of u"], 0.07)


@pytest.mark.parametrize("momenta", [False, True])
@pytest.mark.parametrize("formula", ["-k*(1 + a*u)*cos(q)", "-k*(1 + a*cos(2.9*t))*cos(q)"])
def test_a_formula_for_h_may_hold_the_inputs_and_the_time(formula, momenta, tmp_path):
    t = 3 + np.linspace(0, 80, 320)
    y = motion(lambda s, q, _: -1.2 * (1 + 0.3 * np.cos(2.9 * (s + 3))) * np.sin(q), [0.5, 0], t - 3)
    u, seen = np.cos(2.9 * t) if "u" in formula else None, noisy(y)
    whole = Trajectory(t, seen[:, 0], seen[:, 1] if momenta else None, u=u)
    gphamil.fit(whole[:200], Model(known=formula + " + p^2/2" * momenta)).save(tmp_path / "fit.nc")
    fit = gphamil.load(tmp_path / "fit.nc")
    assert (
        holds(fit.parameters()["k"], 1.2)
        and holds(fit.parameters()["a"], 0.3, 0.05)
        and fit.formula_is_enough
    )
    inputs = {} if u is None else {"u": lambda t: np.cos(2.9 * t)}
    for start in ({}, {"y0": y[250]}, {"after": whole[230:250]}):
        assert np.abs(fit.forecast(t[250:], **inputs, **start).median - y[250:]).max() < 0.1
    assert sympy.Symbol("t" if u is None else "u") in fit.equation().sympy("H").free_symbols


def test_the_time_may_meet_the_momenta_in_a_formula():
    t = np.linspace(0, 30, 120)
    q = motion(lambda s, q, _: -q + 0.4 * 1.7 * np.cos(1.7 * s), [1, 0], t)
    record = Trajectory(t, noisy(q[:, 0]), noisy(q[:, 1] - 0.4 * np.sin(1.7 * t), seed=1))
    fit = gphamil.fit(record, Model(known="p^2/2 + b*sin(1.7*t)*p + k*q^2/2"))
    assert holds(fit.parameters()["b"], 0.4) and holds(fit.parameters()["k"], 1.0)


def rubbing(t):
    return motion(lambda _, q, v: -39.48 * q - 0.3 * v - 0.6 * np.tanh(v / 1e-3), [1, 0], t)[:, 0]


def test_the_users_force_has_intervals_and_sticks(tmp_path):
    t = np.linspace(0, 6, 150)
    model = Model(force="-c*dot(q) - F*sign(dot(q))")
    gphamil.fit(Trajectory(t, noisy(rubbing(t), 0.002)), model).save(tmp_path / "fit.nc")
    fit = gphamil.load(tmp_path / "fit.nc")
    assert holds(fit.parameters()["c"], 0.3, 0.1) and holds(fit.parameters()["F"], 0.6, 0.1)
    assert fit.damping() == [] and "F = " in fit.summary() and fit.modes()[0].damping_ratio.low > 0.024
    late = fit.simulate([15.0, 400.0])
    np.testing.assert_allclose(late[1], [late[0, 0], 0], atol=1e-5)
    assert fit.equation().sympy()[1].has(sympy.sign)


def test_a_force_on_two_masses_is_per_unit_of_the_first_and_may_read_an_input():
    t = 0.1 * np.arange(300)

    def acceleration(s, q, v):
        joint = 4 * (q[1] - q[0]) + 0.2 * (v[1] - v[0])
        return [joint - 9 * q[0] + 1.5 * sines(s / 2), -joint / 2]

    q = motion(acceleration, [1, 0, 0, 0], t)[:, :2]
    model = Model(force=["c*(dot(q2) - dot(q1)) + b*u", "-c*(dot(q2) - dot(q1))"])
    found = gphamil.fit(Trajectory(t, noisy(q), u=sines(t / 2)), model).parameters()
    assert holds(found["c"], 0.2) and holds(found["b"], 1.5)


def test_the_command_takes_a_force_and_a_delay(tmp_path):
    record, _, _ = driven(0.04)
    np.savetxt(
        tmp_path / "rig.csv", np.c_[record.t, record.q, record.u], delimiter=",", header="t,x,F", comments=""
    )
    flags = ["--input", "F", "--delay", "0.04", "--force", "-c*dot(x)", "--no-backtest", "--train-until", 12]
    assert run("fit", tmp_path / "rig.csv", *flags, "--out", tmp_path / "out").err == ""
    assert holds(gphamil.load(tmp_path / "out" / "fit.nc").parameters()["c"], 0.628)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"force": 3}, "force must be a formula"),
        ({"force": []}, "force must be a formula"),
        ({"force": ["-c*dot(q)", "0"]}, "one formula for each"),
        ({"force": "-c*dot(z)"}, "dot takes a position"),
        ({"force": "-c*dot(2*q)"}, "the name of a position"),
        ({"force": "-k*q - c*dot(q)"}, "k does nothing that H does not"),
        ({"known": "k*q^2 + c*dot(q)"}, "as force"),
        ({"known": "k*q^2", "force": "-k*dot(q)"}, "both known and force"),
        ({"delay": 0.1}, "the record has none"),
        ({"delay": np.nan}, "delay"),
    ],
)
def test_a_wrong_force_or_delay_is_refused_with_its_cause(settings, cause):
    t = np.linspace(0, 10, 60)
    with pytest.raises(ValueError, match=cause):
        gphamil.fit(Trajectory(t, noisy(np.exp(-t / 9) * np.cos(3 * t))), Model(**settings))


@pytest.mark.slow
@pytest.mark.usefixtures("data_dir")
@pytest.mark.parametrize(
    ("name", "bound"),
    [
        pytest.param(
            "EMPS, mm",
            4.6,
            marks=pytest.mark.xfail(
                reason="its error is 7.7 mm; see docs/results.md", strict=True, raises=AssertionError
            ),
        ),
        ("unbalanced disk, rad", 0.048),
        ("stick-slip at 350 g, mm", 1.2 * 0.104),
        ("stick-slip at 550 g, mm", 1.2 * 0.079),
    ],
)
def test_the_public_machines_are_simulated_as_well_as_by_a_formula(name, bound):
    found = machines.measured(name)
    if found["coverage"] < 0.8:
        pytest.fail(f"the band holds only {found['coverage']:.2f}")  # which the mark above does not excuse
    assert found["error"] < bound


def test_the_interval_of_a_heavy_damping_ratio_holds_and_leans_upward():
    """The record shows the quick pole only in a few rows, so a quicker one still is harder to rule out."""
    found = [
        (truth, fit.modes()[0].damping_ratio)
        for truth, fit in (fitted("heavy damping", i) for i in range(10))
    ]
    assert sum(x.low < truth.figures["damping_ratio"] < x.high for truth, x in found) >= 7
    assert np.mean([(x.high - x.value) / (x.value - x.low) for _, x in found]) > 1


def test_a_free_mass_under_a_drifting_force_has_a_band_that_holds_in_another_run(tmp_path):
    t = np.linspace(0, 40, 400)

    def push(t):
        return np.sin(0.9 * t) + np.sin(2.1 * t + 1) + np.sin(3.7 * t + 2)

    def run_under(drift, seed):
        q = motion(lambda t, q, v: push(t) - v + drift(t), [0, 0], t)[:, 0]
        return Trajectory(t, noisy(q, 0.002, seed), u=push(t))

    fit = gphamil.fit(run_under(lambda t: 0.02 * np.cos(0.2 * t), 0))
    assert "a slow disturbance" in repr(fit) and "bias" not in repr(fit)
    fit.save(tmp_path / "fit.nc")
    other = run_under(lambda t: 0.015, 1)
    later = other[10:]
    score = gphamil.load(tmp_path / "fit.nc").forecast(later.t, after=other[:10], u=later.u).score(later)
    assert score.coverage > 0.8 and score.error > 0.1


@pytest.mark.slow
def test_a_motion_that_is_still_dying_away_gets_no_limit_cycle(data_dir):
    found = measured.case("pendulum_to_rest", 0.4).score()
    assert "negative damping" not in found["model"] and found["coverage"] > 0.8


def test_a_dry_contact_may_rub_a_little_harder_in_another_run():
    t = np.linspace(0, 6, 150)
    fit = gphamil.fit(Trajectory(t, noisy(rubbing(t), 0.001)))
    other = motion(lambda _, q, v: -39.48 * q - 0.3 * v - 0.615 * np.tanh(v / 1e-3), [1, 0], t)[:, 0]
    forecast = fit.forecast(t[25:], after=Trajectory(t[:25], noisy(other[:25], 0.001, 1)))
    assert forecast.score(Trajectory(t[25:], noisy(other[25:], 0.001, 2))).coverage > 0.8


def test_a_damping_ratio_just_under_one_is_perhaps_overdamped():
    _, fit = fitted("no oscillation", 215)
    ratio = fit.modes()[0].damping_ratio
    assert ratio.value < 1 < ratio.high and "perhaps overdamped" in " ".join(fit.summary().split())
