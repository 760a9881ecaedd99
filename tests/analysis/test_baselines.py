"""The damped sinusoid and the mean that stand beside every score, against motions known in closed form."""

import numpy as np
import pytest

import gphamil
from gphamil import Trajectory
from gphamil._analysis.baselines import baseline_errors
from gphamil._analysis.score import Score
from gphamil._preprocess.sinusoid import fit_sinusoid

RNG = np.random.default_rng(0)
T = np.linspace(0, 60, 301)
TIMES = {
    "regular": T,
    "three to a period": np.arange(0, 60, 1.0),
    "irregular": np.sort(RNG.uniform(0, 60, 30)),
    "gappy": T[(T < 8) | (T > 50)],
    "repeated": np.repeat(T[::3], 3),
    "dense": np.linspace(0, 20, 200_000),
    "long": np.arange(0, 30_000, 0.4),
    "under a period": np.linspace(0, 2, 20),
}


def ringing(t, decay=0.02):
    return 3 + 2 * np.exp(-decay * t) * np.cos(2.1 * t + 0.7)


def errors(t, q, angles=()):
    """Of the last third, from the rest."""
    record, cut = Trajectory(t, q), 2 * len(t) // 3
    return baseline_errors(
        record[:cut],
        record.t[cut:],
        record.q[cut:],
        np.ones(record.m),
        dict.fromkeys(angles, 2 * np.pi),
        True,
    )


@pytest.mark.parametrize("foldings", [0, 1, 5])
@pytest.mark.parametrize("name", TIMES)
def test_a_damped_sinusoid_is_recovered(name, foldings):
    t = TIMES[name]
    later, decay = np.linspace(t[-1], 2 * t[-1], 97), foldings / t[-1]
    np.testing.assert_allclose(fit_sinusoid(t, ringing(t, decay))(later), ringing(later, decay), atol=1e-3)


def test_neither_a_far_clock_nor_small_units_matter():
    curve = fit_sinusoid(1.7e9 + T, 1e-12 * ringing(T))
    np.testing.assert_allclose(1e12 * curve(1.7e9 + 60 + T), ringing(60 + T), atol=1e-4)


@pytest.mark.parametrize("decay", [-0.05, 0.3])
def test_the_oscillation_grows_in_neither_direction(decay):
    widest = 2 * np.exp(-decay * T).max()  # of the true envelope inside the record
    assert np.abs(fit_sinusoid(T, ringing(T, decay))(np.linspace(-1e6, 1e6, 1001)) - 3).max() < 1.001 * widest


def test_too_few_or_constant_observations_give_their_mean():
    assert fit_sinusoid(T[:3], np.array([1.0, 2, 6]))(T) == pytest.approx(3)
    assert fit_sinusoid(T, np.full(len(T), 4.0))(T) == pytest.approx(4)


def test_each_column_has_its_own_curve_despite_holes_and_a_wild_reading():
    q = np.column_stack([ringing(T), np.sin(0.9 * T)])
    q[::7, 0] = np.nan
    q[50, 1] = 9999
    means = np.nanmean(np.where(q == 9999, np.nan, q)[:200], axis=0)
    assert errors(T, q) == pytest.approx((0, np.sqrt(np.nanmean((q[200:] - means) ** 2))), abs=1e-5)


@pytest.mark.parametrize("name", ["regular", "irregular"])
@pytest.mark.parametrize("swing", [0.5, 2.3, 2.8])
def test_an_angle_may_oscillation_across_its_wrap(swing, name):
    t = TIMES[name]
    q, cut = swing * np.sin(t), 2 * len(t) // 3
    residuals = np.angle(np.exp(1j * (q[cut:] - q[:cut].mean())))
    assert errors(t, q % (2 * np.pi), angles=(0,)) == pytest.approx(
        (0, np.mean(residuals**2) ** 0.5), abs=1e-5
    )


@pytest.mark.parametrize("wrap", [2 * np.pi, np.inf])
def test_an_angle_may_go_round(wrap):
    sinusoid, mean = errors(T, (1.7 * T + 0.1 * np.sin(1.7 * T)) % wrap, angles=(0,))
    assert sinusoid < 1e-5 and mean == pytest.approx(np.pi / np.sqrt(3), rel=0.1)


def test_a_position_that_the_record_never_read_has_no_baseline():
    q = np.column_stack([ringing(T), np.where(T < 50, np.nan, 1.0)])
    assert errors(T, q) == (None, None)


def test_a_new_state_is_scored_beside_the_mean_alone():
    seen = gphamil.systems.mass_spring.observe(T[::4], noise=0.02)
    record, later = seen[:50], seen[50:]
    fit = gphamil.fit(record)
    own, new = (fit.forecast(later.t, 32, y0=y0).score(later) for y0 in (None, later.y[0]))
    assert own.sinusoid == pytest.approx(0.02, rel=0.4) and new.sinusoid is None
    expected = np.sqrt(np.mean(((later.y - record.y.mean(0)) / record.y.std(0)) ** 2))
    assert own.mean == new.mean == pytest.approx(expected)


def test_scores_pool_by_their_observations():
    whole = Score.pooled([Score(1, 1, 4, 3, 2, 1), Score(3, 0, 8, 1, 6, None)])
    assert vars(whole) == pytest.approx(vars(Score(3**0.5, 0.75, 5, 4, 12**0.5, None)))
