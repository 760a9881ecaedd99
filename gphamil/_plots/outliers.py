"""Finding a fit's outliers among the readings that are drawn."""

import numpy as np
from numpy.typing import NDArray

from .._fit.fit import Fit


def outlying(fit: Fit, r: int) -> NDArray[np.bool_]:
    """Which of a record's cells (n, 2m) the fit left out."""
    record = fit.records[r]
    states, slack = record.y, 1e-9 * np.ptp(record.t) + 4 * np.spacing(np.abs(record.t).max())
    cells = np.zeros(states.shape, dtype=bool)
    for x in (x for x in fit.outliers if x.trajectory == r):
        j = record.names.index(x.name) - 1
        rows = np.arange(*np.searchsorted(record.t, [x.t - slack, x.t + slack]))  # several, if a time repeats
        if len(rows):
            cells[rows[np.nan_to_num(np.abs(states[rows, j] - x.value), nan=np.inf).argmin()], j] = True
    return cells
