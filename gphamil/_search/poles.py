"""Damped sinusoids whose frequencies and decays all columns and records share: the start for hidden modes."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import scipy.optimize

from .._arrays import Array, Floats
from .spectrum import Spectrum

FASTEST = 6.0  # times the typical frequency; a faster mode would need a time grid of its own
_SLOWEST = 8.0  # radians over a record; a slower one is a wandering zero
_QUICKEST_DECAY = 0.2  # in a radian of its own, at which a mode is gone within two periods
_SIZE = (
    3.0  # the prior of an amplitude, in units of the swing: it keeps two near modes from cancelling hugely
)


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """Some columns of each record, with the inverse of each reading's standard deviation; zero at a gap."""

    times: Sequence[Floats]
    values: Sequence[Floats]  # each (n, k)
    weights: Sequence[Floats]

    @property
    def length(self) -> float:
        return max(np.ptp(t) for t in self.times)

    @functools.cached_property
    def spectrum(self) -> tuple[int, Spectrum]:
        """Of the longest record, with its number."""
        r = int(np.argmax([np.ptp(t) for t in self.times]))
        y = np.where(self.weights[r] > 0, self.values[r], np.nan)
        return r, Spectrum(self.times[r], y, np.zeros(y.shape[1], dtype=bool), FASTEST)


@dataclasses.dataclass(frozen=True, eq=False)
class Poles:
    """In each record, a constant and the real part of Σ amplitude · exp(rate · t), by least squares."""

    series: Series
    rates: Array  # (K,) complex: minus the decay, plus i times the angular frequency

    @functools.cached_property
    def _solved(self) -> list[tuple[Floats, Floats]]:
        """For each record, the coefficients (1 + 2K, k) and the weighted misses (n, k)."""
        out = []
        for t, y, weights in zip(self.series.times, self.series.values, self.series.weights, strict=True):
            waves = np.exp(np.outer(t, self.rates))
            design = np.column_stack([np.ones_like(t), waves.real, -waves.imag]) * weights.T[..., None]
            normal = design.swapaxes(1, 2) @ design + np.eye(design.shape[2]) / _SIZE**2
            solved = np.linalg.solve(normal, design.swapaxes(1, 2) @ (weights * y).T[..., None])
            out.append((solved[..., 0].T, weights * y - (design @ solved)[..., 0].T))
        return out

    @property
    def offsets(self) -> Floats:
        """(records, k)."""
        return np.array([coefficients[0] for coefficients, _ in self._solved])

    @property
    def amplitudes(self) -> Array:
        """(records, K, k), complex."""
        real, imaginary = np.split(
            np.array([coefficients[1:] for coefficients, _ in self._solved]), 2, axis=1
        )
        return real + 1j * imaginary

    @property
    def powers(self) -> Floats:
        """(K, k): each one's mean square in each column."""
        fading = [np.exp(2 * np.outer(t, self.rates.real)).mean(0) for t in self.series.times]
        return (np.abs(self.amplitudes) ** 2 * np.array(fading)[..., None]).mean(0) / 2

    @property
    def misses(self) -> Floats:
        return np.concatenate([misses.ravel() for _, misses in self._solved])

    @property
    def squares(self) -> float:
        return float(self.misses @ self.misses)

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(c.size for c, _ in self._solved) + len(self.rates) + np.count_nonzero(self.rates.real)

    def refined(self, damped: bool = True) -> "Poles":
        """With the rates that fit best near these."""
        count, length = len(self.rates), self.series.length

        def at(x: Floats) -> Poles:
            rates = self.rates + (1j * (x[:count] - 1) + (x[count:] - 1 if damped else 0)) / length
            frequencies = np.clip(rates.imag, min(_SLOWEST / length, self.rates.imag.min()), FASTEST)
            decays = np.clip(-rates.real, -1 / length, _QUICKEST_DECAY * frequencies) * damped
            return Poles(self.series, 1j * frequencies - decays)

        start = np.ones(count * (1 + damped))
        if len(self.misses) < len(start):
            return self
        return at(
            scipy.optimize.leastsq(lambda x: at(x).misses, start, ftol=1e-3, factor=2, full_output=True)[0]
        )

    def with_another(self) -> "Poles":
        """One more: at the highest peak that these leave, or by splitting the strongest in two."""
        (r, spectrum), length = self.series.spectrum, self.series.length
        weights = self.series.weights[r]
        peaks = spectrum.peaks(self._solved[r][1] * weights / weights.max())
        decay = np.median(self.rates.real) if len(self.rates) else -0.5 / length
        starts = [np.append(self.rates, decay + 1j * peaks[np.argmax(peaks * length > _SLOWEST)])]
        if len(self.rates):
            strongest = self.powers.sum(1).argmax()
            halves = self.rates[strongest] + np.array([1j, -1j]) / length
            starts.append(np.append(np.delete(self.rates, strongest), halves))
        return min((Poles(self.series, rates).refined() for rates in starts), key=lambda poles: poles.squares)


def poles(series: Series, count: int) -> Poles:
    """So many, found one after another."""
    return functools.reduce(
        lambda found, _: found.with_another(), range(count), Poles(series, np.empty(0, complex))
    )
