"""Records in the model's units, in which the state is of unit size and the angular frequency near 1."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from .._base.arrays import Array, Floats
from .._io.trajectory import Trajectory
from .._model.frame import Frame
from .._model.likelihood.interruption import Interruption
from .._preprocess import cleaning
from .._preprocess.periodogram import Sinusoids, sinusoids
from .._preprocess.relaxation import Relaxation, relaxation
from .._preprocess.rests import rests
from .._settings.model import Model

LEAST_OBSERVATIONS = 5  # of a column, for it to have a spread of its own
SPECTRUM_ROWS = 400  # the periodogram's cost grows with their square
_SPECTRUM_RECORDS = 8  # the longest, whose median frequency is as good as that of all
_MOVING = 0.2  # of the spread; a stretch that moves less is a rest before the motion
_OSCILLATING = 30.0  # radians, five periods, over which a frequency is clear
_EXPLAINED = 0.7  # of a stretch's spread: sinusoids that leave less have half its variance
_NEARLY_ALL = 0.999  # of a record's sum of squares
_LEAST_PHASE = 4.0  # radians that a record is taken to span, however little it turns
_CLEAR = 30.0  # times the median of the noise in a periodogram, which noise alone passes once in 10⁹
_AS_WELL = 1.1  # times the scatter, for several sinusoids also follow some of the noise
_BROADBAND = 1.5  # how much quicker than the motion its accelerations are under a random force
_VAGUE = 1.0  # of a column's spread: an observation with a longer error bar would only blur the first guess


@dataclasses.dataclass(frozen=True, eq=False)
class Scaled:
    """The rows of each record that hold an observation."""

    frame: Frame
    times: list[Floats]
    values: list[Floats]
    wild: list[Array]  # observations that are outliers from the start
    spreads: Floats  # (columns,) their standard deviations
    quanta: Floats  # (columns,) the steps that they are rounded to
    driven: bool  # by measured inputs
    bars: list[Floats] | None = None  # each observation's error bar, over the `typical_bars` of its column
    rests: tuple[Interruption, ...] = ()  # whose observations are set aside

    def with_modes(self, pivots: tuple[int, ...]) -> "Scaled":
        """With empty columns for the hidden coordinates of `Frame.with_modes`."""
        frame = self.frame.with_modes(pivots)

        def padded(values: Array, fill: float) -> Array:
            return frame.padded(values[..., self.frame.visible], fill)

        return Scaled(
            frame,
            self.times,
            [padded(y, np.nan) for y in self.values],
            [padded(cells, False) for cells in self.wild],
            padded(self.spreads, 1.0),
            padded(self.quanta, 0.0),
            self.driven,
            self.bars and [padded(bars, 1.0) for bars in self.bars],
            self.rests,
        )

    def explain(self, record: int, rows: Array, rivals: int = 3) -> list[Sinusoids]:
        """Sums of sinusoids through some rows of a record, in units of each column's spread."""
        values = np.where(self.wild[record], np.nan, self.values[record])[rows] / self.spreads
        rotating = np.zeros(len(self.spreads), dtype=bool)
        for i in self.frame.angles:
            column = values[~np.isnan(values[:, i]), i] * self.spreads[i] * self.frame.scale[i]
            rotating[i] = column.size and np.ptp(column) > cleaning.TURN
        return sinusoids(self.times[record][rows], values, rotating, self.frame.m, rivals)

    def relaxing(self, record: int, rows: Array, sinusoids: Sinusoids) -> Relaxation | None:
        """The heavily damped motion of one free position, if it explains the rows as well as those sinusoids do."""
        q = np.where(self.wild[record], np.nan, self.values[record])[rows, 0] / self.spreads[0]
        t, q = self.times[record][rows][~np.isnan(q)], q[~np.isnan(q)]
        if self.driven or self.frame.m > 1 or len(np.unique(t)) < 4 * LEAST_OBSERVATIONS or not np.ptp(q):
            return None
        found = relaxation(t, q)
        return found if found and found.scatter < _AS_WELL * sinusoids.scatter else None


