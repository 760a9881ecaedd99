"""The slack of the equations: where the evidence wants it, and where it no longer matters."""

import numpy as np

from .._inference import mackay
from .._inference.evidence import Evidence
from .._model.objective import Objective
from .rules import LEAST_SLACK, PACE

DRIVEN_LENGTH = 600.0  # a hundred periods, in which a swing that inputs keep up has forgotten its start
_DRIFT = 0.8  # of what the data can resolve: close enough to tell forms apart; `tighten` does the rest


def wanted(evidence: Evidence, scepticism: float) -> float:
    """The slack falls unless the data strain against the dynamics by more than chance would.

    ``scepticism`` is that margin, in standard deviations; if it is infinite, the slack falls to its floor.
    """
    spent = evidence.slack_freedom
    ratio = float(mackay.rescaling(evidence.strain, spent, pull=1 + scepticism * np.sqrt(2 * spent + 1e-9)))
    return float(evidence.objective.slack[-1] * np.clip(ratio, 1 / PACE, PACE))


def negligible(objective: Objective, strictness: float) -> float:
    """A slack whose drift over the whole record is below what the data can resolve."""
    grid, information = objective.grid, (objective.weights**2).sum(0).max()
    length = np.diff(grid.spans).sum()
    pieces = max(length / DRIVEN_LENGTH, 1) if objective.form.of("input") else 1
    return max(_DRIFT * pieces / strictness / np.sqrt(information * grid.spacing * length), LEAST_SLACK)


def is_held(wanted: float, floor: float, spent: float) -> bool:
    """Whether the data use the slack, for half a degree of freedom or more, and keep it clear of its floor."""
    return spent > 0.5 and wanted > 1.5 * floor
