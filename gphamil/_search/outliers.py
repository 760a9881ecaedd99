"""The readings that the fit leaves out."""

import numpy as np

from .._arrays import Array, Floats
from .._inference.evidence import OUTLIER_COST, OUTLIER_SPREAD, RUN_COST, Evidence

_MOST = 0.12  # of the cells; more would let a wrong form discard what contradicts it
_LEAST_CELLS = 24  # fewer cannot tell an outlier from the motion


def flag(evidence: Evidence, spreads: Floats, inflation: float) -> Array:
    """The cells that a broad distribution explains better than the fit does, with its errors inflated.

    A glitch often lasts some rows, so a cell beside an outlier needs less to become one.
    """
    data, (miss, variance) = evidence.objective.data, evidence.left_out()
    spread = inflation * np.sqrt(variance)
    beside = np.roll(data.outliers, 1, axis=0) | np.roll(data.outliers, -1, axis=0)
    cost = np.where(beside, RUN_COST, OUTLIER_COST)
    odds = (miss / spread) ** 2 / 2 - cost - np.log(np.maximum(OUTLIER_SPREAD * spreads / spread, 1))
    odds = np.where(data.seen & data.informative, odds, -np.inf)
    most = int(_MOST * data.seen.sum()) if data.seen.sum() >= _LEAST_CELLS else 0
    return odds > max(0.0, np.sort(odds, axis=None)[-most - 1])
