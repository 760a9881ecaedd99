"""Rough trajectories through the observations, for a fit to start from."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, thinned
from .scaling import LEAST_OBSERVATIONS, SPECTRUM_ROWS, Scaled
from .settings import SearchSettings

_POOR = 0.3  # of the amplitude: sinusoids that miss by more get straight lines for a rival
_GAPS = (1.5, 4.0)  # a quarter of a period for nearly all of them, and not much over a half for any
_LINES = (0.1, 1.0)  # the scatter and the angular frequency that straight lines are taken to have


class Curve(NamedTuple):
    """A rough trajectory of one record."""

    states: Floats
    scatter: float
    rate: float  # the angular frequency that the time grid must hold
    damping: float = 0.0  # the viscous coefficient, if it is heavily damped


def trusted(data: Scaled, settings: SearchSettings) -> Scaled:
    """The observations that a first trajectory may follow."""
    return dataclasses.replace(data, values=[np.where(settings.muted, np.nan, y) for y in data.values])


def dense(t: Floats) -> bool:
    """Whether straight lines will do."""
    return len(t) > 1 and bool(np.quantile(np.diff(t), 0.99) < _GAPS[0] and np.diff(t).max() < _GAPS[1])


def lines(data: Scaled, record: int, t: Floats) -> Floats:
    """Straight lines through each column's observations."""
    columns = np.where(data.wild[record], np.nan, data.values[record]).T
    drawn = [
        np.interp(t, data.times[record][seen], column[seen]) if seen.any() else 0 * t
        for column, seen in zip(columns, ~np.isnan(columns), strict=True)
    ]
    return _states(data, record, t, np.column_stack(drawn))


def curves(data: Scaled, record: int, rows: Ints, t: Floats) -> list[Curve]:
    """Rival trajectories through some rows, the likeliest first."""
    if len(np.unique(data.times[record][rows])) < LEAST_OBSERVATIONS:
        return [Curve(lines(data, record, t), *_LINES)]
    found = data.explain(record, thinned(rows, SPECTRUM_ROWS))
    rivals = [Curve(_states(data, record, t, s(t) * data.spreads), s.scatter, s.rate) for s in found]
    if relaxing := data.relaxing(record, thinned(rows, SPECTRUM_ROWS), found[0]):
        columns = found[0](t) * data.spreads
        columns[:, 0] = relaxing(t) * data.spreads[0]
        rivals.insert(
            0,
            Curve(
                _states(data, record, t, columns),
                relaxing.scatter,
                relaxing.fastest,
                2 * relaxing.ratio * relaxing.rate,
            ),
        )
    if found[0].scatter > _POOR and dense(data.times[record][rows]):
        rivals.append(Curve(lines(data, record, t), *_LINES))
    return rivals


def _states(data: Scaled, record: int, t: Floats, columns: Floats) -> Floats:
    """From curves through all columns.

    What was hardly observed is taken from what was, as at an angular frequency of 1.
    """
    m, counts = data.frame.m, (~np.isnan(data.values[record])).sum(0)
    if not data.frame.momenta and len(t) > 1:
        for i, lead in enumerate(data.frame.leads):
            if lead != i:
                columns[:, i] = -(np.gradient(columns[:, lead], t) if lead < 2 * m else columns[:, lead])
            if counts[m + i] < counts[lead] / 2:
                columns[:, m + i] = np.gradient(columns[:, i], t)
    return columns[:, : 2 * m]
