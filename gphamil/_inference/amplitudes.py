"""The amplitudes of the parts: their half-Cauchy prior, and their most probable values."""

import numpy as np

from .._arrays import Array, Floats
from .._model.objective import Objective
from . import mackay
from .marginal import Marginal

_SWEEPS = 12  # a needless part shrinks by a half or two thirds in each, and has some digits to go
_GROWING = 4  # of them; an amplitude that grows for longer is often answering for the time grid's error
_SETTLED = 0.05  # a relative change that no longer shows in the evidence


def log_prior(amplitude: Array, typical: Array) -> Array:
    """The density of the amplitude's logarithm."""
    ratio = amplitude / typical
    return np.log(2 / np.pi * ratio / (1 + ratio**2))


def occam_cost(amplitude: Array, typical: Array, determined: Array) -> Array:
    """Occam's factor, in nats, for having learned an amplitude from so many determined weights."""
    return -log_prior(amplitude, typical) - np.log(np.pi / np.maximum(determined, 1.0)) / 2


def tuned(marginal: Marginal, objective: Objective) -> Floats:
    """The amplitudes after some steps of MacKay's fixed point, with the pull of the prior."""
    features, amplitudes = objective.features, objective.amplitudes
    for sweep in range(_SWEEPS):
        mean, root = marginal.weights(amplitudes[features.groups])
        squares, spent = (
            np.bincount(features.groups, x, len(amplitudes)) for x in (mean**2, mackay.determined(root))
        )
        pull = 2 / (1 + (features.typical / amplitudes) ** 2)
        wanted = mackay.rescaling(squares, spent, pull=pull, push=1)
        change = np.where(features.learned, np.clip(wanted, 0.1, 10 if sweep < _GROWING else 1), 1)
        if np.abs(np.log(change)).max() < _SETTLED:
            break
        amplitudes = amplitudes * change
    return amplitudes
