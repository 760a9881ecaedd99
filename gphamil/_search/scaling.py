"""Records in the model's units, in which the state is of unit size and the angular frequency near 1."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._arrays import Array, Floats
from .._data.trajectory import Trajectory
from .._model.frame import Frame
from .._model.settings import Model
from . import cleaning
from .spectrum import Sinusoids, sinusoids

LEAST_READINGS = 5  # of a column, for it to have a spread of its own
SPECTRUM_ROWS = 400  # the periodogram's cost grows with their square
_SPECTRUM_RECORDS = 8  # the longest, whose median frequency is as good as that of all
_MOVING = 0.2  # of the spread; a stretch that moves less is a rest before the swing
_OSCILLATING = 30.0  # radians, five periods, over which a frequency is clear
_EXPLAINED = 0.7  # of a stretch's spread: sinusoids that leave less have half its variance
_LEAST_PHASE = 4.0  # radians that a record is taken to span, however little it turns


@dataclasses.dataclass(frozen=True, eq=False)
class Scaled:
    """The rows of each record that hold an observation."""

    frame: Frame
    times: list[Floats]
    values: list[Floats]
    wild: list[Array]  # cells that are outliers from the start
    spreads: Floats  # (2m,) the columns' standard deviations
    quanta: Floats  # (2m,) the steps that they are rounded to

    def explain(self, record: int, rows: Array, rivals: int = 3) -> list[Sinusoids]:
        """Sums of sinusoids through some rows of a record, in units of each column's spread."""
        values = np.where(self.wild[record], np.nan, self.values[record])[rows] / self.spreads
        rotating = np.zeros(len(self.spreads), dtype=bool)
        for i in self.frame.angles:
            column = values[~np.isnan(values[:, i]), i] * self.spreads[i] * self.frame.scale[i]
            rotating[i] = column.size and np.ptp(column) > cleaning.TURN
        return sinusoids(self.times[record][rows], values, rotating, self.frame.m, rivals)


def observed_rows(
    records: Sequence[Trajectory], angles: tuple[int, ...]
) -> tuple[list[Floats], list[Floats]]:
    """The times and states of the rows that hold an observation, with the angles unwrapped."""
    times, values = [], []
    for record in records:
        y = record.y
        for i in angles:
            y[:, i] = cleaning.unwrap(record.t, y[:, i])
        held = ~np.isnan(y).all(1)
        times.append(record.t[held])
        values.append(y[held])
    return times, values


def scale(records: Sequence[Trajectory], model: Model) -> Scaled:
    """Choose the units from the data."""
    angles, momenta = model._angles(records[0].names[1 : 1 + records[0].m]), records[0].p is not None
    times, values = observed_rows(records, angles)
    m, stacked = records[0].m, np.vstack(values)
    for i in angles:
        middle = np.angle(np.nanmean(np.exp(1j * stacked[:, i])))
        stacked[:, i] = middle + cleaning.wrapped(stacked[:, i] - middle)
    wild = cleaning.wild(stacked)
    tame = np.ma.masked_invalid(np.where(wild, np.nan, stacked))
    centre, spreads = (
        tame.mean(0).filled(0.0),
        np.where(tame.count(0) >= LEAST_READINGS, tame.std(0).filled(0.0), 0.0),
    )
    origins, wilds = np.array([t[0] for t in times]), np.split(wild, np.cumsum([len(t) for t in times])[:-1])
    quanta = np.array([cleaning.quantum(column) for column in tame.filled(np.nan).T])

    def scaled(frame: Frame) -> Scaled:
        local = [frame.model_time(t, r) for r, t in enumerate(times)]
        sizes = np.where(spreads > 0, spreads / frame.scale, 1.0)
        return Scaled(frame, local, [frame.to_model(y) for y in values], wilds, sizes, quanta / frame.scale)

    length = max(t[-1] - t[0] for t in times)
    plain = Frame(centre, np.where(spreads > 0, spreads, 1.0), length, origins, momenta, angles)
    time = length / _rate(scaled(plain))
    if momenta:
        # Hamilton's equations keep their form only if every q_i p_i is scaled by the same action.
        action = np.exp(np.log(spreads[:m] * spreads[m:]).mean())
        units = spreads * np.tile(np.sqrt(action / (spreads[:m] * spreads[m:])), 2)
    else:
        centre, units = (
            np.concatenate([centre[:m], np.zeros(m)]),
            np.concatenate([spreads[:m], spreads[:m] / time]),
        )
    return scaled(Frame(centre, units, time, origins, momenta, angles))


def _rate(data: Scaled) -> float:
    """The typical angular frequency of the records."""
    lengths = np.array([len(np.unique(t)) for t in data.times])
    chosen = np.argsort(-lengths, kind="stable")[:_SPECTRUM_RECORDS]
    return float(np.median([_record_rate(data, r) for r in chosen if lengths[r] >= lengths.max() / 2]))


def _record_rate(data: Scaled, record: int) -> float:
    """Of a long record, the first rows are read, then ever longer stretches thinned, until it oscillates."""
    t, y, stride = data.times[record], np.ma.masked_invalid(data.values[record] / data.spreads), 1
    while True:
        rows = thinned(np.arange(min(len(t), SPECTRUM_ROWS * stride)), SPECTRUM_ROWS)
        whole, length = rows[-1] == len(t) - 1, t[rows[-1]] - t[0]
        if whole or (length > 0 and y[rows].std(0).max() > _MOVING):
            best = data.explain(record, rows, rivals=3 if whole else 0)[0]
            if whole or (
                best.rate * length > _OSCILLATING and best.scatter < _EXPLAINED * y[rows].std(0).mean()
            ):
                return max(best.rate, _LEAST_PHASE / length)
        stride *= 4


def thinned(rows: Array, most: int) -> Array:
    """At most ``most`` of the rows, evenly chosen, with the first and the last."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(np.intp)]
