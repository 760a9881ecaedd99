"""Which rows are fitted: small made-up records of each kind, and those that only look like them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gphamil
from gphamil import Model, Trajectory
from gphamil._preprocess.preparation import prepare
from gphamil._preprocess.rests import rests

T = np.arange(0, 90, 0.1)
SEEDS = pytest.mark.parametrize("seed", range(3))


def decay(t, rate=0.02):
    return np.exp(-rate * t) * np.cos(t)


def noisy(q, seed=0, noise=0.01, t=T):
    return Trajectory(t, q + noise * np.random.default_rng(seed).normal(size=np.shape(q)))


def fitted_span(record, **settings):
    return prepare([record], Model(**settings)).cropped([record])[0].t[[0, -1]]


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
    "rest, pumped up": (after(30, np.clip((T - 17) / 13, 0, 1) * np.cos(T - 30)), 30),
}


def free_span(fit):
    """The longest stretch that is neither left out nor interrupted."""
    first, last = fit._view.cropped[0].t[[0, -1]]
    edges = np.reshape([first, *(t for _, *span in fit._findings.interruptions for t in span), last], (-1, 2))
    return edges[np.diff(edges).argmax()]


def assert_the_decay_is_found(fit):
    [mode] = fit.modes()
    assert mode.period.value == pytest.approx(2 * np.pi, rel=0.003)
    assert mode.quality.value == pytest.approx(25, rel=0.05)


@pytest.mark.parametrize("name", RELEASES)
def test_what_comes_before_the_release_does_not_count_for_the_law(name):
    q, release = RELEASES[name]
    first, last = free_span(fit := gphamil.fit(noisy(q)))
    assert release - 4 * ("pumped" in name) - 1 <= first < release + 4
    assert last == T[-1]
    assert_the_decay_is_found(fit)


@pytest.mark.parametrize("held", [0.0, 0.3])
def test_nor_does_a_hand_that_stops_the_oscillation(held):
    grip = np.clip((T - 60) / 2, 0, 1)
    first, last = free_span(fit := gphamil.fit(noisy((1 - grip) * decay(T) + grip * held, 0, 0.004)))
    assert first == 0
    assert 48 < last <= 61
    assert_the_decay_is_found(fit)


def test_two_trials_in_one_record_share_the_law():
    q = np.where(T < 14, decay(T), after(30, 0.0, lambda t: np.exp(-0.02 * t) * np.sin(t)))
    fit = gphamil.fit(noisy(q))
    assert len(fit._view.cropped[0]) == len(T)
    assert 29 < free_span(fit)[0] < 34
    assert_the_decay_is_found(fit)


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
    "an oscillation that dies away": decay(T, 0.12),
    "Coulomb friction to rest": np.maximum(1 - T / 60, 0) * np.cos(T),
    "a growing oscillation": np.exp(0.05 * (T - 90)) * np.cos(T),
    "a gap": np.where((T > 10) & (T < 40), np.nan, decay(T)),
    "a quick mode in a second column": np.c_[decay(T), np.exp(-0.2 * T) * np.cos(6 * T)],
}


@pytest.mark.parametrize("noise", [0.0, 0.005, 0.05])
@pytest.mark.parametrize("name", FREE)
def test_free_motion_is_left_whole(name, noise):
    record = noisy(FREE[name], noise=noise)
    assert prepare([record], Model()).decisions == ()
    assert rests(T, record.q) == []


def test_a_sensor_that_freezes_costs_only_those_rows():
    fit = gphamil.fit(noisy(np.where((T > 40) & (T < 43), decay(40.0), decay(T))))
    assert not fit._findings.interruptions
    assert_the_decay_is_found(fit)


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
    assert "thinned       one row in 4" in dense.summary()
    errors = [np.abs(fit.simulate(later)[:, 0] - np.cos(later)).max() for fit in (dense, sparse)]
    assert errors[0] < errors[1]


def test_a_fit_forecasts_says_shows_and_saves_what_it_left_out_and_what_interrupted_it(tmp_path):
    def motion(t):
        return decay(t - 12) + 0.5 * (t > 60) * decay(t - 60 - np.pi / 2)

    fit, later = (
        gphamil.fit(record := noisy(np.where(T < 12, 1, motion(T)), noise=0.004)),
        np.linspace(90, 110, 40),
    )
    assert fit.records[0] is record
    np.testing.assert_allclose(fit.simulate(later)[:, 0], motion(later), atol=0.02)
    assert np.isfinite(fit.reconstruct(T)).all()
    assert fit.summary().count("left out ") == fit.summary().count("interrupted   from t = ") == 1
    shades = {p.get_label(): p.get_x() for p in gphamil.plots.trajectory(fit).axes[0].patches}
    assert shades == {"left out": 0, "interrupted": pytest.approx(59, abs=3)}
    assert gphamil.backtest(fit, splits=2, draws=32).overall.error < 0.05
    fit.save(tmp_path / "fit.nc")
    assert gphamil.load(tmp_path / "fit.nc").summary() == fit.summary()
