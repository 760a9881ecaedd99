"""The form is chosen on a window of the data, and then extended. Here are the windows and their starts."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Floats, Ints
from .._forecast.rollout import integrate
from .._inference.gauss_newton import descend
from .._inference.regression import trace
from .._model.objective import Observations
from .rules import Rules
from .scaling import SPECTRUM_ROWS, Scaled, thinned
from .tuning import Trial

Window = dict[int, Ints]  # the rows of each record that takes part, by rising record number

_LENGTH = 200.0  # about thirty periods
_LEAST_ROWS = 150
_ROWS_PER_UNIT_TIME = 8


def whole(data: Scaled) -> Window:
    return {r: np.arange(len(t)) for r, t in enumerate(data.times)}


def _rows(window: Window) -> int:
    return sum(map(len, window.values()))


def is_whole(data: Scaled, window: Window) -> bool:
    return _rows(window) == sum(map(len, data.times))


def _leading(data: Scaled, length: float) -> Window:
    """The beginning of the data, up to a total length of time, or all if little would be left."""
    if sum(t[-1] for t in data.times) < 1.5 * length:
        return whole(data)
    window, rows = {}, 0
    for r, t in enumerate(data.times):
        if length > 10 or rows < _LEAST_ROWS:
            window[r] = np.arange(min(max(int(np.searchsorted(t, length)), _LEAST_ROWS - rows, 10), len(t)))
            length, rows = length - t[window[r][-1]], rows + len(window[r])
    return window


def first(data: Scaled, rules: Rules) -> Window:
    """The window on which the form is chosen. Very dense readings are thinned."""
    if rules.collocation is not None:
        return whole(data)
    window = _leading(data, _LENGTH)
    most = max(_ROWS_PER_UNIT_TIME * sum(data.times[r][rows[-1]] for r, rows in window.items()), 400)
    share = most / _rows(window)
    return (
        window
        if share > 0.5
        else {r: thinned(rows, math.ceil(share * len(rows)) + 4) for r, rows in window.items()}
    )


def _dense(t: Floats) -> bool:
    """Whether straight lines between the readings are a fair first trajectory."""
    return len(t) > 1 and bool(np.quantile(np.diff(t), 0.99) < 1.5 and np.diff(t).max() < 4)


def widened(data: Scaled, window: Window) -> Window:
    """The next window. A sparse record grows in stages, each short enough for the last fit to bridge."""
    if all(_dense(t) for t in data.times):
        return whole(data)
    length, wider = sum(data.times[r][rows[-1]] for r, rows in window.items()), window
    while _rows(wider) <= _rows(window):  # a long gap may hold no further row
        length *= 3
        wider = _leading(data, length)
    return wider


def observations(data: Scaled, rules: Rules, window: Window, length: float) -> Observations:
    times = [data.times[r][rows] for r, rows in window.items()]
    bounds = times if rules.collocation is None else map(np.append, times, rules.collocation)
    grid = rules.grid(length, np.array([(t.min(), t.max()) for t in bounds]))
    values, wild = (
        np.vstack([part[r][rows] for r, rows in window.items()]) for part in (data.values, data.wild)
    )
    seen = Observations.of(grid, times, values).replace(outliers=wild)
    muted = rules.mute_velocities & (np.arange(values.shape[1]) >= data.frame.m)
    return seen.replace(memory=np.where(muted, np.maximum(seen.counts, 1), 1.0))


def _guide(data: Scaled, rules: Rules) -> Scaled:
    """The readings that a first trajectory may follow."""
    hidden = rules.mute_velocities & (np.arange(2 * data.frame.m) >= data.frame.m)
    return dataclasses.replace(data, values=[np.where(hidden, np.nan, y) for y in data.values])


def _with_velocities(data: Scaled, record: int, t: Floats, states: Floats) -> Floats:
    """A velocity that was hardly observed is taken from its position."""
    m = data.frame.m
    if not data.frame.momenta and len(t) > 1:
        counts = (~np.isnan(data.values[record])).sum(0)
        unseen = m + np.flatnonzero(counts[m:] < counts[:m] / 2)
        states[:, unseen] = np.gradient(states[:, unseen - m], t, axis=0)
    return states


def _lines(data: Scaled, record: int, t: Floats) -> Floats:
    """Straight lines through each column's readings."""
    columns = np.where(data.wild[record], np.nan, data.values[record]).T
    seen = ~np.isnan(columns)
    lines = [
        np.interp(t, data.times[record][s], c[s]) if s.any() else 0 * t
        for c, s in zip(columns, seen, strict=True)
    ]
    return _with_velocities(data, record, t, np.column_stack(lines))


