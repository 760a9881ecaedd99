"""The scores of a forecast, and how several are pooled."""

import dataclasses
from collections.abc import Sequence

import numpy as np


@dataclasses.dataclass(frozen=True)
class Score:
    """How a forecast did against observations that it had not seen, or against the true path.

    Attributes
    ----------
    error : float
        The RMS error of the median, with each column in standard deviations of its fitted observations.
    coverage : float
        The share of the values inside the band; for observations, measurement noise included.
    crps : float
        Their continuous ranked probability score, in the units of ``error``.
    count : int
        The number of values.
    sinusoid : float or None
        The ``error`` of one damped sinusoid with an offset for each column, fitted to the forecast's record.
        None for a forecast from a new state, of whose oscillation and phase the record says nothing.
    mean : float or None
        The ``error`` of that record's mean. Both are None if the record never read a column that is scored.
    nll : float or None
        The mean negative log likelihood of a value, in nats and the data's units; see `metrics.nll`.
    lost : int
        The number of draws that escaped.
    """

    error: float
    coverage: float
    crps: float
    count: int
    sinusoid: float | None = None
    mean: float | None = None
    nll: float | None = None
    lost: int = 0

    @classmethod
    def pooled(cls, scores: Sequence["Score"]) -> "Score":
        """The score over all their values, as of several starts. A figure that one of them lacks is left out."""
        counts = [score.count for score in scores]

        def average(name: str, power: int) -> float:
            values = np.array([getattr(score, name) for score in scores])
            return float(np.average(values**power, weights=counts) ** (1 / power))

        def optional(name: str, power: int) -> float | None:
            return None if any(getattr(score, name) is None for score in scores) else average(name, power)

        return cls(
            average("error", 2),
            average("coverage", 1),
            average("crps", 1),
            sum(counts),
            optional("sinusoid", 2),
            optional("mean", 2),
            optional("nll", 1),
            sum(score.lost for score in scores),
        )
