"""Noisy observations, and what the tests ask of a band or an interval."""

import re

import numpy as np


def noisy(x, noise=0.01, seed=0):
    return x + noise * np.random.default_rng(seed).normal(size=np.shape(x))


def sixteen_curves(x):
    return [np.tanh(x * k / 8) + (k % 3) * x**2 for k in range(1, 17)]


def interruptions(fit):
    """The start and the end of each, as the summary names them."""
    return [
        (float(a), float(b)) for a, b in re.findall(r"interrupted +from t = (\S+) to (\S+):", fit.summary())
    ]


def holds(forecast, truth, column=0, width=0.15):
    """The band holds most of the truth, and is narrow beside the motion."""
    low, high = (edge[:, column] for edge in forecast.readings.band(0.95))
    assert np.mean((low <= truth) & (truth <= high)) > 0.8
    assert np.mean(high - low) < width * np.ptp(truth)


SURE = 0.999  # the suite asks some sixty intervals to hold their truth, and all together should by 95%


def brackets(x, truth, width):
    """The interval holds the truth, and is narrow."""
    assert np.all((x.low <= np.array(truth)) & (np.array(truth) <= x.high)), x
    assert np.all(x.high - x.low < width), x
