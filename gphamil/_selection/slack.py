"""The slack of the equations: where the evidence wants it, and where it no longer matters."""

import numpy as np

from .._base.arrays import Floats
from .._inference import mackay
from .._inference.evidence import Evidence
from .._model.likelihood.interruption import LEAST_SCALE
from .._model.objective import Objective
from .refinement import BEARABLE, TOO_COARSE
from .settings import LEAST_SLACK, PACE, SearchSettings

# A hundred periods, in which an oscillation that inputs keep up has forgotten its start.
DRIVEN_LENGTH = 600.0
_DRIFT = 0.8  # of what the data can resolve: close enough to tell structures apart; `tighten` does the rest


def wanted(evidence: Evidence, significance: float) -> float:
    """The slack falls unless the data strain against the dynamics by more than chance would.

    ``significance`` is that margin, in standard deviations; if it is infinite, the slack falls to its floor.
    """
    process_misfit, spent = evidence.free_misfit
    ratio = float(mackay.rescaling(process_misfit, spent, pull=1 + significance * np.sqrt(2 * spent + 1e-9)))
    return float(evidence.objective.slack[-1] * np.clip(ratio, 1 / PACE, PACE))


def interruptions(evidence: Evidence) -> tuple[Floats, float]:
    """The prior scales of all terms, with a step of the same fixed point for each interruption's; and the nats."""
    o = evidence.objective
    prior_scales, gain = o.prior_scales.copy(), 0.0
    for i, term in o.interruptions.items():
        rows = term.covers(o.grid.clock)
        squares, spent = np.sum(evidence.innovations[rows] ** 2), evidence.innovation_dof[rows].sum()
        unresolved = np.outer(term.covers(o.data.clock), term.unresolved(o.grid.fastest, o.features.frame))
        shares = unresolved * (prior_scales[i] * o.inverse_stds) ** 2
        squares, spent = (
            squares + np.sum(shares * evidence.misfit**2),
            spent + np.sum(shares * (1 - evidence.leverages)),
        )
        ratio = np.clip(mackay.rescaling(squares, spent, pull=1, push=1), 1 / PACE, PACE)
        prior_scales[i] = max(ratio * prior_scales[i], LEAST_SCALE)
        gain += spent * np.log(prior_scales[i] / o.prior_scales[i]) ** 2
    return prior_scales, float(gain)


def negligible(objective: Objective, strictness: float) -> float:
    """A slack whose drift over the records is below what the data can resolve.

    k independent pieces each have 1/k of the length and of the information, and together resolve a variance √k times
    smaller than one does.
    """
    grid, information = objective.grid, objective.information.max()
    lengths = np.diff(grid.spans)
    relief = (lengths.sum() / lengths.max()) ** 0.75
    if objective.structure.of("input"):
        relief = max(lengths.sum() / DRIVEN_LENGTH, relief)
    return max(
        _DRIFT * relief / strictness / np.sqrt(information * grid.spacing * lengths.sum()), LEAST_SLACK
    )


def of_each_equation(evidence: Evidence, settings: SearchSettings, ratio: float) -> tuple[Floats, bool, bool]:
    """Each slack falls by the ratio that is `wanted`, or by its own if that is less, as far as its grid error allows.

    Also whether to refine the grid, and whether they are process noise.
    """
    o = evidence.objective
    sizes = np.sqrt(np.mean((o.grid.slopes @ o.split(evidence.linearization.x)[0]) ** 2, axis=0))
    floor = np.maximum(negligible(o, settings.strictness) * np.minimum(sizes, 1.0), LEAST_SLACK)
    squares, dof = np.sum(evidence.innovations**2, axis=0), evidence.innovation_dof.sum(0)
    own = np.clip(mackay.rescaling(squares, dof, pull=1 + np.sqrt(2 * dof)), 1 / PACE, PACE)
    goal, least = np.maximum(np.minimum(own, ratio) * o.slack, floor), BEARABLE * evidence.discretisation
    refine = bool((least > goal).any()) and settings.can_refine(o.grid)
    slack = np.maximum(goal, np.minimum(least, o.slack) if refine else least)
    held = is_held(np.median(slack / floor), 1.0, evidence.slack_dof) or (least > TOO_COARSE * floor).any()
    return slack, refine, bool(held and not refine)


def is_held(wanted: float, floor: float, spent: float) -> bool:
    """Whether the data use the slack, for half a degree of freedom or more, and keep it clear of its floor."""
    return spent > 0.5 and wanted > 1.5 * floor