def observed_rows(
    records: Sequence[Trajectory], angles: tuple[int, ...]
) -> tuple[list[Floats], list[Floats]]:
    """The times and observations of the rows that hold any, with the angles unwrapped."""
    times, values = [], []
    for record in records:
        y = record.readings
        for i in angles:
            y[:, i] = cleaning.unwrap(record.t, y[:, i])
        times.append(record.t[record._read])
        values.append(y[record._read])
    return times, values


def typical_bars(records: Sequence[Trajectory]) -> Floats:
    """For each column, the one error bar that would make its observations as informative; NaN where it has none."""
    bars = np.ma.masked_invalid(np.vstack([record._bars for record in records]))
    return np.asarray((bars**-2).mean(0).filled(np.nan) ** -0.5)


def scale(
    records: Sequence[Trajectory],
    model: Model,
    frame: Frame | None = None,
    rate: Callable[[Scaled], float] | None = None,
) -> Scaled:
    """The records in the units of a frame, by default one in which their angular frequency, or ``rate``, is 1."""
    m, momenta = records[0].m, records[0].p is not None
    angles = model._angles(records[0].names[1 : 1 + m])
    times, values = observed_rows(records, angles)
    stacked, cuts = np.vstack(values), np.cumsum([len(t) for t in times])[:-1]
    for i in angles:
        middle = np.angle(np.nanmean(np.exp(1j * stacked[:, i])))
        stacked[:, i] = middle + cleaning.wrapped(stacked[:, i] - middle)
    bars, typical = np.vstack([record._bars[record._read] for record in records]), typical_bars(records)
    wild = (cleaning.wild(stacked) | _vague(stacked, bars)) & (not model.ideal)
    resting = _rests(times, values, model.crop and records[0].u is None and not (model.drive or model.ideal))
    aside = wild.copy()
    for r, rows in resting:
        np.split(aside, cuts)[r][rows] = True
    tame = np.ma.masked_invalid(np.where(aside, np.nan, stacked))
    centre, spreads = (
        tame.mean(0).filled(0.0),
        np.where(tame.count(0) >= LEAST_OBSERVATIONS, tame.std(0).filled(0.0), 0.0),
    )
    quanta = np.array([cleaning.quantum(column) for column in tame.filled(np.nan).T])
    relative = None if np.isnan(typical).all() else np.split(np.nan_to_num(bars / typical, nan=1.0), cuts)

    def scaled(frame: Frame) -> Scaled:
        seen = frame.with_modes(())
        model_times = [frame.model_time(t, r) for r, t in enumerate(times)]
        sizes = np.where(spreads > 0, spreads / seen.scale, 1.0)
        readings = [seen.to_model(y) for y in values]
        data = Scaled(
            seen,
            model_times,
            readings,
            np.split(wild, cuts),
            sizes,
            quanta / seen.scale,
            records[0].u is not None,
            relative,
            tuple(
                Interruption(r, float(model_times[r][x.start]), float(model_times[r][x.stop]))
                for r, x in resting
            ),
        )
        return data.with_modes(frame.hidden)

    if frame is not None:
        return scaled(frame)
    length, origins = max(t[-1] - t[0] for t in times), np.array([t[0] for t in times])
    read = (tame.count(0) > 0).reshape(-1, m)
    lowest = tuple(read.argmax(0).tolist()) if not read[0].all() else ()
    plain = Frame(
        centre, np.where(spreads > 0, spreads, 1.0), length, origins, momenta, angles, len(read), lowest
    )
    return scaled(in_units(plain, length / (rate or _rate)(scaled(plain))))


def _rests(times: Sequence[Floats], values: Sequence[Floats], sought: bool) -> list[tuple[int, slice]]:
    """Each with its record."""
    return [(r, rows) for r, t in enumerate(times if sought else ()) for rows in rests(t, values[r])]


def _vague(values: Floats, bars: Floats) -> Array:
    """The observations whose error bars dwarf the motion that the sharper half of their column shows."""
    out = np.zeros(values.shape, dtype=bool)
    for j in np.flatnonzero(~np.isnan(bars).all(0)):
        middle = np.nanmedian(bars[:, j])
        out[:, j] = bars[:, j] > max(middle, _VAGUE * values[bars[:, j] <= middle, j].std())
    return out


