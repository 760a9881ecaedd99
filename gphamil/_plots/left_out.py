"""Finding what a fit left out among the observations that are drawn."""

import numpy as np
from numpy.typing import NDArray

from .._fit.fit import Fit
from .._io.trajectory import Trajectory


def outlying(fit: Fit, r: int) -> NDArray[np.bool_]:
    """Which of a record's fitted cells (n, columns) the fit left out."""
    record = fit._view.cropped[r]
    states, slack = record.readings, 1e-9 * np.ptp(record.t) + 4 * np.spacing(np.abs(record.t).max())
    cells = np.zeros(states.shape, dtype=bool)
    for x in (x for x in fit.outliers if x.trajectory == r):
        j = record.names.index(x.name) - 1
        rows = np.arange(*np.searchsorted(record.t, [x.t - slack, x.t + slack]))  # several, if a time repeats
        if len(rows):
            cells[rows[np.nan_to_num(np.abs(states[rows, j] - x.value), nan=np.inf).argmin()], j] = True
    return cells


def unused(fit: Fit, r: int) -> list[Trajectory]:
    """The stretches of a record that were not fitted."""
    if not fit._view.preparation.rows:
        return []
    record, kept = fit.records[r], fit._view.preparation.rows[r].kept
    rows = np.flatnonzero(~kept & record._read)
    breaks = np.flatnonzero(np.diff(np.cumsum(kept)[rows])) + 1
    return [record[stretch] for stretch in np.split(rows, breaks) if stretch.size]
