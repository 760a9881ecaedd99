"""Each kind of record has bands that hold the truth and are narrow, over several seeds.

The errors of one forecast move together, so a true band now and then misses all of it. Only several
forecasts can show its coverage. Each trial returns the truth and the edges of a band.
"""

import functools
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from trials import noisy, sixteen_curves

import gphamil
from benchmarks.cases.case import motion
from gphamil import Trajectory, metrics, systems

T = np.linspace(0, 80, 400)
PAST, FUTURE = T[:200], T[200:]
DECAY = motion(lambda t, q, v: -q - 0.03 * v, [1.0, 0.0], T)
SEEDS = range(5)


def forecast_of(readings, truth, observed=False):
    low, high = gphamil.fit(Trajectory(PAST, readings[:200])).forecast(FUTURE).band(observed=observed)
    return truth[200:], low[:, 0], high[:, 0]


def twenty_clean_points(name, seed):
    system = systems.PAPER[name]
    fit = gphamil.fit(system.observe(PAST, sparsity=0.9, seed=seed))
    return system.simulate(T)[200:], *fit.forecast(FUTURE, draws=64).band()


def near_a_separatrix(noise, seed):
    record = systems.pendulum.observe(PAST, sparsity=0.6, noise=noise, seed=seed)
    fit = gphamil.fit(record, gphamil.Model(ideal=True))
    return systems.pendulum.simulate(T)[200:], *fit.forecast(FUTURE).band()


def off_the_orbit(seed):
    system, start = systems.ALL["nonseparable"], [0.6, 0.0]
    fit = gphamil.fit(system.observe(PAST * 0.7, sparsity=0.7, noise=0.2, seed=seed))
    return system.simulate(PAST[:60], start), *fit.forecast(PAST[:60], y0=start).band()


def a_decay(seed):
    return forecast_of(noisy(DECAY[:, 0], 0.01, seed), DECAY[:, 0])


def random_kicks(seed):
    """If the law were known, the band's mean width would be 0.22."""
    z = lfilter([1], [1, -np.exp(-1j * T[1])], np.r_[1, 1j * noisy(0 * T[1:], 0.01, 100 + seed)])
    return forecast_of(noisy(z.real, 0.003, seed), z.real)


def a_wandering_zero(seed):
    """If the law were known, the band's mean width would be 0.062."""
    truth = DECAY[:, 0] + np.cumsum(noisy(0 * T, 0.002, 100 + seed))
    return forecast_of(noisy(truth, 0.003, seed), truth)


def jitter_in_time(seed):
    readings = noisy(DECAY[:, 0] + DECAY[:, 1] * noisy(0 * T, 0.04, 100 + seed), 0.002, seed)
    return forecast_of(readings, readings, observed=True)


def rounded_readings(seed):
    readings = np.round(20 * np.sin(T + seed))
    return forecast_of(readings, readings, observed=True)


def two_modes_in_an_accelerometer(seed):
    truth = 9.81 + np.exp(-0.01 * T) * np.cos(T) + 1.2 * np.exp(-0.02 * T) * np.sin(1.7 * T)
    fit = gphamil.fit(Trajectory(PAST, a=noisy(truth, 0.03, seed)[:200]))
    return truth[200:], *(edge[:, 2] for edge in fit.forecast(FUTURE).readings.band())


def a_bob_in_pixels(seed):
    angle = motion(lambda t, q, v: -np.sin(q) - 0.02 * v, [2.0, 0.0], T)[:, 0]
    truth = 300 + 200 * np.c_[np.sin(angle), np.cos(angle)]
    fit = gphamil.fit(Trajectory(PAST, noisy(truth, 0.5, seed)[:200]))
    return truth[200:], *(edge[:, :2] for edge in fit.forecast(FUTURE).band())


def sixteen_curves_of_one_signal(seed):
    truth = np.column_stack(sixteen_curves(np.cos(T)))
    fit = gphamil.fit(Trajectory(PAST, noisy(truth, 0.02, seed)[:200]))
    return truth[200:], *(edge[:, :16] for edge in fit.forecast(FUTURE).band())


def a_measured_input(seed):
    def force(t):
        return np.sin(0.6 * t) + np.sin(1.07 * t + 1) + np.sin(1.6 * t + 2)

    truth = motion(lambda t, q, v: 0.2 * force(t) - q - 0.3 * q**3 - 0.15 * v, [0.3, 0.0], T)[:, 0]
    fit = gphamil.fit(Trajectory(PAST, noisy(truth, 0.01, seed)[:200], u=force(PAST)))
    return truth[200:], *(edge[:, 0] for edge in fit.forecast(FUTURE, u=force(FUTURE)).band())


def an_unknown_drive(seed):
    truth = motion(lambda t, q, v: 0.2 * np.cos(1.4 * t + 1) - q - 0.1 * v, [1.0, 0.0], T)[:, 0]
    return forecast_of(noisy(truth, 0.01, seed), truth)


# The most that the band's mean width may be in the median trial, as a share of the truth's range.
TRIALS = {
    **{f"clean {name}": (functools.partial(twenty_clean_points, name), 2e-5) for name in systems.PAPER},
    "clean pendulum": (functools.partial(twenty_clean_points, "pendulum"), 1e-4),  # beside its separatrix
    "separatrix, 1% noise": (functools.partial(near_a_separatrix, 0.01), 0.006),
    "separatrix, 20% noise": (functools.partial(near_a_separatrix, 0.2), 0.15),
    "off the orbit": (off_the_orbit, 0.85),
    "decay": (a_decay, 0.02),
    "kicks": (random_kicks, 0.2),
    "bias drift": (a_wandering_zero, 0.1),
    "jitter": (jitter_in_time, 0.07),
    "rounding": (rounded_readings, 0.04),
    "accelerometer": (two_modes_in_an_accelerometer, 0.04),
    "pixels": (a_bob_in_pixels, 0.004),
    "sixteen curves": (sixteen_curves_of_one_signal, 0.05),
    "input": (a_measured_input, 0.008),
    "unknown drive": (an_unknown_drive, 0.03),
}


def scored(trial, seed):
    """A band's coverage and its width, and whether its forecast warned that lost draws widen it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*(leaves the region|draws escaped)", gphamil.FitWarning)
        truth, low, high = trial(seed)
    lost = any("draws escaped" in str(warning.message) for warning in caught)
    return metrics.coverage(truth, low, high), np.mean((high - low) / np.ptp(truth, axis=0)), lost


@pytest.mark.slow
def test_ninety_percent_bands_hold_the_truth_and_are_narrow():
    """Five forecasts tell a kind's coverage to about 0.09, and all together tell it to 0.025."""
    results = {
        name: np.transpose([scored(trial, seed) for seed in SEEDS]) for name, (trial, _) in TRIALS.items()
    }
    coverages = {name: x[0].mean() for name, x in results.items()}
    assert 0.88 < np.mean([x for name, x in coverages.items() if not name.startswith("clean")]) < 0.97
    assert {name: x for name, x in coverages.items() if x <= 0.75} == {}
    wide = {
        name: widths
        for name, (_, widths, lost) in results.items()
        if np.median(widths) > TRIALS[name][1] or (widths[lost == 0] > 3 * TRIALS[name][1]).any()
    }
    assert wide == {}
