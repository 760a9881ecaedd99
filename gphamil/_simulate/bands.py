"""Credible bands from draws (draws, n, k), some of which may have been lost along the way."""

import numpy as np
import scipy.special

from .._base.arrays import Array, Floats

_SECANTS = 2  # which meet the tail's probability to three digits


def _quantile(ordered: Floats, alive: Array, share: Array) -> Floats:
    """The value that a further draw falls below with probability ``share``, (n, 1), among the survivors."""
    position = np.clip(share * (alive + 1) - 1, 0, np.maximum(alive - 1, 0))[None]
    below, above = (np.take_along_axis(ordered, f(position).astype(np.intp), 0) for f in (np.floor, np.ceil))
    return (below + (above - below) * (position % 1))[0]


def _alive(samples: Floats) -> Array:
    return np.isfinite(samples[..., :1]).sum(0)


def median(samples: Floats) -> Floats:
    return _quantile(np.sort(samples, axis=0), _alive(samples), 0.5)


def pointwise(samples: Floats, level: float, noise: Floats | None = None) -> tuple[Floats, Floats]:
    """Central bands, of the draws or of the draws plus Gaussian ``noise`` (n, k).

    A lost draw counts as lying outside, so the band takes in that many more of the others.
    """
    ordered, alive = np.sort(samples, axis=0), _alive(samples)
    tail = np.maximum(1 - level * len(samples) / np.maximum(alive, 1), min(1 - level, 1 / len(samples))) / 2
    low, high = _quantile(ordered, alive, tail), _quantile(ordered, alive, 1 - tail)
    if noise is None:
        return low, high
    return -_noisy_edge(-samples, -low, tail, noise), _noisy_edge(samples, high, tail, noise)


def _noisy_edge(samples: Floats, edge: Floats, tail: Floats, noise: Floats) -> Floats:
    """The upper quantile of the mixture of Gaussians, outward from the draws' own.

    In normal scores the mixture's distribution is nearly a straight line, so a few secants find it.
    """
    noisy, out = np.broadcast_to(noise, edge.shape).any(0), edge.copy()
    sigma, goal = np.maximum(noise[..., noisy], 1e-300), scipy.special.ndtri(tail)
    with np.errstate(over="ignore", invalid="ignore"):
        beyond = np.nan_to_num((samples[..., noisy] - edge[:, noisy]) / sigma, nan=-np.inf)

    def excess(x: Floats) -> Floats:
        above = scipy.special.ndtr(beyond - x).sum(0) / np.maximum(_alive(samples), 1)
        return scipy.special.ndtri(np.clip(above, 1e-300, 1 - 1e-16)) - goal

    zero = np.zeros(beyond.shape[1:])
    low, high = ((x, excess(x)) for x in (zero, zero + 0.5 - goal))
    for _ in range(_SECANTS):
        new = (x := _crossing(low, high)), excess(x)
        low, high = np.where(new[1] > 0, new, low), np.where(new[1] > 0, high, new)  # type: ignore[assignment]
    out[:, noisy] += sigma * _crossing(low, high)
    return out


def _crossing(low: Array, high: Array) -> Floats:
    """Where the falling line through two points meets zero, kept between them."""
    return low[0] + (high[0] - low[0]) * np.clip(low[1] / np.maximum(low[1] - high[1], 1e-100), 0, 1)


def simultaneous(samples: Floats, level: float) -> tuple[Floats, Floats]:
    """The pointwise band, stretched about the median until it holds that share of the draws whole."""
    middle, (low, high) = median(samples), pointwise(samples, level)
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.where(
            samples > middle, (samples - middle) / (high - middle), (middle - samples) / (middle - low)
        )
    kept = np.isfinite(samples).all((1, 2))
    worst = np.nan_to_num(excess, nan=0.0, posinf=0.0).max((1, 2))[kept if kept.any() else ...]
    stretch = max(float(np.quantile(worst, min(level * len(samples) / len(worst), 1), method="weibull")), 1.0)
    return middle - stretch * (middle - low), middle + stretch * (high - middle)
