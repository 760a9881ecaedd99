"""Reading a formula, and fitting its parameters."""

import functools
import pickle

import jax
import numpy as np
import pytest
import scipy.optimize
import scipy.stats
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from posteriors import without_inclusions
from trials import SURE, brackets, noisy

import gphamil
from benchmarks.cases import physics
from benchmarks.cases.case import motion
from gphamil import FitWarning, Model, Trajectory, _cli
from gphamil._formula.parse import parse
from gphamil._formula.tree import FUNCTIONS, derivative, evaluate

T = np.linspace(0, 20, 150)


def holds(x, truth, share):
    brackets(x, truth, share * np.abs(truth))


@functools.cache
def swing():
    return motion(lambda t, q, v: -9.81 / 0.8 * np.sin(q) - 0.15 * v, [1.5, 0], T)


def pendulum(known, **settings):
    return gphamil.fit(Trajectory(T, noisy(swing()[:, 0])), Model(known=known, **settings))


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "1e-1", "pi"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**", " - -"]), inner).map("".join)
        | st.tuples(st.sampled_from(["", "-", *FUNCTIONS]), inner).map("{0[0]}({0[1]})".format)
    ),
    max_leaves=5,
)


@given(EXPRESSIONS)
def test_values_and_derivatives_are_those_of_sympy(text):
    tree, at, x = parse(text).tree, {"x": np.float64(0.7), "y": np.float64(0.3)}, sympy.Symbol("x", real=True)
    theirs = sympy.sympify(text, {"x": x}, evaluate=False)
    with np.errstate(all="ignore"):
        value, slope = (evaluate(node, at, np, np.float64) for node in (tree, derivative(tree, "x")))
    # A formula is meant for real numbers throughout, and each step must stay within float64.
    steps = [complex(e.subs({x: 0.7, "y": 0.3})) for e in sympy.preorder_traversal(theirs)]
    assume(np.isfinite(steps).all() and not np.imag(steps).any() and np.abs(steps).max() < 1e6)
    assert value == pytest.approx(steps[0].real, abs=1e-7)
    exact = complex(theirs.diff(x).doit().subs({x: 0.7, "y": 0.3}))
    assume(np.isfinite(exact) and not exact.imag and 0 not in steps)
    assert slope == pytest.approx(exact.real, abs=1e-7)


@given(st.text("qk12.e+-*/^();=<>~ `sinco_'\"[]\n", max_size=14))
def test_any_text_is_read_or_refused_with_a_pointer(text):
    try:
        assert parse(text).text == text
    except ValueError as error:
        assert str(error).endswith("^")


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("k*q**2/", 7, "the text ends where a number"),
        ("k*(q - 1", 8, "an operator or '.'"),
        ("2k*q", 1, "such as \\*"),
        ("-k*coss(q)", 3, "coss is none of the functions"),
        ("k*sin q", 2, "needs its argument in parentheses"),
        ("__import__('os')", 0, "none of the functions"),
        ("q.real", 1, "an operator"),
        ("k*q; c = 1", 5, "which the formula does not have"),
        ("k*q; k = 2; k < 1", 12, "no value strictly between"),
        ("k*q; k = 2 + 1", 13, "the '-' of"),
        ("k*q; k = 2; k ~ 1", 12, "a value twice"),
        ("1e999*q", 0, "too large"),
        ("(" * 50 + "q" + ")" * 50, 30, "nested"),
    ],
)
def test_a_bad_formula_is_refused_at_its_place(text, place, cause):
    with pytest.raises(ValueError, match=cause) as error:
        Model(known=text)
    assert str(error.value).splitlines()[-2:] == [f"    {text}", " " * (4 + place) + "^"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"known": "k*x**2"}, "none of the coordinates that are fitted, which are q"),
        ({"known": "p**2/2 + k*q**2"}, "no momenta"),
        ({"known": "k*q**2 + v**2"}, "no momenta"),
        ({"known": "k*q**2; q = 1"}, "is a column"),
        ({"known": "-g/L*cos(q)"}, "g and L only in combination"),
        ({"known": "k*q**2 + c"}, "c has no effect"),
        ({"known": "k*sqrt(q)"}, "not finite everywhere"),
        ({"known": "k*q**2", "per_run": ["c"]}, "no free parameter"),
        ({"known": "k*q**2", "dof": 2}, "no names for hidden modes"),
        ({"known": 3}, "as text"),
        ({"per_run": "k"}, "give that too"),
    ],
)
def test_a_formula_that_does_not_suit_the_record_is_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        gphamil.fit(Trajectory(T[:50], noisy(np.cos(T[:50]))), Model(**settings))


