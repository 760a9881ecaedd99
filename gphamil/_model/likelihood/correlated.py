"""Autocorrelated measurement errors, as further components of the path.

Each column that has one reads e(t) = B(t) a, on the path's own time features. The weights a are a first-order
autoregression, so e is an Ornstein-Uhlenbeck process that is smooth over the grid's length scale, and every matrix
stays banded. Whatever smooth error the path could follow by process noise, e can follow too. What is quicker than
the grid counts as white noise. The variance of e is

    σ₀² + σ₁² A²

where A is the instantaneous amplitude, since a sensor's harmonics and a mount's faint modes decay with the motion.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Floats, Ints, namespace
from ..._linalg.banded import Band
from ..frame import Frame
from ..path.grid import TimeGrid
from ..path.pairs import WIDTH
from ..term import Sensor


class CorrelatedNoise(Sensor):
    """z = h(y) + e(t) + ε. An objective whose structure has this term has `CorrelatedErrors` for e."""

    kind = "correlated_noise"
    prior = "correlated noise"
    family = "correlated noise"
    stochastic = True

    def __str__(self) -> str:
        return "correlated noise"


def squared_amplitude(y: Floats, frame: Frame) -> Floats:
    """A², (n,): the mean square of the state's components. A rotor's angle counts as half a turn at most."""
    squares, angles = y[:, : 2 * frame.m] ** 2, list(frame.angles)
    squares[:, angles] = np.minimum(squares[:, angles], (np.pi / frame.scale[angles]) ** 2)
    return squares.mean(1)


@dataclasses.dataclass(frozen=True, eq=False)
class CorrelatedErrors:
    """The hyperparameters of c errors, each (c,)."""

    columns: Ints
    steady: Floats  # σ₀
    relative: Floats  # σ₁
    time: Floats  # the correlation time τ

    def variances(self, squared_amplitudes: Floats) -> Floats:
        """(n, c)."""
        return self.steady**2 + np.outer(squared_amplitudes, self.relative**2)

    def correlations(self, grid: TimeGrid) -> Floats:
        """φ, between neighbouring weights."""
        return np.exp(-grid.length / 2 / self.time)

    def gains(self, grid: TimeGrid) -> Floats:
        """The variance of e over that of its weights."""
        lags = np.abs(np.arange(-WIDTH, WIDTH + 1))[:, None]
        return (self.correlations(grid) ** lags * np.exp(-(lags**2) / 8)).sum(0)

    def densities(self) -> Floats:
        """The spectral density of e at an angular frequency of 1, over its variance."""
        return 2 * self.time / (1 + self.time**2)

    def prior(self, grid: TimeGrid, squared_amplitudes: Floats) -> "Autoregression":
        """The prior of the weights, given A² at the grid's centres."""
        scales = np.sqrt(self.variances(squared_amplitudes) / self.gains(grid))
        return Autoregression(scales, self.correlations(grid))


class Autoregression(NamedTuple):
    """Weights a (centres, c) for which b = a / scales follows b[j] = φ b[j − 1] + √(1 − φ²) η[j]."""

    scales: Floats  # (centres, c)
    phi: Floats  # (c,)

    @property
    def coefficients(self) -> tuple[Floats, Floats]:
        """The coefficients of a[j] and a[j − 1] in η[j]. The first weight has no predecessor."""
        own = 1 / (self.scales * np.sqrt(1 - self.phi**2))
        earlier = -self.phi * np.roll(own, 1, axis=0)
        own[0], earlier[0] = 1 / self.scales[0], 0.0
        return own, earlier

    def innovations(self, a: Array) -> Array:
        """η, for weights (centres, c) or (centres, D, c)."""
        own, earlier = (x[:, None] if a.ndim == 3 else x for x in self.coefficients)
        return own * a + earlier * namespace(a).roll(a, 1, axis=0)

    def pull(self, innovations: Floats) -> Floats:
        """The transpose of `innovations`."""
        own, earlier = (x[:, None] if innovations.ndim == 3 else x for x in self.coefficients)
        return own * innovations + np.roll(earlier * innovations, -1, axis=0)

    def add_to(self, band: Band) -> None:
        """Add the precision, in place, to a band whose last components are the errors."""
        (own, earlier), (centres, c) = self.coefficients, self.scales.shape
        rows = band.reshape(centres, -1, band.shape[1])
        rows[:, rows.shape[1] - c :, 0] += own**2 + np.roll(earlier, -1, axis=0) ** 2
        rows[:, rows.shape[1] - c :, rows.shape[1]] += np.roll(own * earlier, -1, axis=0)

    def logdet(self) -> float:
        """The log determinant of the precision."""
        return 2 * float(np.log(self.coefficients[0]).sum())
