"""The nuisance terms of a real apparatus, each planted in a record whose truth is known."""

import warnings

import numpy as np
import pytest
import scipy.stats
from scipy.signal import lfilter
from trials import interruptions

import gphamil
from benchmarks.cases import generated, measured, traps
from benchmarks.cases.case import motion
from gphamil import Trajectory, metrics

T = np.linspace(0, 120, 480)
PAST, FUTURE = T[:280], T[280:]
DECAY = motion(lambda t, q, v: -q - 0.03 * v, [1.0, 0.0], T)


def noise(size, seed=0):
    return size * np.random.default_rng(seed).normal(size=len(T))


def fitted(readings):
    return gphamil.fit(Trajectory(PAST, readings[:280]))


def error(fit, truth):
    return metrics.scaled_error(truth[280:], fit.simulate(FUTURE)[:, 0], truth[:280].std())


def test_a_bent_scale_is_told_from_the_law():
    def scale(x):
        return x + 0.08 * x**2 - 0.05 * x**3

    def slope(x):
        return 1 + 0.16 * x - 0.15 * x**2

    fit, (x, v) = fitted(scale(DECAY[:, 0]) + noise(0.002)), DECAY.T
    assert repr(fit).startswith("Fit(quadratic in q + viscous friction + sensor nonlinearity;")
    assert fit.damping()[0].value == pytest.approx(0.03, rel=0.01)
    # States, also those that are passed in, are in the user's own bent columns.
    read = np.c_[scale(x), slope(x) * v]
    np.testing.assert_allclose(fit.simulate(T[:100], y0=read[0]), read[:100], atol=0.015)
    np.testing.assert_allclose(fit.vector_field(read)[:, 0], read[:, 1], atol=1e-6)
    np.testing.assert_allclose(
        np.diff(fit.hamiltonian(read[::80])), np.diff((x**2 + v**2)[::80] / 2), rtol=0.03
    )


def test_a_wandering_zero_is_told_from_the_law():
    zero = np.cumsum(noise(0.002, seed=1))
    fit = fitted(DECAY[:, 0] + zero + noise(0.003))
    assert "zero drifts, by" in fit.summary()
    assert fit.damping()[0].value == pytest.approx(0.03, rel=0.03)


def test_jitter_in_time_is_measured_and_the_band_follows_it():
    readings = DECAY[:, 0] + DECAY[:, 1] * noise(0.04, seed=1) + noise(0.002)
    fit = fitted(readings)
    jitter = float(fit.summary().split("jittered by")[1].split()[0])
    assert jitter == pytest.approx(0.04, rel=0.2)
    low, high = (edge[:, 0] for edge in fit.forecast(FUTURE, draws=64).band(observed=True))
    assert np.mean(high - low) < 2 * 1.64 * fit.noise[0]  # the motion has slowed, and its noise has fallen


def test_a_glitch_of_several_rows_is_set_apart_whole():
    readings, rows = DECAY[:, 0] + noise(0.005), np.arange(150, 158)
    readings[rows] += 0.06 * np.hanning(16)[4:-4]
    fit = fitted(readings)
    apart = np.isin(PAST, [outlier.t for outlier in fit.outliers])
    for start, end in interruptions(fit):
        apart |= (start <= PAST) & (end >= PAST)
    assert apart[rows].all() and PAST[rows[0]] - np.pi < PAST[apart].min()
    assert PAST[apart].max() < PAST[rows[-1]] + np.pi
    assert error(fit, DECAY[:, 0]) < 0.005


def test_smooth_errors_of_the_sensor_do_not_hide_the_friction():
    """The slack can follow such errors, and would then forget the decay."""
    smooth = lfilter([1], [1, -1.6 * np.cos(2.6 * T[1]), 0.64], noise(0.008))
    fit = fitted(DECAY[:, 0] + smooth)
    assert "the noise of q is autocorrelated" in fit.summary()
    assert "process noise none found" in fit.summary()
    assert error(fit, DECAY[:, 0]) < 0.02


def test_a_decay_is_forecast_down_to_rest():
    q = motion(lambda t, q, v: -q - 0.01 * v - 0.011 * np.tanh(v / 0.01), [1.0, 0.0], T)[:, 0]
    forecast = fitted(q + noise(0.003)).forecast(FUTURE, draws=64)
    assert np.abs(q[-20:]).max() < 0.01 < 0.15 < np.abs(q[260:280]).max()
    assert np.abs(forecast.median[:, 0] - q[280:]).max() < 0.03


