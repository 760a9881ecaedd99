"""Sums of sinusoids through sparse, irregular data: the time scale, and trajectories to start from."""

import dataclasses
import math

import numpy as np
import scipy.optimize

from .._base.arrays import Array, Floats
from .cleaning import lattice

_OVERSAMPLING = 5  # of the frequencies, so that no peak falls between two
_RIDGE = 0.01  # keeps two near frequencies from cancelling each other with huge amplitudes
_FAINT = 0.02  # of the strongest column's power; a fainter column does not set the time scale
_OFF_LATTICE = 0.1  # of a step; times that stray more are irregular enough to break an alias
_FEW = 100  # times: fewer are searched to four times the mean Nyquist frequency, and more to twice
_CLOSE = 1e-3  # a variance left over that is small enough for a start
_OBSERVATIONS_EACH = 6  # for each frequency: twice the three numbers that it takes
_HARMONICS = 3  # frequencies beyond one for each degree of freedom
_UNALIASED = (10, 40)  # observations a period and in all, above which no alias fits
_PLACES = np.arange(610) * (np.sqrt(5) - 1) / 2 % 1  # places in a span that keep step with no frequency
_NEAR_NYQUIST = 1.5  # radians a step, above which the mirror image of the frequency is a rival


@dataclasses.dataclass(frozen=True, eq=False)
class Sinusoids:
    """Frequencies shared by k columns, with a constant and perhaps a trend for each."""

    frequencies: Floats  # (K,), angular
    coefficients: Floats  # (2 + 2K, k)
    span: tuple[float, float]
    scatter: float  # the RMS residual
    score: float  # an information criterion; lower is better

    def __call__(self, t: Floats) -> Floats:
        return _design(t, self.frequencies, self.span) @ self.coefficients

    @property
    def rate(self) -> float:
        """The RMS angular frequency of the fastest column, from its slope: two slow waves may cancel."""
        phases = np.outer(np.ptp(self.span) * (_PLACES - 0.5), self.frequencies)
        amplitudes = np.subtract(
            *(self.coefficients[2:].reshape(2, len(self.frequencies), -1) * [[[1]], [[1j]]])
        )
        waves = np.exp(1j * phases)
        power, slopes = (waves @ amplitudes).real.var(0), (1j * self.frequencies * waves @ amplitudes).real
        return float(np.sqrt((slopes**2).mean(0) / (power + _FAINT * power.max() + 1e-300)).max())


def _design(t: Floats, frequencies: Floats, span: tuple[float, float]) -> Floats:
    lag = t - sum(span) / 2
    phases = np.outer(lag, frequencies)
    return np.column_stack([np.ones_like(t), lag / (span[1] - span[0]), np.cos(phases), np.sin(phases)])


def regular_step(t: Floats) -> float | None:
    """The step of the lattice that the times lie on, if there is one."""
    return lattice(np.unique(t), _OFF_LATTICE)


