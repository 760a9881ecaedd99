"""From the samples of an input to a signal. The evidence says how smooth it is, and how noisy."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._inference.regression import interpolate, interpolation_cost
from .._model.likelihood.observations import Observations
from .._model.path.grid import TimeGrid
from .._model.signals import Held, Signal, Smooth, filled_up
from .settings import check_size

Samples = Sequence[tuple[Floats, Floats]]  # the times and the values in each record

_LENGTHS = 1.2 * 1.4 ** np.arange(13)  # in steps between samples; the least joins them as if band-limited
_NOISES = 0.2 * 0.4 ** np.arange(12)  # of the spread; rougher samples are of a rough force
_TRIED = 500  # samples, on which those are compared
_FADING = 6.0  # lengths beyond the samples
_UNSHRUNK = 10.0  # times less noise than was found, or the prior would take a share off the force
_MISSED = 6.0  # times the noise
_BRIDGED = 2.5  # lengths, or steps between samples


def joined_up(samples: Samples, held: bool) -> Signal:
    return _held(samples) if held else _smooth(samples)


def _held(samples: Samples) -> Held:
    changes = [(t[new], x[new]) for t, x in samples for new in [np.diff(x, prepend=np.nan) != 0]]
    spans = np.array([t[[0, -1]] for t, _ in changes])
    offsets = np.append(0.0, np.cumsum(spans[:-1, 1] - spans[1:, 0] + 1))
    times = np.concatenate([t + offset for (t, _), offset in zip(changes, offsets, strict=True)])
    return Held(
        spans, offsets, filled_up(times, np.inf), filled_up(np.concatenate([x for _, x in changes]), 0.0)
    )


def usual_step(samples: Samples) -> float:
    steps = np.concatenate([np.diff(np.unique(t)) for t, _ in samples])
    return float(np.median(steps)) if steps.size else 1.0


def _observations(samples: Samples, length: float) -> Observations:
    spans = np.array([t[[0, -1]] + _FADING * length * np.array([-1, 1]) for t, _ in samples])
    check_size(length, spans, 1)
    values = np.concatenate([x for _, x in samples])[:, None]
    return Observations.of(TimeGrid(length, 1.0, spans, ()), [t for t, _ in samples], values)


def _smooth(samples: Samples) -> Smooth:
    lengths = usual_step(samples) * _LENGTHS
    t, x = _liveliest(samples)
    size = float(np.sqrt(np.mean(x**2))) or 1.0
    best, noise = _likeliest([(t, x / size)], lengths)
    for length in lengths[best::-1]:  # elsewhere it may be rougher
        data = _observations(samples, length)
        weights = interpolate(data, np.array([noise / _UNSHRUNK]))[0]
        if np.abs(data.design @ weights - data.values).max() < _MISSED * noise * size:
            break
    return Smooth(data.grid.spans, data.grid.offsets[:-1], float(length), filled_up(weights[:, 0], 0.0))


def _liveliest(samples: Samples) -> tuple[Floats, Floats]:
    """The stretch in which the samples differ the most."""
    stretches = [(t[i : i + _TRIED], x[i : i + _TRIED]) for t, x in samples for i in range(0, len(t), _TRIED)]
    return max(stretches, key=lambda stretch: np.sum(np.diff(stretch[1]) ** 2))


def _likeliest(samples: Samples, lengths: Floats) -> tuple[int, float]:
    """The index of a length, and a noise: each goes down its list for as long as that helps."""
    best, level = (np.inf, 0, 0), 0
    for i, length in enumerate(lengths):
        data, costs = _observations(samples, length), dict[int, float]()
        while unseen := [
            j for j in (level - 1, level, level + 1) if 0 <= j < len(_NOISES) and j not in costs
        ]:
            costs |= {j: interpolation_cost(data, _NOISES[j : j + 1]) for j in unseen}
            level = min(costs, key=costs.__getitem__)
        if costs[level] > best[0]:
            break
        best = costs[level], i, level
    return best[1], float(_NOISES[best[2]])


def gaps(t: Floats, signal: Signal, first: float, last: float) -> Floats:
    """(gaps, 2): the stretches between two times in which samples at the times t do not say what a signal is."""
    step = usual_step([(t, t)])
    if isinstance(signal, Held):  # a list of its changes is all that it needs
        return np.array([[first, min(t[0], last)]] if first < t[0] - step else []).reshape(-1, 2)
    reach = max(signal.detail, step)
    knots = np.r_[min(first, t[0]) - reach, t, max(last, t[-1]) + reach]
    ends = np.clip(np.c_[knots[:-1], knots[1:]][np.diff(knots) > _BRIDGED * reach], first, last)
    return ends[ends[:, 1] > ends[:, 0]]