def test_g_has_the_interval_of_least_squares_and_takes_on_the_doubt_about_the_length():
    def path(t, g, start, speed, damping):
        return motion(lambda t, q, v: -g / 0.8 * np.sin(q) - damping * v, [start, speed], t)[:, 0]

    best, covariance = scipy.optimize.curve_fit(path, T, noisy(swing()[:, 0]), [9.81, 1.5, 0.01, 0.15])
    fit = pendulum("-g/L*cos(q); L = 0.8")
    g, error = fit.parameters()["g"], np.sqrt(covariance[0, 0])
    assert fit.formula_is_enough
    assert "is enough" in fit.summary()
    assert g.value == pytest.approx(best[0], abs=error)
    assert 0.85 < (g.high - g.low) / (2 * 1.645 * error) < 1.6
    g = pendulum("-g/L*cos(q); L = 0.8 +- 0.008").parameters()["g"]
    assert (g.high - g.low) / (2 * 1.645) == pytest.approx(0.0981, rel=0.12)


@pytest.mark.parametrize("seed", range(len(physics.FORMULAS)))
def test_parameters_are_found_without_starts_whether_linear_or_not(seed):
    truth = physics.formula(seed)
    fit = gphamil.fit(truth.record, Model(known=truth.formula))
    assert fit.formula_is_enough
    for name, value in truth.parameters.items():
        holds(fit.parameters(SURE)[name], value, 1)


def test_a_lacking_term_is_caught_and_shown_and_leaves_the_parameter_alone():
    q = motion(lambda t, q, v: -4 * q - 1.2 * q**3 - 0.15 * v, [1.2, 0], T)[:, 0]
    fit = gphamil.fit(Trajectory(T, noisy(q)), Model(known="k*q**2/2"))
    assert fit.formula_is_enough is False
    assert "NOT enough" in fit.summary()
    holds(fit.parameters(SURE)["k"], 4, 0.04)
    rest = fit.remainder("q")
    np.testing.assert_allclose(rest.value, 0.3 * rest.at**4, atol=0.03)
    assert rest.low[-1] > 0.5 * rest.high[-1]
    assert len(rest.plot().axes) == 1
    with pytest.raises(ValueError, match="along must be one of q"):
        fit.remainder("x")


def test_a_formula_may_have_no_parameter_and_one_that_residuals_the_zero_keeps_its_stiffness():
    assert gphamil.fit(Trajectory(T, noisy(np.cos(T))), Model(known="q**2/2")).formula_is_enough
    for zero in (3, 500):
        fit = gphamil.fit(Trajectory(T, zero + noisy(np.cos(T))), Model(known="k*q**2/2"))
        assert fit.formula_is_enough is False
        holds(fit.parameters(SURE)["k"], 1, 0.29)


def test_bounds_and_priors_that_the_data_dispute_are_warned_of():
    holds(pendulum("-k*cos(q); 0 < k < 100").parameters(SURE)["k"], 9.81 / 0.8, 0.006)
    with pytest.warns(FitWarning, match="press k against its bound"):
        assert pendulum("-k*cos(q); k < 12").parameters()["k"].high <= 12
    for bound in ("k < 11.5", "k > 12.5"):  # a remainder or a drift can take up some of the strain
        with pytest.warns(FitWarning, match="press k against its bound"):
            pendulum(f"-k*cos(q); {bound}")
    holds(pendulum("-k*cos(q); k < 12.3").parameters(SURE)["k"], 9.81 / 0.8, 0.006)
    with pytest.warns(FitWarning, match="standard deviations from the value that was given"):
        pendulum("-k*cos(q); k = 12 +- 0.05")


def test_with_momenta_the_formula_may_hold_the_mass_or_leave_it():
    record = Trajectory(T, *noisy(swing() * [1, 3]).T)
    both = gphamil.fit(record, Model(known="p**2/(2*m) - k*cos(q)"))
    holds(both.parameters(SURE)["m"], 3, 0.02)
    for fit in (both, gphamil.fit(record, Model(known="-k*cos(q)"))):
        assert fit.formula_is_enough
        holds(fit.parameters(SURE)["k"], 3 * 9.81 / 0.8, 0.04)


def test_the_potential_is_per_unit_of_the_first_mass():
    def law(t, q, v):
        return np.array([-2 * q[0] + 0.7 * (q[1] - q[0]), 0.7 * (q[0] - q[1]) / 2.5])

    y = motion(law, [1, -0.3, 0, 0], 2 * T)
    record = Trajectory(2 * T, noisy(y[:, :2]), names=("t", "x", "y pos", "u", "w"))
    found = gphamil.fit(record, Model(known="k*x^2/2 + c*(x - `y pos`)^2/2")).parameters(SURE)
    holds(found["k"], 2, 0.06)
    holds(found["c"], 0.7, 0.17)


def test_degrees_and_a_bob_in_x_and_y_are_angles_to_the_formula():
    angle, known = swing()[:, 0], Model(known="-k*cos(q - c)")
    for q in (np.degrees(noisy(angle)), noisy(np.c_[np.sin(angle), -np.cos(angle)], 0.004)):
        holds(gphamil.fit(Trajectory(T, q), known).parameters(SURE)["k"], 9.81 / 0.8, 0.02)


def test_degrees_are_radians_to_a_formula_that_is_not_periodic_too():
    q = np.degrees(noisy(motion(lambda t, q, v: -4 * np.sin(q) - q - 0.15 * v, [1.5, 0], T)[:, 0]))
    holds(gphamil.fit(Trajectory(T, q), Model(known="-k*cos(q) + c*q**2/2")).parameters(SURE)["k"], 4, 0.6)


