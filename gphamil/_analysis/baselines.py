"""What a forecast has to beat: a damped sinusoid through each column's observations, and their mean."""

import weakref
from collections.abc import Mapping

import numpy as np

from .. import metrics
from .._base.arrays import Floats, numerics
from .._io.trajectory import Trajectory
from .._preprocess.sinusoid import Sinusoid, constant, fit_sinusoid

_WILD = 10  # spreads from the median; a logger's 9999 would wreck the baselines, and so flatter the fit
_ARCS = 4  # the widest arcs without an observation of an angle, each tried as the one that it never visits
# A backtest scores against each record at several horizons, so its curves are kept while it lives.
_FITTED = weakref.WeakKeyDictionary[Trajectory, dict[tuple, tuple[Sinusoid, Sinusoid]]]()


@numerics()
def baseline_errors(
    record: Trajectory, t: Floats, later: Floats, spreads: Floats, turns: Mapping[int, float], continues: bool
) -> tuple[float | None, float | None]:
    """The ``sinusoid`` and ``mean`` of a `Score` on ``later`` values (n, columns) at times t, from ``record`` alone."""
    columns = np.flatnonzero(~np.isnan(later).all(0)).tolist()
    if (np.isfinite(record.readings[:, columns]).sum(0) < 2).any():
        return None, None
    fitted, keys = _FITTED.setdefault(record, {}), [(j, spreads[j], turns.get(j)) for j in columns]
    units = np.array([turns.get(j, 2 * np.pi) for j in columns]) / (2 * np.pi)  # angles are in radians here
    fitted |= {key: _guesses(record, *key) for key in keys if key not in fitted}
    sinusoids, means = zip(*(fitted[key] for key in keys), strict=True)

    def error(curves: tuple[Sinusoid, ...]) -> float:
        truth, guess = later[:, columns] / units, np.column_stack([curve(t) for curve in curves])
        guess = np.where(np.isin(columns, list(turns)), guess + _turns(np.nan_to_num(truth) - guess), guess)
        return metrics.scaled_error(truth, guess, spreads[columns] / units)

    return error(sinusoids) if continues else None, error(means)


def _guesses(record: Trajectory, j: int, spread: float, turn: float | None) -> tuple[Sinusoid, Sinusoid]:
    """The sinusoid and the mean of one column."""
    seen = ~np.isnan(column := record.readings[:, j])
    t, y = np.asarray(record.t)[seen], column[seen]
    if turn:
        return _angle_guesses(t, y * (2 * np.pi / turn))
    tame = np.abs(y - np.quantile(y, 0.5, method="lower")) <= _WILD * spread
    return fit_sinusoid(t[tame], y[tame]), constant(y[tame].mean())


def _angle_guesses(t: Floats, y: Floats) -> tuple[Sinusoid, Sinusoid]:
    """Of the ways to count an angle's turns, take the one that a sinusoid suits best.

    An oscillation leaves an arc unvisited, which among sparse observations need not be the widest empty one.
    An angle that goes round gets a steady rotation too, and has no mean but its mean direction.
    """
    direction = float(np.angle(np.exp(1j * y).mean()))
    around = np.sort(y % (2 * np.pi))
    arcs = np.diff(around, append=around[0] + 2 * np.pi)
    centres = (around + arcs / 2 - np.pi)[np.argsort(-arcs)[: 1 if arcs.max() > np.pi else _ARCS]]
    paths: list[Floats] = []
    for path in (*(y - _turns(y - centre) for centre in centres), np.unwrap(y), y):
        if all(np.ptp(path - other) > np.pi for other in paths):
            paths.append(path)

    def guesses(path: Floats) -> tuple[Sinusoid, Sinusoid]:
        rotates = bool(np.ptp(path) > 2 * np.pi)
        return fit_sinusoid(t, path, drift=rotates), constant(direction if rotates else path.mean())

    return max(map(guesses, paths), key=lambda pair: np.cos(y - pair[0](t)).sum())


def _turns(angle: Floats) -> Floats:
    """The nearest multiple of a full turn."""
    return 2 * np.pi * np.round(angle / (2 * np.pi))
