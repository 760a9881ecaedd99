"""A sensor's zero that is off, drifts or settles is no mode of the system."""

import numpy as np
import pytest

import gphamil
from gphamil import Trajectory

T, LATER = np.linspace(0, 10, 100), np.linspace(10.1, 20, 50)
POLE = -0.1257 + 2j * np.pi  # a period of 1 and a Q of 25


def decay(t):
    return np.exp(POLE * t).real


def lagged(t):
    """Through a first-order lag of 0.2, from an observation of 0.6."""
    return ((np.exp(POLE * t) - np.exp(-t / 0.2)) / (1 + 0.2 * POLE)).real + 0.6 * np.exp(-t / 0.2)


def fitted(readings, kind, seed):
    return gphamil.fit(
        Trajectory(T, **{kind: readings(T) + np.random.default_rng(seed).normal(0, 0.01, len(T))})
    )


@pytest.mark.parametrize(
    ("readings", "kind", "words"),
    [
        (lambda t: decay(t) + 0.02 * t, "q", "bias trend"),
        (lambda t: decay(t) + 9.81 - 0.05 * t, "a", "bias trend"),
        (lambda t: decay(t) + 1.5 * np.exp(-t / 2), "q", "bias transient"),
        (lambda t: decay(t) - np.exp(-t), "v", "bias transient"),
        (lagged, "q", ""),
    ],
    ids=["trend", "trend of an accelerometer", "relaxing zero", "relaxing zero of a velocity", "lag"],
)
def test_one_mode_is_found_and_the_band_holds(readings, kind, words):
    shares, column = [], 2 * (kind == "a") + (kind == "v")
    for seed in range(3):
        fit = fitted(readings, kind, seed)
        [mode] = fit.modes()
        assert words in repr(fit)
        assert mode.period.value == pytest.approx(1, abs=0.002)
        assert mode.damping_ratio.value == pytest.approx(0.02, rel=0.08)
        low, high = (edge[:, column] for edge in fit.forecast(LATER, 64).readings.band())
        assert np.mean(high - low) < 0.12
        shares.append(np.mean((low < readings(LATER)) & (readings(LATER) < high)))
    assert np.median(shares) > 0.85


def test_a_gyros_offset_does_not_enter_the_damping_that_was_seen():
    modes = fitted(lambda t: 1.35 + np.exp(-t / 36) * np.cos(2 * np.pi * t / 1.59), "v", 0).modes()
    assert modes.seen.damping_ratio.value == pytest.approx(1.59 / 36 / (2 * np.pi), rel=0.05)


def test_each_record_has_a_trend_of_its_own_and_the_fit_is_saved(tmp_path):
    rng, slopes = np.random.default_rng(0), (0.02, -0.03)
    fit = gphamil.fit([Trajectory(T, decay(T) + a * (T - 5) + rng.normal(0, 0.01, len(T))) for a in slopes])
    fit.save(tmp_path / "fit.nc")
    loaded = gphamil.load(tmp_path / "fit.nc")
    for r, slope in enumerate(slopes):
        np.testing.assert_allclose(
            loaded.simulate(LATER, trajectory=r)[:, 0], decay(LATER) + slope * (LATER - 5), atol=0.03
        )
