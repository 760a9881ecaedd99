"""Scores of forecasts and their bands.

A NaN in the truth marks a cell that is not scored. A NaN in a prediction or a draw marks one that escaped.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.errors import positive, real_array

__all__ = ["coverage", "crps", "energy_drift", "energy_error", "nll", "relative_error", "scaled_error"]

_Floats = NDArray[np.float64]
_ROUNDING = 1e-13


def _beside(truth: ArrayLike, other: ArrayLike, name: str, leading: int = 0) -> tuple[_Floats, _Floats]:
    known, array = real_array(truth, "truth", missing=True), np.asarray(other, dtype=np.float64)
    if array.shape[leading:] != known.shape:
        raise ValueError(f"{name} has shape {array.shape}, which does not match the truth's {known.shape}")
    if np.isnan(known).all():
        raise ValueError("truth holds no value to score against")
    return known, array


def _escaped(known: _Floats, guess: _Floats) -> bool:
    """Whether a prediction is missing where there is a truth, which makes its error infinite."""
    return bool((~np.isfinite(guess) & ~np.isnan(known)).any())


def _drawn(truth: ArrayLike, samples: ArrayLike) -> tuple[_Floats, _Floats]:
    """The scored cells (n,), and their draws (draws, n)."""
    known, draws = _beside(truth, real_array(samples, "samples", missing=True), "samples", leading=1)
    return known[~np.isnan(known)], draws[:, ~np.isnan(known)]


def relative_error(truth: ArrayLike, prediction: ArrayLike, *, convention: str = "text") -> float:
    """The paper's relative error between arrays of shape (n,) or (n, k), as a fraction.

    The paper's "text" defines it by the Frobenius norm, over the truth's. Its "tables" use the spectral
    norm, over the prediction's.

    >>> relative_error([3.0, 4.0], [3.0, 4.5])
    0.1
    """
    if convention not in ("text", "tables"):
        raise ValueError(f'convention must be "text" or "tables", not {convention!r}')
    known, guess = _beside(truth, real_array(prediction, "prediction", missing=True), "prediction")
    if _escaped(known, guess):
        return np.inf
    known, guess = (
        np.where(np.isnan(known), 0.0, x).reshape(len(x) if x.ndim else 1, -1) for x in (known, guess)
    )
    size = np.linalg.norm(known) if convention == "text" else np.linalg.norm(guess, 2)
    if not size:
        raise ValueError("a relative error needs a reference that is not zero")
    return float(np.linalg.norm(known - guess, None if convention == "text" else 2) / size)


def scaled_error(truth: ArrayLike, prediction: ArrayLike, scale: ArrayLike = 1.0) -> float:
    """The RMS error between arrays of shape (n, k), with each column divided by its ``scale``.

    >>> scaled_error([[0.0, 0.0]], [[1.0, 10.0]], scale=[2.0, 20.0])
    0.5
    """
    known, guess = _beside(truth, real_array(prediction, "prediction", missing=True), "prediction")
    if _escaped(known, guess):
        return np.inf
    return float(np.sqrt(np.nanmean(((known - guess) / positive(scale, "scale")) ** 2)))


def energy_drift(energy: ArrayLike, scale: float | None = None) -> float:
    """The largest departure of energies (..., n) from their first value, over ``scale`` or that value.

    A draw that escaped counts up to then.

    >>> energy_drift([2.0, 2.5, 1.0])
    0.5
    """
    values = np.atleast_1d(real_array(energy, "energy", missing=True))
    if np.isnan(values[..., 0]).all():
        return np.inf
    size = np.abs(values[..., :1]) if scale is None else positive(scale, "scale")
    if not np.all(size):
        raise ValueError("the first energy is zero, so the drift needs a scale")
    return float(np.nanmax(np.abs(values - values[..., :1]) / size))


def energy_error(
    truth: ArrayLike, prediction: ArrayLike, hamiltonian: Callable[[_Floats], ArrayLike]
) -> float:
    """The mean squared error of the true energy along a predicted path (n, 2m), as in Greydanus et al. (2019).

    ``hamiltonian`` is the true one, from states (n, 2m) to (n,).

    >>> energy_error([[1.0, 0.0]], [[0.0, 2.0]], lambda y: (y**2).sum(1) / 2)
    2.25
    """
    known, guess = _beside(truth, real_array(prediction, "prediction", missing=True), "prediction")
    if _escaped(known, guess):
        return np.inf
    return scaled_error(hamiltonian(known), hamiltonian(guess)) ** 2


def coverage(truth: ArrayLike, low: ArrayLike, high: ArrayLike) -> float:
    """The share of the truth's cells that lie inside a band of the same shape.

    >>> coverage([0.0, 2.0], [-1.0, -1.0], [1.0, 1.0])
    0.5
    """
    (known, bottom), (_, top) = _beside(truth, low, "low"), _beside(truth, high, "high")
    return float(((bottom <= known) & (known <= top))[~np.isnan(known)].mean())


def crps(truth: ArrayLike, samples: ArrayLike) -> float:
    """The mean continuous ranked probability score of samples (draws, ...) against the truth (...).

    It is ``E|X − truth| − ½ E|X − X'|``, in the truth's units. Lower is better. A draw that escaped
    counts as the one that is furthest from the truth.

    >>> crps([0.0], [[-1.0], [1.0]])
    0.5
    """
    known, draws = _drawn(truth, samples)
    if np.isnan(draws).all(0).any():
        return np.inf
    worst = np.take_along_axis(draws, np.nanargmax(np.abs(draws - known), axis=0)[None], axis=0)
    draws = np.where(np.isnan(draws), worst, draws)
    ranks = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return float(np.mean(np.abs(draws - known).mean(0) - ranks @ np.sort(draws, axis=0)))


def nll(truth: ArrayLike, samples: ArrayLike) -> float:
    """The mean negative log likelihood of the truth's cells (...) under samples (draws, ...), in nats.

    Each cell has the Gaussian density of its draws' mean and variance, times the share that has not escaped.
    A cell without any spread, such as a given start, has no density and is left out if it is right.

    >>> round(nll([0.0], [[-1.0], [1.0]]), 3)
    0.919
    """
    known, draws = _drawn(truth, samples)
    alive = (~np.isnan(draws)).mean(0)
    if not alive.all():
        return np.inf
    mean, spread = np.nanmean(draws, axis=0), np.nanstd(draws, axis=0)
    sharp = spread <= _ROUNDING * np.abs(draws[~np.isnan(draws)]).max()
    if sharp.all() or not np.allclose(known[sharp], mean[sharp], atol=_ROUNDING * np.abs(known).max()):
        return np.inf
    z = (known - mean)[~sharp] / spread[~sharp]
    return float(np.mean(z**2 / 2 + np.log(np.sqrt(2 * np.pi) * spread[~sharp] / alive[~sharp])))
