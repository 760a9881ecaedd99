"""Noisy observations, and what the tests ask of a band or an interval."""

import numpy as np


def noisy(x, noise=0.01, seed=0):
    return x + noise * np.random.default_rng(seed).normal(size=np.shape(x))


def sixteen_curves(x):
    return [np.tanh(x * k / 8) + (k % 3) * x**2 for k in range(1, 17)]


def holds(forecast, truth, column=0, width=0.15):
    """The band holds most of the truth, and is narrow beside the motion."""
    low, high = (edge[:, column] for edge in forecast.readings.band(0.95))
    assert np.mean((low <= truth) & (truth <= high)) > 0.8
    assert np.mean(high - low) < width * np.ptp(truth)


SURE = 0.99  # the level of an interval that one seeded test may ask to hold the truth


def brackets(x, truth, width):
    """The interval holds the truth, and is narrow."""
    assert np.all((x.low <= np.array(truth)) & (np.array(truth) <= x.high)), x
    assert np.all(x.high - x.low < width), x