class Spectrum:
    """Of columns (n, k) with gaps. ``trends`` marks those that may drift."""

    def __init__(self, t: Floats, y: Floats, trends: np.ndarray, fastest: float = np.inf) -> None:
        self.t, self.seen, self.y, self.trends = t, ~np.isnan(y), np.nan_to_num(y), trends
        self.span = (float(t[0]), float(t[-1]))
        densest = t[
            self.seen[:, self.seen.sum(0).argmax()]
        ]  # another column's times break none of its aliases
        densest = densest if len(np.unique(densest)) > 2 else t
        length, self.distinct = t[-1] - t[0], len(np.unique(densest))
        # Irregular times see past the mean Nyquist frequency; a lattice sees nothing past its own.
        top = np.pi * self.distinct / length * (4 if self.distinct < _FEW else 2)
        self.step = regular_step(densest)
        top = min(top, fastest, np.pi / self.step if self.step else top)
        self.spacing = 2 * np.pi / length / _OVERSAMPLING
        self.grid = self.spacing * np.arange(2, max(top / self.spacing - 0.5, 4))
        # Each wave on the grid is a coarse one times a fine one, so a long record needs no table of them all.
        side, turns = math.isqrt(len(self.grid)) + 1, 1j * self.spacing * (t - t[0])
        self._coarse, self._fine = (
            np.exp(np.outer(x, turns)) for x in (side * np.arange(side), 2 + np.arange(side))
        )
        counts, mask = np.maximum(self.seen.sum(0), 1), self.seen.astype(np.float64)
        mean = self._sums(mask) / counts
        self.norm = counts * (1 - np.abs(mean) ** 2) + 2 * _RIDGE
        self.skew = self._sums(mask, power=2) - counts * mean**2

    def _sums(self, values: Floats, power: int = 1) -> Array:
        """(frequencies, k): of values (n, k) times a power of each frequency's complex wave."""
        coarse, fine = self._coarse**power, self._fine.T**power
        return np.column_stack([(coarse * column @ fine).ravel()[: len(self.grid)] for column in values.T])

    def peaks(self, residual: Floats) -> Floats:
        """The frequencies at which a further sinusoid would explain the most, best first (Lomb-Scargle)."""
        z = self._sums(residual)
        explained = (self.norm * np.abs(z) ** 2 - (self.skew.conj() * z**2).real) / (
            self.norm**2 - np.abs(self.skew) ** 2
        )
        power = np.pad(explained.sum(1), 1)
        tops = np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:]))
        return self.grid[tops[np.argsort(-power[tops + 1], kind="stable")]]

    def solve(self, frequencies: Floats) -> tuple[Floats, Floats]:
        """The least-squares coefficients and residuals."""
        design = _design(self.t, frequencies, self.span)
        ridge = np.full((self.y.shape[1], design.shape[1]), _RIDGE)
        ridge[:, 0], ridge[:, 1] = 1e-9, np.where(self.trends, 1e-9, 1e12)
        normal = (design.T * self.seen.T[:, None]) @ design + ridge[:, None] * np.eye(design.shape[1])
        coefficients = np.linalg.solve(normal, (self.y.T @ design)[..., None])[..., 0].T
        return coefficients, (self.y - design @ coefficients) * self.seen

    def fit(self, frequencies: Floats) -> Sinusoids:
        """The sinusoids with their frequencies refined."""

        def residual(shift: Floats) -> Floats:
            return self.solve(frequencies + self.spacing * (shift - 1))[1].ravel()

        shift = scipy.optimize.leastsq(
            residual, np.ones_like(frequencies), ftol=1e-3, factor=2, full_output=True
        )[0]
        frequencies = np.clip(
            frequencies + self.spacing * (shift - 1), self.grid[0], self.grid[-1] + self.spacing
        )
        coefficients, left = self.solve(frequencies)
        cells, columns = self.seen.sum(), self.seen.any(0).sum()
        variance = np.sum(left**2) / max(int(cells - columns * (1 + 2 * len(frequencies))), 1)
        each = columns * np.log(cells / columns) + 2 * np.log(frequencies / self.spacing + _OVERSAMPLING)
        score = cells * np.log(variance + _CLOSE) + each.sum()
        return Sinusoids(frequencies, coefficients, self.span, float(np.sqrt(variance)), float(score))

    def grow(self, first: float, most: int) -> Sinusoids:
        """Add the best further frequency for as long as it pays."""
        best = self.fit(np.array([first]))
        while len(best.frequencies) < most:
            peak = self.peaks(self.solve(best.frequencies)[1])[0]
            richer = self.fit(np.append(best.frequencies, peak))
            if richer.score >= best.score:
                break
            best = richer
        return best


def strongest_rate(t: Floats, y: Floats) -> float:
    """The angular frequency at which one sinusoid explains the most of columns (n, k) that have no mean."""
    spectrum = Spectrum(t, y, np.zeros(y.shape[1], dtype=bool))
    return float(spectrum.fit(spectrum.peaks(spectrum.y)[:1]).frequencies[0])


def sinusoids(t: Floats, y: Floats, trends: np.ndarray, m: int, rivals: int = 3) -> list[Sinusoids]:
    """Plausible explanations of standardised columns ``y`` (n, k), the best first.

    Sparse data get ``rivals`` with other frequencies, because an alias can fit them as well as the truth,
    and only the dynamics can tell the two apart. ``trends`` marks the columns that may drift.
    """
    spectrum = Spectrum(t, y, trends)
    most = int(np.clip(spectrum.seen.sum(0).max() // _OBSERVATIONS_EACH, 1, m + _HARMONICS))
    peaks = spectrum.peaks(spectrum.solve(np.empty(0))[1])
    found = [spectrum.grow(peaks[0], most)]
    per_period = 2 * np.pi * spectrum.seen.sum(0).max() / (found[0].rate * (t[-1] - t[0]))
    if not rivals or (per_period > _UNALIASED[0] and spectrum.distinct > _UNALIASED[1]):
        return found
    for peak in peaks[1 : 1 + rivals]:
        if all(np.abs(other.frequencies - peak).min() > 2 * spectrum.spacing for other in found):
            rival = spectrum.grow(peak, most)
            # One that only finds its way back to the leader's frequencies is no rival.
            shared = np.abs(rival.frequencies[:, None] - found[0].frequencies[:m]).min(0) < spectrum.spacing
            if not shared.all() or rival.score < found[0].score:
                found.append(rival)
    found.sort(key=lambda s: s.score)
    found = [s for s in found if s.score < found[0].score + spectrum.seen.sum()]
    if spectrum.step and found[0].rate * spectrum.step > _NEAR_NYQUIST:
        antithetic = 2 * np.pi / spectrum.step - found[0].frequencies[:1]
        coefficients, left = spectrum.solve(antithetic)
        found.append(Sinusoids(antithetic, coefficients, spectrum.span, float(left.std()), np.inf))
    return found
