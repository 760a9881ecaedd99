"""Figures to quote: pooled over runs, differenced between conditions, and given at their amplitudes."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.figure import Figure

import gphamil
from benchmarks.cases.case import motion

Z = scipy.stats.norm.ppf(0.95)


def noisy(x, level=0.01, seed=0):
    return x + level * np.random.default_rng(seed).standard_normal(np.shape(x))


def intervals(values, errors):
    return np.transpose([values, values - Z * errors, values + Z * errors])


@pytest.mark.parametrize("count", [2, 3, 10])
def test_precise_runs_give_students_interval_and_the_chi_squared_one(count):
    values = noisy(np.full(count, 12.4), 0.04)
    pooled, spread = gphamil.pool(intervals(values, 1e-6)), values.std(ddof=1)
    expected = scipy.stats.t.interval(0.9, count - 1, 0, spread / np.sqrt(count))
    np.testing.assert_allclose(np.array(pooled.mean[2:]) - values.mean(), expected, rtol=0.04)
    squares = scipy.stats.chi2.ppf([0.5, 0.95, 0.05], count - 1) / (count - 1)
    np.testing.assert_allclose(pooled.spread[1:], spread / np.sqrt(squares), rtol=0.02)


@pytest.mark.parametrize("scatter", [1.0, 20.0])
def test_the_mean_and_a_difference_cover(scatter):
    rng, held = np.random.default_rng(0), []
    for _ in range(250):
        errors = rng.uniform(0.5, 1.5, (2, 10))
        a, b = map(
            gphamil.pool,
            map(intervals, [[3.0], [1.0]] + np.hypot(scatter, errors) * rng.normal(size=(2, 10)), errors),
        )
        difference = a.mean - b.mean
        held.append([a.mean.low < 3 < a.mean.high, difference.low < 2 < difference.high])
    assert (np.abs(np.mean(held, axis=0) - 0.9) < 0.05).all()


def test_runs_that_agree_give_no_less_than_the_error_of_their_weighted_mean():
    pooled = gphamil.pool(intervals(np.ones(9), 0.3))
    assert 0.1 * Z < pooled.mean.high - 1 < 0.125 * Z and pooled.spread.value < 0.2


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([(1, 0, 2)], "two runs or more"),
        ([1.0, 2.0], "run 0 must be an interval"),
        ([(1, 0, 2), (1, 2, 3)], "run 1 must be an interval"),
        (3, "a list of intervals"),
    ],
)
def test_pool_names_what_is_wrong(given, cause):
    with pytest.raises(ValueError, match=cause):
        gphamil.pool(given)


@pytest.fixture(scope="module")
def pair():
    t = np.linspace(0, 8, 80)
    rings = (np.exp(-decay * t) * np.cos(2 * np.pi * t) for decay in (0.1, 0.0))
    return [gphamil.fit(gphamil.Trajectory(t, noisy(q, seed=i))) for i, q in enumerate(rings)]


def test_the_errors_of_two_fits_add_in_quadrature(pair):
    a, b = (fit.modes()[0].frequency for fit in pair)
    difference = a - b
    assert difference.value == pytest.approx(
        a.value - b.value, abs=0.01 * (a.high - a.low) + 0.01 * (b.high - b.low)
    )
    assert difference.high - difference.low == pytest.approx(
        np.hypot(a.high - a.low, b.high - b.low), rel=0.1
    )
    assert (a - 1.0).value == pytest.approx(a.value - 1)
    qualities = [fit.modes()[0].quality for fit in pair]
    with pytest.raises(ValueError, match="infinite"):
        qualities[0] - qualities[1]
    with pytest.raises(ValueError, match="run 1 has no finite"):
        gphamil.pool(qualities)


def test_every_interval_is_that_of_its_draws(pair):
    fit = pair[0]
    found = [*fit.modes(0.8)[0][:4], fit.modes(0.8).equilibrium["q"], fit.backbone(level=0.8).frequency]
    for x in [*found, fit.equation(0.8).terms["q^2"], *fit.damping(0.8)]:
        copy = pickle.loads(pickle.dumps(x))
        np.testing.assert_allclose(np.quantile(copy.draws, [0.1, 0.9], axis=0), x[-2:], rtol=1e-4, atol=1e-7)


def test_conditions_stand_side_by_side_in_a_figure():
    ax = Figure().subplots()
    for label, mean in {"dry": 12.4, "$wet_": 12.3}.items():
        gphamil.pool(intervals(noisy(np.full(5, mean)), 0.001)).plot(ax=ax, label=label)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_xticklabels()] == ["dry", "$wet_"]
    assert ax.get_ylim()[0] < 12.3 < 12.4 < ax.get_ylim()[1]


def test_under_drag_q_is_given_at_the_amplitudes_that_were_reached():
    t = np.linspace(0, 27, 810)
    q = motion(lambda _, q, v: -14 * q - 0.02 * v * abs(v) - 0.04 * v, [-13.6, 0], t)[:, 0]
    summary = " ".join(gphamil.fit(gphamil.Trajectory(t, noisy(q, 0.02))).summary().split())
    sizes, qualities = np.array(re.findall(r"at q = (\S+) period .*?, Q (\S+)", summary), float).T
    assert 10 < sizes[0] < 13.6 and 0.5 < sizes[1] < 0.9
    # By the energy that a cycle loses.
    np.testing.assert_allclose(
        qualities, 14**0.5 / (0.04 + 8 / (3 * np.pi) * 0.02 * 14**0.5 * sizes), rtol=0.05
    )
    assert re.search(r"linear mode .*?, Q [\d.]+ on average", summary)


def test_a_pendulums_period_at_zero_amplitude_is_marked_as_an_extrapolation():
    t = np.linspace(0, 20, 200)
    q = motion(lambda _, q, v: -9 * np.sin(q) - 0.1 * v, [1.5, 0], t)[:, 0]
    summary = " ".join(gphamil.fit(gphamil.Trajectory(t, noisy(q, 0.005))).summary().split())
    sizes, periods = np.array(re.findall(r"at q = (\S+) period (\S+)", summary), float).T
    np.testing.assert_allclose(periods, 4 / 3 * scipy.special.ellipk(np.sin(sizes / 2) ** 2), rtol=2e-3)
    assert len(sizes) == 2 and "(extrapolated)" in summary and "motion seen" not in summary


def test_a_linear_decay_has_one_line(pair):
    assert "at q =" not in pair[0].summary() and "extrapolated" not in pair[0].summary()


def test_mode_shapes_have_intervals_in_the_summary_and_the_table():
    t = np.linspace(0, 30, 150)
    q = np.outer(np.cos(t), [1, 0.6]) + np.outer(np.cos(2.3 * t), [-0.6, 1])
    fit = gphamil.fit(gphamil.Trajectory(t, noisy(q)))
    table = fit.modes(0.99).to_dataframe()
    assert table["mode"].tolist() == [1, 2] and "run" not in table
    assert table.shape_q2_low[0] < 0.6 < table.shape_q2_high[0] < 0.61
    assert re.search(r"shape q1 1, q2 0\.\d+ ± 0\.00", " ".join(fit.summary().split()))


@pytest.mark.slow
def test_the_tanks_backbone_has_the_periods_between_its_zero_crossings(data_dir):
    runs = [
        run for _, run in pd.read_csv(data_dir / "records" / "sloshing.csv").query("t >= 1").groupby("run")
    ]
    t, x = runs[0].t.to_numpy(), runs[0].x.to_numpy()
    rows = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = t[rows] - x[rows] * np.diff(t)[rows] / np.diff(x)[rows]
    cycles = np.array([2, 15, 40])
    sizes = [np.ptp(x[rows[k] : rows[k + 1]]) / 2 for k in cycles]
    curve = gphamil.fit([gphamil.Trajectory(run.t, run.x) for run in runs]).backbone(amplitudes=sizes)
    np.testing.assert_allclose(curve.period.value, np.diff(crossings)[cycles], rtol=0.01)
