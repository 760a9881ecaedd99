"""The structure is first chosen on a window of the data, which then widens to the whole."""

import math

import numpy as np

from .._base.arrays import Floats, Ints, thinned
from .._inference.autocorrelation import autocorrelation_times
from .._inference.estimate import Estimate
from .._inference.regression import trace
from .._inference.smoother import follow
from .._model.frame import Frame
from .._model.likelihood.interruption import Interruption
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .._model.path.clock import Clock
from .._model.structure import Features
from .._simulate.rollout import integrate
from . import initial_paths
from .scaling import Scaled
from .settings import ROUGH, SearchSettings
from .slack import DRIVEN_LENGTH

Window = dict[int, Ints]  # the rows of each record that takes part, by rising record number

_LENGTH = 200.0  # about thirty periods
_LEAST_ROWS = 150  # in the first window, however sparse the record
_LEAST_PIECE = 10  # rows, or units of time, for a further record to be worth a place in it
_DENSITY = 4  # rows in unit time, 25 a period, which hold the tenth harmonic
_CHEAP_ROWS = 400  # so few are never thinned
_FOLLOWED = 0.003  # a slack that lets the phase move, and still tells two near modes apart
_COSTLY = 12_000.0  # units of time, times the degrees of freedom: a structure then takes half a minute to fit
_FOLLOWED_GROWTH = 6  # of a window whose state the observations do not show
_GROWTH = 3  # of a sparse record's window: the last fit can bridge twice its own length


def whole(data: Scaled) -> Window:
    return {r: np.arange(len(t)) for r, t in enumerate(data.times)}


def _rows(window: Window) -> int:
    return sum(map(len, window.values()))


def length(data: Scaled, window: Window) -> float:
    return sum(data.times[r][rows[-1]] for r, rows in window.items())


def growth(data: Scaled, window: Window) -> float:
    """Roughly the work of a fit to all data, over that of one to the window. A row is worth an eighth of a radian."""
    work = [length(data, each) + _rows(each) / 8 for each in (whole(data), window)]
    return work[0] / work[1]


def is_costly(frame: Frame, length: float) -> bool:
    """Whether so long a window is too long to search on."""
    return length * frame.m > _COSTLY


def _leading(data: Scaled, left: float) -> Window:
    """The beginning of the data, up to a total length of time, or all if little would be left."""
    if length(data, whole(data)) < 1.5 * left:
        return whole(data)
    window: Window = {}
    for r, t in enumerate(data.times):
        if left > _LEAST_PIECE or _rows(window) < _LEAST_ROWS:
            count = max(int(np.searchsorted(t, left)), _LEAST_ROWS - _rows(window), _LEAST_PIECE)
            window[r] = np.arange(min(count, len(t)))
            left -= t[window[r][-1]]
    return window


def _beginnings(data: Scaled, total: float, earlier: Window) -> Window:
    """As much of each record as of any other, and no less than an earlier window has."""
    if length(data, whole(data)) < 1.5 * total:
        return whole(data)
    ends = (int(np.searchsorted(t, total / len(data.times))) for t in data.times)
    least = (earlier[r][-1] + 1 if r in earlier else _LEAST_PIECE for r in range(len(data.times)))
    return {
        r: np.arange(len(data.times[r]))[: max(pair)] for r, pair in enumerate(zip(ends, least, strict=True))
    }


def _thinned(data: Scaled, window: Window) -> Window:
    share = max(_DENSITY * length(data, window), _CHEAP_ROWS) / _rows(window)
    return (
        window
        if share > 0.5
        else {r: thinned(rows, math.ceil(share * len(rows)) + 4) for r, rows in window.items()}
    )


def widening(data: Scaled, settings: SearchSettings) -> list[Window]:
    """Ever more of the data: the beginning and then the whole, both thinned if dense, and at last every row."""
    if settings.collocation is not None:
        return [whole(data)]
    reach = DRIVEN_LENGTH if data.driven else _LENGTH
    found = [_thinned(data, _leading(data, reach))]
    while length(data, found[-1]) < length(data, whole(data)):
        if data.frame.unplaced:
            reach *= _FOLLOWED_GROWTH
            wider = whole(data) if is_costly(data.frame, reach) else _beginnings(data, reach, found[-1])
        else:
            # Where the whole is too long to search on, a window in between is the last chance to find slow nuisance
            # terms.
            direct = len(found) > 1 or not is_costly(data.frame, length(data, whole(data)))
            reach = np.inf if direct and all(map(initial_paths.dense, data.times)) else _GROWTH * reach
            wider = _leading(data, reach)
        if length(data, wider) > length(data, found[-1]):
            found.append(_thinned(data, wider))
    return found if _rows(found[-1]) == _rows(whole(data)) else [*found, whole(data)]