def _curves(data: Scaled, record: int, rows: Ints, t: Floats) -> list[tuple[Floats, float, float]]:
    """Rival trajectories through some rows, each with its scatter and its angular frequency."""
    if len(np.unique(data.times[record][rows])) < 5:
        return [(_lines(data, record, t), 0.1, 1.0)]
    found = data.explain(record, thinned(rows, SPECTRUM_ROWS))
    curves = [(_with_velocities(data, record, t, s(t) * data.spreads), s.scatter, s.rate) for s in found]
    if found[0].scatter > 0.3 and _dense(data.times[record][rows]):
        curves.append((_lines(data, record, t), 0.1, 1.0))
    return curves


def starts(data: Scaled, rules: Rules, window: Window) -> Iterator[tuple[Observations, Floats, Floats]]:
    """Observations, a trajectory's weights and a noise level to start from, the likeliest first."""
    fine, guide = observations(data, rules, window, 0.25).grid.collocation, _guide(data, rules)
    rivals = [_curves(guide, r, rows, t) for (r, rows), t in zip(window.items(), fine, strict=True)]
    for i in range(max(map(len, rivals))):
        curves, scatters, rates = zip(*(found[min(i, len(found) - 1)] for found in rivals), strict=True)
        seen = observations(data, rules, window, float(np.clip(1 / np.median(rates), 0.3, 1.0)))
        states = [
            np.column_stack([np.interp(t, at, column) for column in curve.T])
            for t, at, curve in zip(seen.grid.collocation, fine, curves, strict=True)
        ]
        noise = np.clip(np.mean(scatters), 0.03, 0.3) * data.spreads
        noise = noise if rules.noise is None else np.maximum(rules.noise, 0.03 * data.spreads)
        yield seen, trace(seen.grid, np.vstack(states), 0.03), noise


def extend(data: Scaled, rules: Rules, trial: Trial, window: Window, wider: Window) -> Trial:
    """Carry a fit over to a wider window."""
    o = trial.objective
    seen, u, states = observations(data, rules, wider, o.grid.length), o.split(trial.x)[0], []
    data = _guide(data, rules)
    for (r, rows), t in zip(wider.items(), seen.grid.collocation, strict=True):
        if r not in window:
            states.append(_lines(data, r, t) if _dense(data.times[r]) else _curves(data, r, rows, t)[0][0])
            continue
        place = list(window).index(r)
        known, later = o.grid.at(t, place) @ u, t > o.grid.spans[place, 1]
        if later.any():
            lags = t[later] - o.grid.spans[place, 1]
            known[later] = (
                _lines(data, r, t[later]) if _dense(data.times[r]) else _onward(trial, known[-1], lags)
            )
        states.append(known)
    longer = np.diff(seen.grid.spans).sum() > np.diff(o.grid.spans).sum()
    u = trace(seen.grid, np.vstack(states), 0.03 if longer else 1e-6)
    objective, x = o.replace(data=seen, path_mean=seen.grid.smoothed(u)), o.join(u, trial.w)
    if longer:
        for level in (0.1, 0.01, 1e-3, 1e-4):  # tighten the new part gradually, as the window's was
            if level > 3 * o.slack[-1]:
                noise = np.maximum(o.noise, level * data.spreads)
                x = descend(
                    objective.replace(slack=rules.slacks(level, 0.1 * level), noise=noise),
                    x,
                    steps=2,
                    decrement=3,
                )
    return Trial(objective, x, imperfect=trial.imperfect)


def _onward(trial: Trial, state: Floats, lags: Floats) -> Floats:
    """The fitted system's own motion from a state."""
    system, step = trial.objective.dynamics.bind(np.tile(trial.w, (2, 1))), trial.objective.grid.length
    reach = np.full(len(state), 1e3 + np.abs(state).max() + 10 * lags.max())
    paths = integrate(system, np.tile(state, (2, 1)), lags, step=step, tolerance=1e-7, reach=reach)
    return np.nan_to_num(paths.states[:, 0])
