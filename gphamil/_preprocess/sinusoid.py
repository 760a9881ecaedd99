"""One damped sinusoid with an offset, fitted by least squares to observations at any times."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.optimize

from .._base.arrays import Floats

_LEAST_TIMES = 6  # one more than the curve has parameters
_MOST_ROWS = 1_000  # in the least squares; the periodogram sees all
_MOST_BINS = 2**18
_PEAKS, _REFINED = 8, 4  # of the periodogram: those that are tried, and those that are then refined
_SLOWEST = np.array([1.0, 0.0])  # a radian over the record, and no decay
_DECAYS = (0.0, 2.0, 8.0, 32.0)  # to start from, in e-foldings over the record


class Sinusoid(NamedTuple):
    """Time is counted from the first observation, in lengths of the record."""

    origin: float
    length: float
    rates: Floats  # the angular frequency, and the decay, which is not negative
    coefficients: Floats  # of 1, the cosine, the sine and perhaps the time

    def __call__(self, t: Floats) -> Floats:
        return (
            _design((t - self.origin) / self.length, self.rates, len(self.coefficients)) @ self.coefficients
        )


def constant(value: float) -> Sinusoid:
    return Sinusoid(0.0, 1.0, np.zeros(2), np.array([value]))


def fit_sinusoid(t: Floats, y: Floats, *, drift: bool = False) -> Sinusoid:
    """The curve through observations at sorted times, or their mean if they are too few. ``drift`` adds a slope."""
    gaps = np.diff(np.unique(t))
    if len(gaps) + 1 < _LEAST_TIMES + drift or not np.ptp(y):
        return constant(float(y.mean()))
    length, middle, spread, terms = float(t[-1] - t[0]), y.mean(), y.std(), 3 + drift
    s, z = (t - t[0]) / length, (y - middle) / spread
    # A short gap that is not rare: a lattice sees nothing past its step, and irregular times past their mean.
    top = np.pi * min(length / np.quantile(gaps, 0.25, method="lower"), _MOST_BINS / 2)
    detrended = z - np.polyval(np.polyfit(s, z, 1), s) if drift else z
    peaks = _peaks(s, detrended, top)
    if top > 4 * np.pi * len(
        gaps
    ):  # observations in bursts have so many aliases that a slow peak may be lost
        peaks = np.append(peaks, _peaks(s, detrended, np.pi * len(gaps)))
    if len(s) > _MOST_ROWS:  # at random, for a regular stride would beat against the motion
        rows = np.random.default_rng(0).choice(len(s), _MOST_ROWS, replace=False)
        s, z = s[rows], z[rows]

    def solve(rates: Floats) -> tuple[Floats, Floats]:
        design = _design(s, rates, terms)
        # Near the Nyquist frequency the observations cannot see one phase, which must not get a huge amplitude.
        coefficients = np.linalg.lstsq(design, z, rcond=1e-4)[0]
        return coefficients, design @ coefficients - z

    def cost(rates: Floats) -> float:
        return float(np.sum(solve(rates)[1] ** 2))

    def refined(start: Floats) -> Floats:
        def bounded(shift: Floats) -> Floats:
            """Folded back at the lower bounds, so that a start on one can leave it."""
            return np.minimum(_SLOWEST + np.abs(start + shift - 1 - _SLOWEST), 1.001 * top)

        found = scipy.optimize.leastsq(
            lambda shift: solve(bounded(shift))[1],
            np.ones(2),
            ftol=1e-7,
            maxfev=90,
            factor=1,
            full_output=True,
        )
        return bounded(found[0])

    starts = [min((np.array([peak, min(decay, top)]) for decay in _DECAYS), key=cost) for peak in peaks]
    rates = min(map(refined, sorted(starts, key=cost)[:_REFINED]), key=cost)
    coefficients = spread * solve(rates)[0]
    coefficients[0] += middle
    return Sinusoid(float(t[0]), length, rates, coefficients)


def _design(s: Floats, rates: Floats, terms: int) -> Floats:
    """Before the record the motion keeps its first size, so that nothing grows without bound."""
    envelope, phase = np.exp(-rates[1] * np.maximum(s, 0)), rates[0] * s
    return np.column_stack([np.ones_like(s), envelope * np.cos(phase), envelope * np.sin(phase), s][:terms])


def _peaks(s: Floats, z: Floats, top: float) -> Floats:
    """The periodogram's highest peaks up to ``top``. Binning the times, from 0 to 1, lets an FFT find them."""
    bins = min(math.ceil(3 * top), _MOST_BINS)
    size = scipy.fft.next_fast_len(4 * bins, real=True)
    heights = np.abs(scipy.fft.rfft(np.bincount(np.rint(s * bins).astype(np.intp), z), size))
    step = 2 * np.pi * bins / size
    heights = np.pad(heights[1 : int(top / step) + 1], 1)
    tops = 1 + np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]))
    return step * tops[np.argsort(-heights[tops], kind="stable")[:_PEAKS]]