def in_units(plain: Frame, time: float) -> Frame:
    """From a frame of the columns' own means and spreads, one in which the equations keep their form."""
    m, spreads = plain.m, plain.scale
    if plain.momenta:  # every q_i p_i must be scaled by the same action
        action = np.exp(np.log(spreads[:m] * spreads[m:]).mean())
        units = spreads * np.tile(np.sqrt(action / (spreads[:m] * spreads[m:])), 2)
        return dataclasses.replace(plain, scale=units, time=time)
    columns = np.arange(len(spreads))
    leads = plain.leads[columns % m]
    true_zero = (columns // m == 1) & (columns != leads)  # a velocity beside its position has no offset
    units = spreads[leads] / time ** (columns // m - leads // m)
    return dataclasses.replace(plain, centre=np.where(true_zero, 0.0, plain.centre), scale=units, time=time)


def _rate(data: Scaled) -> float:
    """The typical angular frequency of the records."""
    lengths = np.array([len(np.unique(t)) for t in data.times])
    if lengths.max() < LEAST_OBSERVATIONS:
        return _chord_rate(data)
    chosen = np.argsort(-lengths, kind="stable")[:_SPECTRUM_RECORDS].tolist()
    rate = float(np.median([_record_rate(data, r) for r in chosen if lengths[r] >= lengths.max() / 2]))
    if data.driven and not data.frame.unplaced:
        return max(rate, _acceleration_rate(data, chosen[0]) / _BROADBAND)
    return rate


def _acceleration_rate(data: Scaled, record: int) -> float:
    """The RMS acceleration over the RMS speed, from the part of the positions' spectrum that stands above the noise.

    A machine that is driven slowly shows its law only where it speeds up or stops.
    """
    t, rates = data.times[record], []
    for q in np.where(data.wild[record], np.nan, data.values[record])[:, : data.frame.m].T:
        if (seen := ~np.isnan(q)).sum() < SPECTRUM_ROWS:
            return 0.0
        even, step = np.linspace(t[0], t[-1], len(t), retstep=True)
        cycles, power = scipy.signal.periodogram(
            np.interp(even, t[seen], q[seen]), 1 / step, "blackmanharris"
        )
        power[power < _CLEAR * np.median(power[len(power) // 2 :])] = 0.0
        rates.append(2 * np.pi * np.sqrt(power @ cycles**4 / max(power @ cycles**2, 1e-300)))
    return float(max(rates))


def _chord_rate(data: Scaled) -> float:
    """For records too short for a spectrum: the RMS slope from first to last row, in standard deviations."""
    slopes = [(y[-1] - y[0]) / (t[-1] - t[0]) for t, y in zip(data.times, data.values, strict=True)]
    return float(np.sqrt(np.ma.mean(np.ma.masked_invalid(slopes / data.spreads) ** 2))) or _LEAST_PHASE


def _record_rate(data: Scaled, record: int) -> float:
    """Of a long record, the first rows are read, then ever longer stretches thinned, until it oscillates."""
    t, y, stride = data.times[record], np.ma.masked_invalid(data.values[record] / data.spreads), 1
    t = t[: _moving_rows(np.ma.masked_where(data.wild[record], y))]
    while True:
        # Rows that were only nearly evenly spaced would let a slow wave pass for its alias.
        whole, count = len(t) <= SPECTRUM_ROWS * stride, min(len(t), SPECTRUM_ROWS * stride)
        rows = np.arange(0, count, math.ceil(count / SPECTRUM_ROWS))
        length = t[rows[-1]] - t[0]
        if whole or (length > 0 and y[rows].std(0).max() > _MOVING):
            best = data.explain(record, rows, rivals=3 if whole else 0)[0]
            if whole and (relaxing := data.relaxing(record, rows, best)):
                return relaxing.rate
            if whole or (
                best.rate * length > _OSCILLATING
                and (data.driven or best.scatter < _EXPLAINED * y[rows].std(0).mean())
            ):
                return max(best.rate, _LEAST_PHASE / length)
        stride *= 4


def _moving_rows(y: Array) -> int:
    """How many rows hold the motion, and as many again. Steady sinusoids cannot explain a far briefer one."""
    energy = np.cumsum(((y - np.ma.median(y, axis=0)) ** 2).sum(1).filled(0.0))
    return max(2 * int(np.searchsorted(energy, _NEARLY_ALL * energy[-1])), 3 * LEAST_OBSERVATIONS)
