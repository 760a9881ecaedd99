"""A measured input as a function of time, in every record: joined smoothly between its samples, or held."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Self

import numpy as np
import scipy  # which imports its parts when they are first used

from .._base.arrays import Array, Floats, namespace
from .._base.pytree import Pytree
from .path.clock import Clock
from .path.grid import WIDTH, bumps, located

_STEEPNESS = 16  # of the low-pass filter, which then leaves all below half its edge alone, to five digits
_RINGING = 100.0  # radians at that edge, over which it forgets
_SAMPLING = 0.25  # radians at that edge, between the samples that it filters
_FINE_SAMPLING = 0.05  # where what lies beyond the edge is wanted


class Signal(Pytree, abc.ABC):
    """Its arrays are filled up to a power of two, so that few shapes compile."""

    spans: Array  # (records, 2) the times beyond which it stays as it is
    offsets: Array  # (records,) where each one's numbers begin

    @property
    @abc.abstractmethod
    def detail(self) -> float:
        """The shortest time in which it changes, other than by a jump."""

    @abc.abstractmethod
    def exactly(self, clock: Clock) -> Array:
        """Its values, shaped as the clock's times are."""

    @abc.abstractmethod
    def derivative(self) -> Self:
        """Its central difference, over about the time between two samples."""

    def delayed(self, delay: float) -> Self:
        return dataclasses.replace(self, spans=self.spans + delay)

    def jumps(self, record: int) -> Floats:
        return np.empty(0)

    def in_every(self, records: int) -> Self:
        """Its first record, as each of so many."""
        spans, offsets = (np.repeat(x[:1], records, axis=0) for x in (self.spans, self.offsets))
        return dataclasses.replace(self, spans=spans, offsets=offsets)

    def _samples(self, t: Floats, record: int) -> Floats:
        """What stands for it at evenly spaced times."""
        return self.exactly(Clock.at(t, record))

    def at(self, clock: Clock) -> Array:
        """Without what is too quick for the clock, which a fitted path could not follow."""
        return clock.once(_low_passed, self) if clock.fastest else self.exactly(clock)

    def ripples(self, clock: Clock) -> list[Floats]:
        """The first and the second integral of what `at` leaves out, which have no mean."""
        return [
            _filtered(
                clock,
                self,
                lambda rates, passed, k=k: (1 - passed) / (1j * np.maximum(rates, 1e-100)) ** k,
                _FINE_SAMPLING,
            )
            for k in (1, 2)
        ]


def _low_passed(clock: Clock, signal: Signal) -> Floats:
    return _filtered(clock, signal, lambda _, passed: passed, _SAMPLING)


def _filtered(clock: Clock, signal: Signal, gain: Callable[..., Array], sampling: float) -> Floats:
    """``gain`` is given angular frequencies, and the share of each that the low-pass filter passes."""
    out, edge = np.empty(clock.t.shape), float(clock.fastest or np.inf)
    for record in np.unique(clock.record).tolist():
        t, step = clock.t[rows := clock.record == record], min(sampling / edge, signal.detail / 2)
        count = scipy.fft.next_fast_len(int((np.ptp(t) + 2 * _RINGING / edge) / step) + 1, real=True)
        even, rates = (
            t.min() - _RINGING / edge + step * np.arange(count),
            2 * np.pi * np.fft.rfftfreq(count, step),
        )
        spectrum = np.fft.rfft(signal._samples(even, record)) * gain(
            rates, np.exp(-((rates / edge) ** _STEEPNESS))
        )
        out[rows] = scipy.interpolate.CubicSpline(even, np.fft.irfft(spectrum, count))(t)
    return out


def filled_up(values: Floats, fill: float) -> Floats:
    return np.pad(values, (0, 2 ** len(values).bit_length() - len(values)), constant_values=fill)


class Smooth(Signal):
    """A Gaussian process, on the features of a time grid. Beyond its samples it fades to zero."""

    length: float
    weights: Array

    @property
    def detail(self) -> float:
        return self.length

    def exactly(self, clock: Clock) -> Array:
        xp = namespace(clock.t, self.weights)
        spans, offsets, weights = map(xp.asarray, (self.spans, self.offsets, self.weights))
        first, past = located(clock.t, spans[clock.record, 0], spans[clock.record, 1], self.length)
        return (bumps(past)[0] * weights[(first + offsets[clock.record])[..., None] + np.arange(WIDTH)]).sum(
            -1
        )

    def derivative(self) -> Self:
        """Neighbouring features lie half a length apart."""
        return dataclasses.replace(self, weights=np.gradient(self.weights) * 2 / self.length)


class Held(Signal):
    """Each value lasts until the next. The first also stands for all earlier times."""

    times: Array  # of all records, laid end to end by their offsets
    values: Array

    @property
    def detail(self) -> float:
        return np.inf

    def exactly(self, clock: Clock) -> Array:
        """A solver's stages may lie outside their step, so they all read the step's middle."""
        xp, t = namespace(clock.t, self.values), clock.t if clock.middle is None else clock.middle
        spans, offsets, times, values = map(xp.asarray, (self.spans, self.offsets, self.times, self.values))
        laid = xp.clip(t, spans[clock.record, 0], spans[clock.record, 1]) + offsets[clock.record]
        return values[xp.searchsorted(times, laid, side="right") - 1]

    def delayed(self, delay: float) -> Self:
        return dataclasses.replace(self, spans=self.spans + delay, times=self.times + delay)

    def derivative(self) -> Self:
        knots = self.times[np.isfinite(self.times)]
        half = np.min(np.diff(knots), initial=2 * _SAMPLING) / 2
        times = np.unique(np.r_[knots[:1], knots[1:] - half, knots + half].round(9))
        ahead, behind = (
            self.values[np.maximum(np.searchsorted(knots, times + lag + 1e-6 * half) - 1, 0)]
            for lag in (half, -half)
        )
        slopes = filled_up((ahead - behind) / (2 * half), 0.0)
        return type(self)(
            self.spans + np.array([0.0, 1.01 * half]), self.offsets, filled_up(times, np.inf), slopes
        )

    def _own(self, record: int) -> Array:
        first, last = self.spans[record] + self.offsets[record]
        return (first <= self.times) & (self.times <= last)

    def jumps(self, record: int) -> Floats:
        return self.times[self._own(record)][1:] - self.offsets[record]

    def _samples(self, t: Floats, record: int) -> Floats:
        """Means, which keep the place of a jump between two times."""
        edges = np.append(t, 2 * t[-1] - t[-2]) - (t[1] - t[0]) / 2
        knots = np.union1d(edges, np.clip(self.jumps(record), *edges[[0, -1]]))
        areas = np.diff(knots) * self.exactly(Clock.at((knots[1:] + knots[:-1]) / 2, record))
        return np.diff(np.interp(edges, knots, np.append(0.0, areas.cumsum()))) / np.diff(edges)
