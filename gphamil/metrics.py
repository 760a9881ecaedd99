"""Scores of forecasts and their bands. A NaN in the truth marks a cell that is not scored."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.errors import positive, real_array

__all__ = ["coverage", "crps", "energy_drift", "relative_error", "scaled_error"]

_Floats = NDArray[np.float64]


def _beside(truth: ArrayLike, other: ArrayLike, name: str, leading: int = 0) -> tuple[_Floats, _Floats]:
    known, array = real_array(truth, "truth", missing=True), np.asarray(other, dtype=np.float64)
    if array.shape[leading:] != known.shape:
        raise ValueError(f"{name} has shape {array.shape}, which does not match the truth's {known.shape}")
    if np.isnan(known).all():
        raise ValueError("truth holds no value to score against")
    return known, array


def relative_error(truth: ArrayLike, prediction: ArrayLike, *, convention: str = "text") -> float:
    """The paper's relative error between arrays of shape (n,) or (n, k), as a fraction.

    The paper's "text" defines it by the Frobenius norm, over the truth's. Its "tables" use the spectral
    norm, over the prediction's.

    >>> relative_error([3.0, 4.0], [3.0, 4.5])
    0.1
    """
    if convention not in ("text", "tables"):
        raise ValueError(f'convention must be "text" or "tables", not {convention!r}')
    known, guess = _beside(truth, real_array(prediction, "prediction"), "prediction")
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
    known, guess = _beside(truth, real_array(prediction, "prediction"), "prediction")
    return float(np.sqrt(np.nanmean(((known - guess) / positive(scale, "scale")) ** 2)))


def energy_drift(energy: ArrayLike, scale: float | None = None) -> float:
    """The largest departure of energies (..., n) from their first value, over ``scale`` or that value.

    >>> energy_drift([2.0, 2.5, 1.0])
    0.5
    """
    values = np.atleast_1d(real_array(energy, "energy"))
    size = np.abs(values[..., :1]) if scale is None else positive(scale, "scale")
    if not np.all(size):
        raise ValueError("the first energy is zero, so the drift needs a scale")
    return float(np.max(np.abs(values - values[..., :1]) / size))


def coverage(truth: ArrayLike, low: ArrayLike, high: ArrayLike) -> float:
    """The share of the truth's cells that lie inside a band of the same shape.

    >>> coverage([0.0, 2.0], [-1.0, -1.0], [1.0, 1.0])
    0.5
    """
    (known, bottom), (_, top) = _beside(truth, low, "low"), _beside(truth, high, "high")
    return float(((bottom <= known) & (known <= top))[~np.isnan(known)].mean())


def crps(truth: ArrayLike, samples: ArrayLike) -> float:
    """The mean continuous ranked probability score of samples (draws, ...) against the truth (...).

    It is ``E|X − truth| − ½ E|X − X'|``, in the truth's units. Lower is better.

    >>> crps([0.0], [[-1.0], [1.0]])
    0.5
    """
    known, draws = _beside(truth, real_array(samples, "samples"), "samples", leading=1)
    ranks = (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return float(np.nanmean(np.abs(draws - known).mean(0) - np.tensordot(ranks, np.sort(draws, axis=0), 1)))