def test_a_formula_beyond_the_range_of_float32_is_warned_of_there():
    fit = gphamil.fit(Trajectory(T, 1e11 * noisy(np.cos(T))), Model(known="k*q**2/2 + c*q**4/4"))
    with pytest.warns(FitWarning, match="in float32"), np.errstate(over="ignore"):
        fit.to_jax().hamiltonian(np.array([1e11, 0]))


def rigs(seed):
    t, sizes = np.linspace(0, 20, 50), {0.9: 0.6, 1.0: 1.0, 1.1: 1.4}
    return [Trajectory(t, noisy(a * np.cos(k**0.5 * t), 0.03, [seed, int(10 * k)])) for k, a in sizes.items()]


@pytest.mark.parametrize("seed", range(2))
def test_three_rigs_get_a_warning(seed):
    with pytest.warns(FitWarning, match="cannot share one H"):
        gphamil.fit(rigs(seed))


@pytest.mark.filterwarnings("ignore:.*leaves the region")
def test_three_rigs_each_get_their_own_parameter_in_all_that_follows(tmp_path):
    gphamil.fit(rigs(0), Model(known="k*q**2/2", per_run=["k"])).save(tmp_path / "fit.nc")
    fit, stiffness = pickle.loads(pickle.dumps(gphamil.load(tmp_path / "fit.nc"))), [0.9, 1.0, 1.1]
    assert (fit.model.known, fit.warnings) == ("k*q**2/2", ())
    holds(fit.parameters(SURE)["k"], stiffness, 0.12)
    for run, k in enumerate(stiffness):
        assert fit.parameters()["k"][run].value == pytest.approx(k, rel=0.015)
        assert fit.modes(trajectory=run)[0].period.value == pytest.approx(2 * np.pi / k**0.5, rel=0.01)
        forecast = fit.forecast(T, 32, y0=[1.4, 0], trajectory=run)
        np.testing.assert_allclose(forecast.median[:, 0], 1.4 * np.cos(k**0.5 * T), atol=0.15)
        assert np.median(np.ptp(forecast.energy, axis=1)) < 1e-3
        with jax.enable_x64(True):
            slope = fit.to_jax(trajectory=run).vector_field(0.0, np.array([1.0, 0.0]))[1]
        assert slope == pytest.approx(-k, rel=0.015)
    further = fit.forecast([np.pi / 2], 200, y0=[1.0, 0], t0=0.0).samples[:, 0, 0]
    quartile = (
        scipy.stats.t(2).ppf(0.75) * 0.1 * np.sqrt(4 / 3)
    )  # of a further k, after a normal sample of three
    assert scipy.stats.iqr(further) == pytest.approx(2 * quartile * np.pi / 4, rel=0.3)
    np.testing.assert_allclose(
        fit.to_arviz(draws=50).posterior["parameter"].mean("draw")[0], stiffness, rtol=0.015
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the chains have not converged")  # R-hat of one short chain is rough
def test_nuts_agrees_on_a_parameter_that_is_not_linear():
    q = motion(lambda t, q, v: -2 * (1 - np.exp(-q)) * np.exp(-q), [1.0, 0], T[:60])[:, 0]
    fit = gphamil.fit(Trajectory(T[:60], noisy(q)), Model(known="D*(1 - exp(-a*q))**2", friction=False))
    # Both hold the scales fixed, and so leave out the remainder.
    both = (
        fit.nuts(200, 1, warmup=80, hyperparameters=False).to_arviz(),
        without_inclusions(fit).to_arviz(draws=400),
    )
    exact, laplace = (x.posterior["parameter"].values.reshape(-1, 2) for x in both)
    assert np.all(np.abs(exact.mean(0) - laplace.mean(0)) < 0.4 * exact.std(0))
    np.testing.assert_allclose(laplace.std(0), exact.std(0), rtol=0.3)


def test_the_command_takes_a_formula_that_starts_with_a_minus(tmp_path, capsys):
    np.savetxt(
        tmp_path / "a.csv", np.c_[T, noisy(swing()[:, 0])], delimiter=",", header="t,theta", comments=""
    )
    words = ["fit", str(tmp_path / "a.csv"), "--out", str(tmp_path), "--no-backtest", "--known"]
    assert _cli.main([*words, "-g/L*cos(theta); L=0.8"]) == 0
    assert "parameter     g = 9.8" in capsys.readouterr().out
    assert "H less the formula" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert _cli.main([*words, "-g*coz(theta)"]) == 2
    assert "-g*coz(theta)\n       ^" in capsys.readouterr().err


def test_the_earths_orbit_gives_the_suns_mass(data_dir):
    record = gphamil.read_table(data_dir / "lab" / "earth_horizons.txt")
    fit = gphamil.fit(record[record.t < record.t[0] + 1100], Model(known="-mu/sqrt(X**2+Y**2+Z**2)"))
    assert fit.parameters()["mu"].value / 86400**2 == pytest.approx(1.32712e11, rel=1e-4)
    assert fit.modes()[0].period.value == pytest.approx(365.256, abs=0.01)
