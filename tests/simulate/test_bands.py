"""Bands and scores, against closed forms."""

import numpy as np
import pytest
import scipy.stats

from gphamil import metrics
from gphamil._simulate import bands

NORMAL = np.random.default_rng(0).normal(size=(20_000, 3, 2))
Z90 = scipy.stats.norm.ppf(0.95)


def test_bands_of_a_gaussian():
    np.testing.assert_allclose(bands.pointwise(NORMAL, 0.9)[1], Z90, atol=0.05)
    low, high = bands.pointwise(NORMAL, 0.9, noise=np.array([0.0, 2.0]))
    np.testing.assert_allclose(high, np.tile(Z90 * np.sqrt([1, 5]), (3, 1)), atol=0.05)
    np.testing.assert_allclose(low, -high, atol=0.1)
    sidak = scipy.stats.norm.ppf((1 + 0.9 ** (1 / 6)) / 2)
    np.testing.assert_allclose(bands.simultaneous(NORMAL, 0.9)[1], sidak, atol=0.08)


def test_few_draws_still_cover_a_further_one_at_the_stated_rate():
    draws = np.random.default_rng(1).normal(size=(31, 20_000, 1))
    assert metrics.coverage(draws[0], *bands.pointwise(draws[1:], 0.9)) == pytest.approx(0.9, abs=0.012)


def test_lost_draws_widen_the_band_and_do_not_poison_it():
    samples = NORMAL.copy()
    samples[:1000, 1:], samples[:, 2] = np.nan, np.nan
    high = bands.pointwise(samples, 0.9)[1][:, 0]
    np.testing.assert_allclose(high[:2], [Z90, scipy.stats.norm.ppf((1 + 0.9 / 0.95) / 2)], atol=0.06)
    assert np.isnan(high[2])
    np.testing.assert_allclose(bands.median(samples)[:2], 0, atol=0.03)


def test_crps_of_a_gaussian():
    x = 0.7
    exact = x * (2 * scipy.stats.norm.cdf(x) - 1) + 2 * scipy.stats.norm.pdf(x) - 1 / np.sqrt(np.pi)
    assert metrics.crps(np.full((3, 2), x), NORMAL) == pytest.approx(exact, abs=0.005)


def test_the_papers_two_relative_errors():
    truth, guess = np.diag([3.0, 4.0]), np.diag([6.0, 8.0])
    assert metrics.relative_error(truth, guess) == pytest.approx(1.0)
    assert metrics.relative_error(truth, guess, convention="tables") == pytest.approx(0.5)


def test_missing_truth_is_not_scored_and_wrong_shapes_are_refused():
    assert metrics.coverage([0.0, np.nan], [-1, -1], [1, 1]) == 1
    with pytest.raises(ValueError, match="shape"):
        metrics.coverage([0.0, 1.0], [-1], [1])
    with pytest.raises(ValueError, match="no value"):
        metrics.relative_error([np.nan], [1.0])


def test_a_simultaneous_band_counts_lost_draws_as_outside():
    samples = NORMAL.copy()
    samples[:1000, 2] = np.nan
    low, high = bands.simultaneous(samples, 0.9)
    assert ((low <= samples) & (samples <= high)).all((1, 2)).mean() == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize("noise", [1e-4, 0.03, 0.5, 20.0])
def test_a_band_with_noise_has_the_mixtures_quantiles(noise):
    samples = np.random.default_rng(0).standard_t(3, (200, 12, 2))
    plain, (low, high) = bands.pointwise(samples, 0.9), bands.pointwise(samples, 0.9, np.array([noise, 0.0]))
    for draws, own, edge in zip(samples[..., 0].T, plain[1][:, 0], high[:, 0], strict=True):
        at_own, at_edge = (scipy.stats.norm.sf(x, draws, noise).mean() for x in (own, edge))
        assert at_edge == pytest.approx(min(at_own, 0.05), abs=5e-4)
    np.testing.assert_array_equal([low[:, 1], high[:, 1]], np.array(plain)[..., 1])
