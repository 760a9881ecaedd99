"""The package's warning, and the checks of arguments that many functions share."""

import numbers
import sys
import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray


class FitWarning(UserWarning):
    """A fit or a forecast should not be trusted as it stands; the message says why."""


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("gphamil", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def real_array(value: ArrayLike, name: str, *, missing: bool = False) -> NDArray[np.float64]:
    """``value`` as a new float64 array. NaN and masked cells pass only where ``missing`` allows them."""
    try:
        for dtype in (getattr(value, "dtype", None), np.asarray(value).dtype):  # pandas has types of its own
            if getattr(dtype, "kind", "f") in "cmM":
                raise TypeError(f"it has type {dtype}")
        array = np.ma.filled(np.ma.array(value, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    bad = np.atleast_1d(np.isinf(array) if missing else ~np.isfinite(array))
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        kind = "NaN" if np.isnan(np.atleast_1d(array)[index]) else "an infinite value"
        hint = "; mark a missing value with NaN" if missing else "; it must be finite"
        raise ValueError(f"{name} holds {kind} at index {', '.join(map(str, index))}{hint}")
    return np.asarray(array)


def whole_number(value: object, name: str, low: int, high: int | None = None) -> int:
    """``value`` as an int in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    if high is not None and int(value) > high:
        raise ValueError(f"{name} is {int(value):,}, over the limit of {high:,}")
    return int(value)


def positive(value: ArrayLike, name: str) -> NDArray[np.float64]:
    """``value`` as an array of positive numbers."""
    array = real_array(value, name)
    if array.size == 0 or (array <= 0).any():
        raise ValueError(f"{name} must be positive, not {value!r}")
    return array


def probability(value: float, name: str = "level") -> float:
    """``value`` as a float strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, as 0.9 for a 90% band, not {value!r}")
    return float(value)
