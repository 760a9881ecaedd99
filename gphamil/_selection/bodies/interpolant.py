"""A first trajectory, by Gaussian-process regression on each column alone."""

import numpy as np

from ..._base.arrays import Floats, thinned
from ..._inference.regression import interpolate, interpolation_cost, trace
from ..._model.likelihood.observations import Observations
from ..._model.path.grid import TimeGrid
from ..scaling import Scaled

NOISES = 0.3 * 0.3 ** np.arange(11)  # of a column's spread
_ROWS, _RECORDS = 300, 4  # on which a length scale and a noise are chosen
_LENGTHS = 1.3 * 1.4 ** np.arange(14)  # in steps between rows
_RADIANS = 1.0  # the length scale that a motion of unit angular frequency is taken to have
_WIDE = 30.0  # the prior of a path, under which it is not shrunk


def _column(
    data: Scaled, j: int, length: float, scale: float = 1.0, rows: int | None = _ROWS
) -> Observations:
    chosen = range(len(data.times))[: _RECORDS if rows else None]
    times = [data.times[r][:rows] for r in chosen]
    grid = TimeGrid(length, scale, np.array([t[[0, -1]] for t in times]), ())
    return Observations.of(grid, times, np.vstack([data.values[r][:rows, [j]] for r in chosen]))


def _noise(column: Observations, spread: float) -> tuple[float, float]:
    """The least cost and the likeliest noise."""
    best = np.inf, spread
    for noise in NOISES * spread:
        if (cost := interpolation_cost(column, np.array([noise]))) > best[0]:
            break
        best = cost, noise
    return best


def _step(data: Scaled) -> float:
    return float(np.median(np.concatenate([np.diff(np.unique(t)) for t in data.times])))


def rate(data: Scaled) -> float:
    """The angular frequency of the roughest positions, from their likeliest length scale."""
    q = data.values[int(np.argmax([len(t) for t in data.times]))][:, : data.frame.m]
    roughness = np.nanstd(np.diff(q, axis=0), axis=0) / data.spreads[: data.frame.m]
    lengths = []
    for j in thinned(np.argsort(-roughness)[: max(data.frame.m // 4, 1)], 3):
        costs = [_noise(_column(data, j, x), data.spreads[j])[0] for x in _step(data) * _LENGTHS]
        lengths.append(_step(data) * _LENGTHS[np.argmin(costs)])
    return _RADIANS / min(lengths)


def interpolant(data: Scaled, grid: TimeGrid) -> tuple[Floats, Floats]:
    """The path's weights, and each column's noise. A velocity that was not observed is its position's slope."""
    m, values = data.frame.m, np.vstack(data.values)
    u, noise = np.zeros((grid.centres, 2 * m)), np.ones(2 * m)
    wide = TimeGrid(grid.length, _WIDE, grid.spans, grid.collocation)
    for j in range(2 * m):
        if np.isnan(values[:, j]).all():
            u[:, j] = trace(wide, grid.slopes @ u[:, [j - m]])[:, 0]
            continue
        # A slow column is smoothed over its own time scale, and then put on the common grid.
        lengths = grid.length * 1.6 ** np.arange(10)
        found = [_noise(_column(data, j, length), data.spreads[j]) for length in lengths]
        best = int(np.argmin([cost for cost, _ in found]))
        column, noise[j] = _column(data, j, lengths[best], rows=None), found[best][1]
        own = column.grid.design(grid.collocation) @ interpolate(column, noise[[j]])[0]
        u[:, j] = trace(wide, own)[:, 0]
    return u, noise
