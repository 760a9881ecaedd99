"""Damped sinusoids whose frequencies and decays all columns and records share: the start for hidden modes."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import scipy.optimize

from .._base.arrays import Array, Floats
from .._model.objective import Objective
from .._model.path.clock import Clock
from .._model.signals import Signal
from .._preprocess.periodogram import Spectrum

FASTEST = 6.0  # times the typical frequency; a faster mode would need a time grid of its own
_SLOWEST = 8.0  # radians over a record; a slower one is bias drift
_QUICKEST_DECAY = 0.2  # in a radian of its own, at which a mode is gone within two periods
_SIZE = 3.0  # the prior scale of an amplitude: it keeps two near modes from cancelling hugely
_STEP = 0.05  # of time, in summing up a response to the inputs
_DRIVEN_DECAY = 0.03  # the first guess, where inputs keep the motion up


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """Some columns of each record, with the inverse of each observation's standard deviation; zero at a gap."""

    times: Sequence[Floats]
    values: Sequence[Floats]  # each (n, k)
    weights: Sequence[Floats]
    signals: Sequence[Signal] = ()  # the inputs, to which each mode responds too

    @classmethod
    def of(cls, objective: Objective, values: Floats) -> "Series":
        """Values (n, columns) at a fit's observations, in the columns that stand for their points."""
        data, leads = objective.data, objective.features.frame.leads
        weights = objective.inverse_stds * ~objective.interrupted(data.clock)[:, None]
        weights = (weights / np.sqrt(1 + (weights * objective.correlated_noise) ** 2))[:, leads]
        signals = [signal for term in objective.structure for signal in term.signals]
        return cls(
            data.times, data.by_record(np.nan_to_num(values[:, leads])), data.by_record(weights), signals
        )

    @property
    def squares(self) -> float:
        return sum(float(np.sum((w * y) ** 2)) for w, y in zip(self.weights, self.values, strict=True))

    @functools.cached_property
    def inputs(self) -> list[tuple[Floats, Floats]]:
        """For each record, evenly spaced times and the inputs (n, k) at them."""
        clocks = (Clock.at(np.arange(0, t[-1] + 2 * _STEP, _STEP), r) for r, t in enumerate(self.times))
        return [(clock.t, np.column_stack([signal.at(clock) for signal in self.signals])) for clock in clocks]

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

    def _waves(self, record: int, t: Floats) -> Array:
        """(n, K, 1 + inputs): each one's free motion, and its response from rest to each input."""
        waves = np.exp(np.outer(t, self.rates))[..., None]
        if not (self.series.signals and len(self.rates)):
            return waves
        import scipy.signal  # it takes half a second, and most records have no inputs

        even, u = self.series.inputs[record]
        filters = [([_STEP / 2, _STEP / 2 * fade], [1, -fade]) for fade in np.exp(_STEP * self.rates)]
        driven = np.stack([scipy.signal.lfilter(*each, u, axis=0) for each in filters], axis=1)
        left = np.minimum((t / _STEP).astype(int), len(even) - 2)
        share = (t / _STEP - left)[:, None, None]
        return np.concatenate([waves, (1 - share) * driven[left] + share * driven[left + 1]], axis=-1)

    def modes(self, record: int, t: Floats) -> Array:
        """(n, K, k), complex: the real part is what each one adds to each column."""
        waves, (real, imaginary) = (
            self._waves(record, t),
            np.split(self._solved[record][0][1 + len(self.series.signals) :], 2),
        )
        return np.einsum("nki,kic->nkc", waves, (real + 1j * imaginary).reshape(*waves.shape[1:], -1))

    @functools.cached_property
    def _solved(self) -> list[tuple[Floats, Floats]]:
        """For each record, the coefficients of each column, and the weighted residuals (n, k)."""
        out = list[tuple[Array, Array]]()
        for r, (t, y, weights) in enumerate(
            zip(self.series.times, self.series.values, self.series.weights, strict=True)
        ):
            waves = self._waves(r, t).reshape(len(t), -1)
            direct = (
                signal.at(Clock.at(t, r)) for signal in self.series.signals
            )  # as an accelerometer feels it
            design = (
                np.column_stack([np.ones_like(t), *direct, waves.real, -waves.imag]) * weights.T[..., None]
            )
            normal = design.swapaxes(1, 2) @ design + np.eye(design.shape[2]) / _SIZE**2
            solved = np.linalg.solve(normal, design.swapaxes(1, 2) @ (weights * y).T[..., None])
            out.append((solved[..., 0].T, weights * y - (design @ solved)[..., 0].T))
        return out

    @property
    def offsets(self) -> Floats:
        """(records, k)."""
        return np.array([coefficients[0] for coefficients, _ in self._solved])

    @functools.cached_property
    def powers(self) -> Floats:
        """(K, k): each one's mean square in each column."""
        return np.mean(
            [(np.abs(self.modes(r, t)) ** 2).mean(0) / 2 for r, t in enumerate(self.series.times)], axis=0
        )

    @property
    def residuals(self) -> Floats:
        return np.concatenate([residuals.ravel() for _, residuals in self._solved])

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(c.size for c, _ in self._solved) + len(self.rates) + int(np.count_nonzero(self.rates.real))

    def refined(self, damped: bool = True) -> "Poles":
        """With the rates that fit best near these."""
        count, length = len(self.rates), self.series.length

        def at(x: Floats) -> Poles:
            rates = self.rates + (1j * (x[:count] - 1) + (x[count:] - 1 if damped else 0)) / length
            frequencies = np.clip(rates.imag, min(_SLOWEST / length, self.rates.imag.min()), FASTEST)
            decays = np.clip(-rates.real, -1 / length, _QUICKEST_DECAY * frequencies) * damped
            return Poles(self.series, 1j * frequencies - decays)

        start = np.ones(count * (1 + damped))
        if len(self.residuals) < len(start):
            return self
        return at(
            scipy.optimize.leastsq(lambda x: at(x).residuals, start, ftol=1e-3, factor=2, full_output=True)[0]
        )

    def with_another(self) -> "Poles":
        """One more: at the highest peak that these leave, or by splitting the strongest in two."""
        (r, spectrum), length = self.series.spectrum, self.series.length
        weights = self.series.weights[r]
        peaks = spectrum.peaks(self._solved[r][1] * weights / weights.max())
        decay = (
            np.median(self.rates.real)
            if len(self.rates)
            else -0.5 / length - _DRIVEN_DECAY * bool(self.series.signals)
        )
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
