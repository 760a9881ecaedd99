"""The error bars of a record's readings."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import real_array


def error_bars(sd: ArrayLike, given: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    """A bar for each cell of the ``given`` kinds (n, m), side by side. A column has one for every reading, or none."""
    readings, bars = np.hstack(list(given.values())), real_array(sd, "sd", missing=True)
    n, count = readings.shape
    if bars.shape in {(len(given), n), (len(given), n, count // len(given))} - {readings.shape}:
        bars = np.column_stack(list(bars))  # one array for each kind
    elif bars.shape == (n,) and len(given) == 1:
        bars = bars[:, None]
    elif bars.shape not in ((), (count,), readings.shape):
        raise ValueError(
            f"sd must be one number, or be shaped like the readings of {' and '.join(given)}, "
            f"{readings.shape}; not {bars.shape}"
        )
    bars = np.where(np.isnan(readings), np.nan, bars)
    faults = {
        "must be positive": bars <= 0,
        "has no bar for a reading": np.isnan(bars) & ~np.isnan(readings) & ~np.isnan(bars).all(0),
    }
    for fault, cells in faults.items():
        if cells.any():
            row, column = np.argwhere(cells)[0]
            raise ValueError(
                f"sd {fault}: it is {bars[row, column]:g} at index {row}{f', {column}' if count > 1 else ''}"
            )
    return bars
