"""Stretches in which the law does not hold, and records that have none."""

import numpy as np
import pytest
from trials import interruptions

import gphamil
from benchmarks.cases.case import motion
from benchmarks.cases.likelihood import CASES, decay
from gphamil import Model, Trajectory


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("quiet start", 0),
        ("second blow", 1),
        ("three blows", 2),
        ("lifted", 1),
        ("source still on", 1),
        ("long hold", 0),
    ],
)
def test_the_free_stretches_give_the_one_mode(name, count):
    fit = gphamil.fit(CASES[name].record(0))
    assert CASES[name].is_right(fit), fit.summary()
    assert fit.summary().count("interrupted") == count


def test_a_blow_is_named_by_its_time():
    case = CASES["second blow"]
    record = Trajectory(
        case.t + 100, case.signal(case.t, 0.5) + 0.01 * np.random.default_rng(0).normal(size=100)
    )
    [(start, end)] = interruptions(gphamil.fit(record))
    assert 105.5 < start < 106.2 < end < 107


@pytest.mark.filterwarnings("ignore::gphamil.FitWarning")
@pytest.mark.parametrize("settings", [{"crop": False}, {"ideal": True}])
def test_none_is_sought_if_the_user_says_so(settings):
    assert "interrupt" not in gphamil.fit(CASES["second blow"].record(0), Model(dof=1, **settings)).summary()


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_glitch_is_an_outlier_and_no_interruption(seed):
    t, rng = np.linspace(0, 10, 100), np.random.default_rng(seed)
    y, row = decay(t) + 0.01 * rng.normal(size=100), rng.integers(100)
    y[row] += 0.1 * 10**seed
    fit = gphamil.fit(Trajectory(t, y))
    assert [x.t for x in fit.outliers] == pytest.approx([t[row]])
    assert not interruptions(fit)
    assert fit.noise[0] == pytest.approx(0.01, rel=0.2)


@pytest.mark.slow
def test_observations_that_err_alike_between_the_grids_nodes_are_thinned():
    t, rng = np.linspace(0, 8, 8000), np.random.default_rng(0)
    noise = np.convolve(rng.normal(size=8009), np.ones(10), "valid") / np.sqrt(10)
    fit = gphamil.fit(Trajectory(t, decay(t) + 0.01 * noise))
    assert "err alike, so one in" in fit.summary()
    period = fit.modes()[0].period
    independent = gphamil.fit(Trajectory(t[::10], decay(t[::10]) + 0.01 * noise[::10])).modes()[0].period
    assert (period.high - period.low) / (independent.high - independent.low) == pytest.approx(1, abs=0.4)


def test_another_run_is_forecast_although_the_fit_began_with_an_interruption():
    fit, t = gphamil.fit(CASES["lifted"].record(0)[12:]), np.linspace(0, 6, 121)
    truth = np.exp(-0.15 * t) * np.sin(2 * np.pi * t / 1.4)
    np.testing.assert_allclose(fit.simulate(t, after=Trajectory(t[:12], truth[:12]))[:, 0], truth, atol=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_a_hand_that_lifts_smoothly_is_found_in_dense_precise_rows(seed):
    t = np.linspace(0, 30, 600)

    def acceleration(t, q, v):
        return -q - 0.05 * v + 0.5 * np.sin(np.pi * min(t / 4, 1)) ** 2

    q = motion(acceleration, [0.5, 0], t)[:, 0] + 2e-4 * np.random.default_rng(seed).standard_normal(len(t))
    fit = gphamil.fit(Trajectory(t, q))
    [(start, end)] = interruptions(fit)
    assert start < 1 and 3 < end < 6
    assert fit.modes()[0].quality.value == pytest.approx(20, rel=0.01)


def test_the_large_oscillations_of_a_nonlinear_decay_are_no_interruption():
    t = np.linspace(0, 60, 200)
    q = motion(lambda t, q, v: -q - 0.3 * q**3 - (0.1 + 0.3 * (q + q**2)) * v, [1.5, 0], t)[:, 0]
    assert not interruptions(
        gphamil.fit(Trajectory(t, q + 0.002 * np.random.default_rng(1).standard_normal(200)))
    )
