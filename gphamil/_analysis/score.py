"""The scores of a forecast, and how several are pooled."""

import dataclasses
from collections.abc import Sequence

import numpy as np


@dataclasses.dataclass(frozen=True)
class Score:
    """How a forecast did against observations that it had not seen.

    Attributes
    ----------
    error : float
        The RMS error of the median's positions, each in standard deviations of its fitted observations.
    coverage : float
        The share of the positions' observations inside the band, measurement noise included.
    crps : float
        Their continuous ranked probability score, in the units of ``error``.
    count : int
        The number of observations.
    sinusoid : float or None
        The ``error`` of one damped sinusoid with an offset for each position, fitted to the forecast's record.
        None for a forecast from a new state, of whose oscillation and phase the record says nothing.
    mean : float or None
        The ``error`` of that record's mean. Both are None if the record never read a position that is scored.
    """

    error: float
    coverage: float
    crps: float
    count: int
    sinusoid: float | None = None
    mean: float | None = None


def pooled(scores: Sequence[Score]) -> Score:
    """The score over all their observations. A baseline that one of them lacks is left out."""
    counts = [score.count for score in scores]

    def average(name: str, power: int) -> float:
        values = np.array([getattr(score, name) for score in scores])
        return float(np.average(values**power, weights=counts) ** (1 / power))

    def baseline(name: str) -> float | None:
        return None if any(getattr(score, name) is None for score in scores) else average(name, 2)

    own = average("error", 2), average("coverage", 1), average("crps", 1)
    return Score(*own, sum(counts), baseline("sinusoid"), baseline("mean"))
