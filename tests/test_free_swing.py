"""Which rows are fitted: small made-up records of each kind, and those that only look like them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gphamil
from gphamil import Model, Trajectory
from gphamil._prepare.preparation import prepare

T = np.arange(0, 90, 0.1)
SEEDS = pytest.mark.parametrize("seed", range(3))


def decay(t, rate=0.02):
    return np.exp(-rate * t) * np.cos(t)


def noisy(q, seed=0, noise=0.01, t=T):
    return Trajectory(t, q + noise * np.random.default_rng(seed).normal(size=np.shape(q)))


def fitted_span(record, **settings):
    return prepare([record], Model(**settings)).swings([record])[0].t[[0, -1]]


def pendulum(degrees, damping=0.0):
    def field(t, y):
        return y[1], -np.sin(y[0]) - damping * y[1]

    return solve_ivp(field, (0, T[-1]), [np.radians(degrees), 0], t_eval=T, rtol=1e-10).y[0]


def after(start, before, swing=decay):
    return np.where(start > T, before, swing(np.maximum(T - start, 0)))


RELEASES = {
    "held": (after(6, 1.0), 6),
    "rest, then a knock": (after(20, 0.0, lambda t: np.exp(-0.02 * t) * np.sin(t)), 20),
    "rest, pulled aside, held": (after(22, np.clip((T - 10) / 8, 0, 1)), 22),
    "rest, pumped up": (after(30, np.clip((T - 17) / 13, 0, 1) * np.cos(T - 30)), 26),
}


@SEEDS
@pytest.mark.parametrize("name", RELEASES)
def test_what_comes_before_the_release_is_left_out(name, seed):
    q, release = RELEASES[name]
    first, last = fitted_span(noisy(q, seed))
    assert release - 4 * ("pumped" in name) <= first < release + 4
    assert last == T[-1]


@SEEDS
@pytest.mark.parametrize("held", [0.0, 0.3])
def test_a_hand_that_stops_the_swing_is_left_out(held, seed):
    grip = np.clip((T - 60) / 2, 0, 1)
    first, last = fitted_span(noisy((1 - grip) * decay(T) + grip * held, seed, 0.004))
    assert first == 0
    assert 48 < last <= 61


def test_a_blows_ringing_is_left_out():
    t = np.arange(0, 200, 0.02)
    first, _ = fitted_span(noisy(decay(t, 0.005) + 3 * np.exp(-0.15 * t) * np.sin(9 * t), t=t))
    assert 18 < first < 45


def test_of_two_trials_the_longer_is_fitted():
    q = np.where(T < 14, decay(T), after(30, 0.0, lambda t: np.exp(-0.02 * t) * np.sin(t)))
    assert 30 < fitted_span(noisy(q))[0] < 34


def test_a_stuck_clock_is_left_out_whether_it_stands_or_crawls():
    standing, crawling = np.minimum(T, 70), np.r_[0.5 + 0.015 * np.arange(-6, 0), T[5:-1]]
    assert fitted_span(noisy(decay(T), t=standing)).tolist() == [0, pytest.approx(69.9)]
    assert fitted_span(noisy(decay(np.r_[T[:6] - 1.5, T[5:-1]]), t=crawling))[0] > 0.45


FREE = {
    "a slow start": pendulum(178, 0.02),
    "near the separatrix": pendulum(175),
    "a beat's quiet node first": np.sin(0.03 * T) * np.sin(T),
    "a beat's quiet node inside": np.cos(0.035 * T) * np.cos(T),
    "a beat's quiet node last": np.cos(np.pi / 180 * T) * np.cos(T),
    "a swing that dies away": decay(T, 0.12),
    "dry friction to rest": np.maximum(1 - T / 60, 0) * np.cos(T),
    "a growing swing": np.exp(0.05 * (T - 90)) * np.cos(T),
    "a sensor that freezes": np.where((T > 40) & (T < 43), decay(40.0), decay(T)),
    "a gap": np.where((T > 10) & (T < 40), np.nan, decay(T)),
    "a quick mode in a second column": np.c_[decay(T), np.exp(-0.2 * T) * np.cos(6 * T)],
}


@pytest.mark.parametrize("noise", [0.0, 0.005, 0.05])
@pytest.mark.parametrize("name", FREE)
def test_free_motion_is_left_whole(name, noise):
    assert prepare([noisy(FREE[name], noise=noise)], Model()).decisions == ()


def test_a_coarse_or_random_clock_is_not_stuck():
    for t in (np.floor(T * 2) / 2, np.sort(np.random.default_rng(0).uniform(0, 90, 900))):
        assert prepare([noisy(decay(t), t=t)], Model()).decisions == ()


def test_the_user_overrides_the_start_or_all_cropping():
    record = noisy(RELEASES["held"][0])
    assert fitted_span(record, start=2.95)[0] == pytest.approx(3)
    assert fitted_span(record, crop=False)[0] == 0
    with pytest.raises(ValueError, match=r"leaves nothing to fit: the rows end at t = 89\.9"):
        gphamil.fit(record, Model(start=95))


def test_a_very_dense_record_is_thinned_and_fits_no_worse():
    t, later = np.linspace(0, 30, 90_000), np.linspace(30, 60, 50)
    record = noisy(np.cos(t), t=t)
    dense, sparse = gphamil.fit(record), gphamil.fit(record[::300])
    assert "thinned      one row in 4" in dense.summary()
    errors = [np.abs(fit.simulate(later)[:, 0] - np.cos(later)).max() for fit in (dense, sparse)]
    assert errors[0] < errors[1]


def test_a_cropped_fit_forecasts_says_shows_and_saves_what_it_left_out(tmp_path):
    q, later = np.where(T > 70, 0, after(12, 1.0)), np.linspace(90, 110, 40)
    fit = gphamil.fit(record := noisy(q, noise=0.004))
    assert fit.records[0] is record
    np.testing.assert_allclose(fit.simulate(later)[:, 0], decay(later - 12), atol=0.02)
    assert np.isfinite(fit.reconstruct(T)).all()
    assert fit.summary().count("left out ") == 2
    shades = [p for p in gphamil.plots.trajectory(fit).axes[0].patches if p.get_label() == "left out"]
    assert [shade.get_x() for shade in shades] == [0, pytest.approx(65, abs=6)]
    fit.save(tmp_path / "fit.nc")
    assert gphamil.load(tmp_path / "fit.nc").summary() == fit.summary()
