"""Scores against a clean truth, on momenta, over several starts, and with draws that escaped."""

import numpy as np
import pytest
import scipy.stats

import gphamil
from gphamil import Score, Trajectory, metrics

T = np.linspace(0, 30, 90)
TRUTH = np.c_[np.cos(T), -np.sin(T)]
SEEN = TRUTH + 0.05 * np.random.default_rng(0).normal(size=TRUTH.shape)


@pytest.fixture(scope="module")
def fit():
    return gphamil.fit(Trajectory(T[:60], *SEEN[:60].T))


def test_a_wrong_momentum_shows(fit):
    forecast = fit.forecast(T[60:])
    right, wrong = (
        forecast.score(Trajectory(T[60:], *(SEEN[60:] + np.array([0, off])).T)) for off in (0, 100)
    )
    assert right.count == 60 and right.error < 0.1
    assert wrong.error > 50 and wrong.coverage <= 0.5


def test_an_array_is_the_clean_truth(fit):
    forecast = fit.forecast(T[60:])
    score, (low, high) = forecast.score(TRUTH[60:]), forecast.band()
    assert score.coverage == np.mean((low <= TRUTH[60:]) & (TRUTH[60:] <= high))
    assert score.error == pytest.approx(
        np.sqrt(np.mean(((forecast.median - TRUTH[60:]) / SEEN[:60].std(0)) ** 2))
    )
    density = scipy.stats.norm(forecast.samples.mean(0), forecast.samples.std(0))
    assert score.nll == pytest.approx(-density.logpdf(TRUTH[60:]).mean())
    assert score.lost == 0
    with pytest.raises(ValueError, match=r"shape \(30, 2\)"):
        forecast.score(TRUTH[60:, 0])


def test_several_starts_pool(fit):
    scores = [
        x.score(a * TRUTH[:30])
        for a, x in zip((1, -1), fit.forecast(T[:30], y0=[[1, 0], [-1, 0]]), strict=True)
    ]
    pooled = Score.pooled(scores)
    assert pooled.count == 120
    assert np.isfinite(pooled.nll) and pooled.nll == pytest.approx(np.mean([x.nll for x in scores]))


def test_a_draw_that_escaped_never_improves_a_metric():
    draws = np.random.default_rng(0).normal(size=(400, 3))
    lost = np.where(np.arange(400)[:, None] < 200, np.nan, draws)
    assert metrics.crps(np.zeros(3), lost) > metrics.crps(np.zeros(3), draws[200:])
    assert metrics.nll(np.zeros(3), lost) == pytest.approx(metrics.nll(np.zeros(3), draws[200:]) + np.log(2))
    assert metrics.energy_drift([[2.0, 2.5, np.nan], [2.0, 2.0, 2.0]]) == 0.25
    for metric in (metrics.crps, metrics.nll):
        assert metric([0.0], [[np.nan], [np.nan]]) == np.inf
    for metric in (metrics.scaled_error, metrics.relative_error):
        assert metric([1.0, 1.0], [1.0, np.nan]) == np.inf
