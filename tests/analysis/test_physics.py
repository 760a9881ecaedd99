"""Modes, backbones and the equation, against closed forms and least squares."""

import functools
import pickle
import re

import numpy as np
import pytest
import scipy.linalg
import scipy.special
import sympy
from matplotlib.mathtext import MathTextParser
from trials import SURE, brackets, noisy

import gphamil
from benchmarks.cases import physics
from benchmarks.cases.case import motion
from gphamil import FitWarning, Model, Trajectory
from gphamil._analysis.intervals import Coefficient, written
from gphamil.kernels import Gaussian, Polynomial

T = np.linspace(0, 60, 200)


def elliptic(amplitude):
    return 4 * scipy.special.ellipk(np.sin(amplitude / 2) ** 2)


@functools.cache
def decay():
    return noisy(motion(lambda t, q, v: -np.sin(q) - 0.06 * v, [2.2, 0], T)[:, 0])


def test_a_damped_sinusoids_frequency_is_nearly_as_sure_as_by_least_squares():
    widths, inside = [], []
    for seed in range(7):
        truth, error = physics.sinusoid(seed)
        fit = gphamil.fit(truth.record)
        [mode] = fit.modes()
        widths.append((mode.frequency.high - mode.frequency.low) / (2 * 1.645 * error))
        inside += [mode.frequency.low < 1 < mode.frequency.high]
        brackets(fit.modes(SURE)[0].damping_ratio, truth.ratios[0], truth.ratios[0])
        assert mode.period.low == pytest.approx(1 / mode.frequency.high)
        assert mode.quality.high == pytest.approx(0.5 / mode.damping_ratio.low)
    assert 0.9 < np.median(widths) < 1.3
    assert sum(inside) >= 5


@pytest.mark.parametrize("given", ["q", "p"])
def test_two_masses_have_the_modes_of_their_matrices_in_the_users_units(given):
    mass, stiffness, friction = (
        np.array([1.0, 2.0]),
        np.array([[3.0, -1.0], [-1.0, 2.0]]),
        np.array([0.1, 0.04]),
    )
    y = motion(lambda t, q, v: -(stiffness @ q + friction * v) / mass, [1, 0.3, 0, 0], T)
    more = {"p": noisy(y[:, 2:] * mass, seed=1) / [1, 100]} if given == "p" else {}
    modes = gphamil.fit(Trajectory(T / 50, noisy(y[:, :2]) * [1, 100] + [5, -70], **more)).modes(SURE)
    squares, shapes = scipy.linalg.eigh(stiffness, np.diag(mass))
    for mode, square, shape in zip(modes, squares, shapes.T, strict=True):
        brackets(mode.frequency, 50 * square**0.5 / (2 * np.pi), 0.1)
        brackets(mode.damping_ratio, friction @ shape**2 / (2 * square**0.5), 0.006)
        assert mode.shape["q2"][1:] == (1, 1, 1)
        brackets(mode.shape["q1"], shape[0] / shape[1] / 100, 0.006)
    brackets(modes.equilibrium["q2"], -70, 1)


def test_an_accelerometer_shows_the_hidden_mode_too():
    poles = np.array([-0.02 + 1j, -0.05 + 1.7j])
    fit = gphamil.fit(Trajectory(T, a=9.81 + noisy(np.exp(np.outer(T, poles)).real.sum(1))))
    for k, (mode, pole) in enumerate(zip(fit.modes(SURE), poles, strict=True)):
        brackets(mode.frequency, abs(pole) / (2 * np.pi), 0.002)
        brackets(mode.quality, -abs(pole) / pole.real / 2, 6)
        assert fit.backbone(k).name == "a"
        assert fit.backbone(k).seen[1] == pytest.approx(1, abs=0.15)
    assert (fit.modes().equilibrium, fit.modes().strongest) == ({}, 0)


@pytest.mark.parametrize("model", [Model(angles=True), Model(kernel=Polynomial(2) + Gaussian())])
def test_a_pendulums_backbone_holds_the_elliptic_period(model):
    fit = gphamil.fit(Trajectory(T, decay()), model)
    curve = fit.backbone(amplitudes=np.linspace(*fit.backbone().seen, 8)[::-1], level=SURE)
    assert curve.seen == pytest.approx((0.33, 2.05), abs=0.06)
    brackets(curve.period, elliptic(curve.amplitude), 0.29)
    brackets(curve.damping_ratio, 0.03 * elliptic(curve.amplitude) / (2 * np.pi), 0.017)
    brackets(fit.modes(SURE)[0].period, 2 * np.pi, 0.2)
    assert not fit.modes().note
    assert curve.to_dataframe().seen.all()
    assert len(curve.plot().axes) == 2


