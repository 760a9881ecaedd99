"""PySINDy as a baseline. It needs `pip install ".[benchmark]"`."""

import itertools
import warnings

import numpy as np
import pysindy
from scipy.integrate import solve_ivp
from scipy.signal import lombscargle

# Polynomial degree, STLSQ threshold, and whether the differences are smoothed or of fourth order.
SETTINGS = list(itertools.product((1, 3), (0.001, 0.01, 0.1), (True, False)))


class Sindy:
    """A fit on standardised columns, with time scaled to an angular frequency near 1."""

    def __init__(self, t, y, degree, threshold, smoothed):
        self.centre, self.spread = y.mean(0), y.std(0)
        standard = (y - self.centre) / self.spread
        frequencies = np.pi / np.ptp(t) * np.arange(1, len(t), 0.5)
        self.rate = frequencies[lombscargle(t, standard[:, 0], frequencies).argmax()]
        self.end, self.state = t[-1], standard[-1]
        differences = pysindy.SmoothedFiniteDifference() if smoothed else pysindy.FiniteDifference(order=4)
        self.model = pysindy.SINDy(pysindy.STLSQ(threshold), pysindy.PolynomialLibrary(degree), differences)
        with warnings.catch_warnings(action="ignore"):
            self.model.fit(standard, t=self.rate * t)

    def simulate(self, t):
        """The forecast from the last observation; infinite if it blows up."""
        powers, coefficients = self.model.feature_library.powers_, self.model.coefficients()

        def escape(_, y):
            return np.abs(y).max() - 1e3

        escape.terminal = True
        lags = self.rate * (t - self.end)
        path = solve_ivp(
            lambda _, y: coefficients @ np.prod(y**powers, axis=1),
            (0, lags[-1]),
            self.state,
            "LSODA",
            lags,
            events=escape,
            rtol=1e-8,
        )
        return (
            self.centre + self.spread * path.y.T
            if path.status == 0
            else np.full((len(t), len(self.state)), np.inf)
        )