def test_a_period_that_shows_no_wander_may_still_wander_later():
    fit = fitted(np.cos(T) + noise(0.05))
    assert repr(fit).startswith("Fit(quadratic in q;")
    far = np.vstack([fit.forecast([1400.0], seed=seed).samples[:, 0] for seed in range(3)])
    phases = np.angle((far[:, 0] - 1j * far[:, 1]) * np.exp(-1400j))
    chance = (
        1365 * 0.05 * np.sqrt(24 / 280) / 70
    )  # the Cramér-Rao bound on the frequency of a steady sinusoid
    strays = np.abs(phases - np.median(phases)) / chance
    assert np.median(strays) < 1.5
    assert np.mean(strays > 4) > 0.02


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("drift", "the period drifts"),
        ("weak drive", "a drive with a period of"),
    ],
)
def test_the_cause_is_named(name, words):
    with warnings.catch_warnings(action="ignore", category=gphamil.FitWarning):
        summaries = [gphamil.fit(traps.case(name, seed).records).summary() for seed in range(3)]
    assert sum(words in " ".join(summary.split()) for summary in summaries) >= 2


def test_rigs_whose_periods_do_not_follow_their_amplitudes_are_told_apart():
    """Where they do, as in the trap of three rigs, one nonlinear spring is as good an explanation."""
    rigs = enumerate([(0.9, 1.0), (1.0, 0.6), (1.1, 1.4)])
    records = [Trajectory(T[:80], (a * np.cos(k**0.5 * T) + noise(0.03, i))[:80]) for i, (k, a) in rigs]
    with pytest.warns(gphamil.FitWarning, match="cannot share one H"):
        assert "period differs" in " ".join(gphamil.fit(records).summary().split())


@pytest.mark.parametrize("name", traps.TRAPS)
def test_a_trap_is_covered_or_warned_of(name):
    """A true 90% band misses one forecast in ten, so the second seed may stand in for the first."""
    scores = (traps.case(name, seed).score() for seed in (100, 101))
    assert any(each["coverage"] >= 0.5 or each["warned"] for each in scores)


def test_a_forecast_that_leaves_the_data_warns_by_itself():
    fit = fitted(np.cos(T) + noise(0.001))
    fit.forecast(FUTURE, draws=32)
    with pytest.warns(gphamil.FitWarning, match="leaves the region that the data cover"):
        fit.forecast(FUTURE, draws=32, y0=[2.0, 0.0])


@pytest.mark.parametrize(
    ("name", "most"),
    [("pendulum_glitches", 0.1), ("pendulum_degrees", 0.07), ("torsion_balance", 0.3), ("double arm", 0.1)],
)
def test_measured_oscillations(data_dir, name, most):
    scores = measured.case(name, 0.5).score()
    assert scores["error"] < most
    assert scores["coverage"] > 0.7
    assert scores["interval"] < 5 * most  # which is at least the band's width
    assert not scores["warned"]


def test_a_new_state_is_a_further_run_unless_a_record_is_named():
    t, rates = PAST[:120], (1.0, 0.99, 1.01)
    fit = gphamil.fit(
        [Trajectory(t, np.cos(rate * t) + noise(0.01, i)[:120]) for i, rate in enumerate(rates)]
    )
    np.testing.assert_allclose(
        [2 * np.pi * x[0].frequency.value for x in fit.modes().runs.values()], rates, 1e-3
    )
    for trajectory, rate in ((None, 1.0), (1, 0.99), (2, 1.01)):
        path = fit.simulate(t, y0=[1.0, 0.0], trajectory=trajectory)
        np.testing.assert_allclose(path[:, 0], np.cos(rate * t), atol=0.02)
    low, high = fit.forecast(t, y0=[1.0, 0.0]).band()
    assert all(metrics.coverage(np.cos(rate * t), low[:, 0], high[:, 0]) > 0.8 for rate in rates)
    # The prediction interval of a normal sample of three.
    further = scipy.stats.t(2, 1.0, 0.01 * np.sqrt(4 / 3)).rvs((4000, 1), random_state=0)
    textbook = np.diff(np.quantile(np.cos(further * t), [0.05, 0.95], axis=0), axis=0).mean()
    assert np.mean(high - low, axis=0)[0] == pytest.approx(textbook, rel=0.25)


def test_a_decay_is_not_taken_for_a_beat_against_a_drive():
    assert "drive" not in repr(gphamil.fit(generated.case(3025).records))


def test_a_real_records_smooth_residuals_are_not_taken_for_a_drive(data_dir):
    assert "drive" not in repr(gphamil.fit(measured.case("ship_roll", 0.4).records))