def observations(data: Scaled, settings: SearchSettings, window: Window, time_scale: float) -> Observations:
    times = [data.times[r][rows] for r, rows in window.items()]
    bounds = times if settings.collocation is None else map(np.append, times, settings.collocation)
    grid = settings.grid(time_scale, np.array([(t.min(), t.max()) for t in bounds]))
    values, wild = (
        np.vstack([part[r][rows] for r, rows in window.items()]) for part in (data.values, data.wild)
    )
    bars = 1.0 if data.bars is None else np.vstack([data.bars[r][rows] for r, rows in window.items()])
    excess = np.where(settings.muted, np.inf, np.where(wild, values**2 + 1, 0.0))
    for rest in data.rests:
        excess[rest.covers(Clock.of(times))] = np.inf
    return Observations(grid, tuple(times), values, excess, bars=bars, outlier_rate=settings.outlier_rate)


def rests_in(data: Scaled, window: Window) -> list[Interruption]:
    """The rests that begin in the window."""
    return [
        x for x in data.rests if x.record in window and x.start < data.times[x.record][window[x.record][-1]]
    ]


def extend(
    data: Scaled, settings: SearchSettings, estimate: Estimate, window: Window, wider: Window
) -> Estimate:
    """Carry a fit over to a wider window."""
    o, initial_path, states = estimate.objective, initial_paths.trusted(data, settings), []
    seen = observations(data, settings, wider, o.grid.length)
    if length(data, wider) == length(data, window):
        return Estimate(
            _decorrelated(o.replace(data=seen), estimate),
            estimate.x,
            has_process_noise=estimate.has_process_noise,
        )
    if data.frame.unplaced:
        return _followed(estimate, seen, settings)
    for (r, rows), t in zip(wider.items(), seen.grid.collocation, strict=True):
        dense = initial_paths.dense(data.times[r])
        if r not in window:
            states.append(
                initial_paths.lines(initial_path, r, t)
                if dense
                else initial_paths.curves(initial_path, r, rows, t)[0][0]
            )
            continue
        known, end = o.grid.at(t, r) @ estimate.u, o.grid.spans[r, 1]
        if (later := t > end).any():
            clock = Clock.at(end, r)
            known[later] = (
                initial_paths.lines(initial_path, r, t[later])
                if dense
                else _onward(estimate, known[-1], clock, t[later])
            )
        states.append(known)
    # The new part is only rough, so the continuation begins again.
    u, slack, noise = trace(seen.grid, np.vstack(states), ROUGH), settings.slacks(ROUGH), ROUGH * data.spreads
    loose = o.replace(
        data=seen, path_mean=u, slack=np.maximum(o.slack, slack), noise=np.maximum(o.noise, noise)
    )
    return Estimate(loose, loose.join(u, estimate.w), has_process_noise=estimate.has_process_noise)


def _decorrelated(dense: Objective, thin: Estimate) -> Objective:
    """Observations closer than the time grid resolves must err independently.

    If they do not, one in so many is used.
    """
    data = dense.data
    times = autocorrelation_times(dense, dense.expected(thin.x) - data.values)
    stride = round(min(times.max(), len(data.values) / len(thin.objective.data.values)))
    skipped = (np.cumsum(data.seen[::-1], axis=0)[::-1] - 1) % stride > 0
    return dense.replace(data=data.replace(excess=np.where(skipped, np.inf, data.excess)))


def _followed(estimate: Estimate, seen: Observations, settings: SearchSettings) -> Estimate:
    """Where the observations do not show the state, the law that has been learned so far finds it."""
    o, grid = estimate.objective, seen.grid
    features = Features.of((term for term in o.structure if not term.run_specific), settings.frame)
    loose = o.replace(
        data=seen,
        features=features,
        prior_scales=features.prior_scales(o.known_scales),
        slack=np.maximum(o.slack, settings.slacks(_FOLLOWED)),
        noise=np.maximum(o.noise, _FOLLOWED * settings.spreads),
    )
    rest = np.zeros((len(grid.clock.t), len(o.slack)))
    return Estimate(
        *follow(loose, features.carried(o.features, estimate.w), rest, roughly=True),
        has_process_noise=estimate.has_process_noise,
    )


def _onward(estimate: Estimate, state: Floats, clock: Clock, t: Floats) -> Floats:
    """The fitted system's own motion from a state."""
    o, lags = estimate.objective, t - clock.t
    reach = np.full(len(state), 1e3 + np.abs(state).max() + 10 * lags.max())  # far beyond even a rotor
    system, states = o.dynamics.bind(np.tile(estimate.w, (2, 1))), np.tile(state, (2, 1))
    paths = integrate(system, states, clock, lags, step=o.grid.length, tolerance=1e-7, reach=reach)
    return np.nan_to_num(paths.states[:, 0])