def test_a_backbone_is_in_the_columns_unit_and_ends_at_the_rim():
    fit = gphamil.fit(Trajectory(T, np.degrees(decay())), Model(angles=True))
    with pytest.warns(FitWarning, match="no oscillation of this mode reaches 200"):
        period = fit.backbone(amplitudes=[90, 200]).period.value
    np.testing.assert_allclose(period, [elliptic(np.pi / 2), np.nan], rtol=1e-3)
    for arguments, cause in [
        ((1,), "mode is 1, over the limit"),
        ((0, [-1.0]), "negative"),
        ((0, [[1.0]]), "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit.backbone(*arguments)


def test_a_backbone_runs_from_zero_to_far_beyond_the_record():
    fit = gphamil.fit(Trajectory(T, noisy(np.exp(-0.03 * T) * np.cos(T))), Model(kernel=Polynomial(2)))
    np.testing.assert_allclose(fit.backbone(amplitudes=[0, 1e4]).period.value, 2 * np.pi, rtol=2e-3)


@pytest.mark.parametrize(("known", "power"), [("k*q**4/4", 4), ("k*abs(q)**n", 2.5)])
def test_a_well_without_a_parabolic_bottom_has_no_small_oscillations(known, power):
    q = motion(lambda t, q, v: -np.sign(q) * np.abs(q) ** (power - 1) - 0.03 * v, [1.5, 0], T)[:, 0]
    fit = gphamil.fit(Trajectory(T, noisy(q)), Model(known=known))
    assert "no parabolic bottom" in fit.modes().note
    assert 5 < fit.modes()[0].period.value < 9
    assert not fit.equation().sympy().has(sympy.re)


def test_a_bobs_lowest_point_is_no_surer_than_the_arc_that_it_lies_on():
    angle = motion(lambda t, q, v: -np.sin(q) - 0.06 * v, [1.2, 0], T)[:, 0]
    modes = gphamil.fit(Trajectory(T, noisy(np.c_[np.sin(angle), -np.cos(angle)], 0.005))).modes(SURE)
    brackets(modes.equilibrium["q2"], -1, 0.01)


def test_quadratic_friction_takes_a_share_that_grows_with_the_oscillation():
    q = motion(lambda t, q, v: -q - 0.15 * v * np.abs(v), [1.0, 0], T)[:, 0]
    curve = gphamil.fit(Trajectory(T, noisy(q, 0.002))).backbone(amplitudes=[0.3, 0.8])
    np.testing.assert_allclose(curve.damping_ratio.value, 0.15 * 4 / (3 * np.pi) * curve.amplitude, rtol=0.03)


def test_an_oscillation_that_never_becomes_small_says_so_and_gives_its_own_period():
    q = noisy(gphamil.systems.pendulum.simulate(T, [2.0, 0])[:, 0])
    fit = gphamil.fit(Trajectory(T, q))
    modes = fit.modes()
    assert "never became small" in modes.note
    assert fit.summary().startswith("linear mode   period")
    brackets(fit.modes(SURE).seen.period, elliptic(2.0), 0.02)
    assert modes[0].damping_ratio.value == 0 < modes[0].damping_ratio.high < 1e-3
    assert gphamil.fit(Trajectory(T, q), Model(friction=False)).modes()[0].quality[1:] == (np.inf,) * 3


def test_an_orbit_and_a_rotor_have_the_period_of_their_motion_and_no_backbone():
    orbit = motion(lambda t, q, v: -q / (q @ q) ** 1.5, [1.2, 0, 0, (0.8 / 1.2) ** 0.5], T / 2)[:, :2]
    rotor = motion(lambda t, q, v: -np.sin(q), [0, 2.5], T / 3)[:, 0]
    for record, model, period in [
        (Trajectory(T / 2, noisy(orbit, 0.003)), Model(), 2 * np.pi),
        (Trajectory(T / 3, noisy(rotor) % (2 * np.pi)), Model(angles=True), 1.6 * scipy.special.ellipk(0.64)),
    ]:
        fit = gphamil.fit(record, model)
        [mode] = modes = fit.modes(SURE)
        assert modes.goes_round
        assert "motion seen" in modes.note
        assert not modes.equilibrium
        brackets(mode.period, period, 0.02)
        with pytest.raises(ValueError, match="no backbone"):
            fit.backbone()


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
def test_a_piece_of_an_oscillation_is_no_rotor_and_a_fall_has_no_period():
    t = T[:60] / 6
    period = gphamil.fit(Trajectory(t, noisy(np.cos(t), 1e-4))).modes()[0].period
    assert period[1:] == pytest.approx((2 * np.pi,) * 3, rel=1e-3)
    fall = gphamil.fit(Trajectory(t, noisy(-(t**2) / 2)), Model(known="g*q")).modes()
    assert fall[0].period[1:] == (np.inf,) * 3 and "no period: nothing restores it" in repr(fall)


def test_a_symmetric_well_gets_no_false_cubic_term():
    t, inside = np.linspace(0, 20, 70), 0
    y = motion(lambda t, q, v: -q - 0.5 * q**3, [1.2, 0], t)
    for seed in range(5):
        equation = gphamil.fit(Trajectory(t, *noisy(y, 0.03, seed).T)).equation()
        cubic = equation.terms["q^3"]
        inside += cubic.low < 0 < cubic.high
        assert cubic.high - cubic.low < 0.1
        assert "q^3" not in equation
    assert inside >= 4


@pytest.mark.parametrize("kind", ["momenta", "formula", "input", "drive", "position", "masses"])
def test_the_exported_equations_are_the_fits_own_law(kind):
    def push(t):
        return {"input": np.cos(1.3 * t) + np.sin(0.6 * t), "drive": np.cos(1.6 * t)}.get(kind, 0 * t)

    def law(t, q, v):
        drag = 0.1 + (kind == "position") * 0.3 * (q + q**2)
        return (
            0.3 * push(t)
            - (q + 0.3 * q**3 + (kind == "masses") * q * v**2) / (1 + (kind == "masses") * q**2)
            - drag * v
        )

    y, t = noisy(motion(law, [1.5, 0], T), 0.002), 7 + T / 2
    more = {"momenta": {"p": 5 * y[:, 1]}, "input": {"u": 4 + push(T)}}.get(kind, {})
    fit = gphamil.fit(
        Trajectory(t, 3 + y[:, 0], **more), Model(known="k*(q - 3)^2/2" if kind == "formula" else None)
    )
    assert {"position": "position-dependent", "masses": "masses", "drive": "drive"}.get(kind, "") in repr(fit)
    equation = pickle.loads(pickle.dumps(fit.equation()))
    (time, q, second), state, row = sympy.symbols(fit.records[0].names), [3.8, -0.6], 50
    at = {time: t[row], q: state[0], second: state[1], "u": 4 + push(T[row])}
    _, *motions = equation.sympy()
    with gphamil._base.arrays.numerics():
        slope = np.array(fit.to_jax().vector_field(t[row], np.array(state)))
    position, other = (sympy.Function(x.name)(time) for x in (q, second))
    first = {position.diff(time, 2): slope[1], other.diff(time): slope[1], position.diff(time): slope[0]}
    first = {key: sympy.Float(value) for key, value in first.items()}
    for each in motions:
        left, right = (
            float(x.xreplace(first).xreplace({position: q, other: second}).subs(at)) for x in each.args
        )
        assert right == pytest.approx(left, rel=0.01, abs=0.01)
    rise = equation.sympy("H").subs(at) - equation.sympy("H").subs({q: 3, second: 0})
    assert float(rise) == pytest.approx(np.subtract(*fit.hamiltonian([state, [3, 0]])), rel=1e-6)
    _, *lines, _ = equation.latex().splitlines()
    assert lines[1].startswith("F_{q} &=")
    for line in lines:
        MathTextParser("path").parse(f"${line.replace('&', '').removesuffix(2 * chr(92))}$")


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((2.00612, 2.0049, 2.0073), "2.0061 ± 0.0012 s"),
        ((41.2, 30.1, 65.3), "41 s (30 to 65)"),
        ((1.32712e11, 1.3269e11, 1.32734e11), "1.32712e+11 ± 2.2e+07 s"),
        ((0.5, 0.5, 0.5), "0.5 s"),
        ((-1e-9, -0.02, 0.02), "0.000 ± 0.020 s"),
    ],
)
def test_a_figure_is_written_to_the_second_digit_of_its_doubt(figures, text):
    assert written(Coefficient("x", *figures), "s") == text


def test_a_sharp_dampers_interval_is_written_with_digits_that_differ():
    t = np.linspace(0, 30, 120)
    q = np.exp(-0.06 * t) * np.cos(t) + 1e-4 * np.random.default_rng(0).normal(size=len(t))
    [written] = re.findall(
        r"linear[^:]*: (\S+) \(90%: (\S+) to (\S+)\)", gphamil.fit(Trajectory(t, q)).summary()
    )
    value, low, high = map(float, written)
    assert low < value < high
    assert value == pytest.approx(0.12, abs=1e-3)
