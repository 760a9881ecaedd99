"""The slack and the noise that the evidence asks for next."""

from typing import NamedTuple

import numpy as np

from .._inference.evidence import Evidence
from .._model.objective import Objective
from . import correlated_noise, noise, refinement, slack
from .settings import PACE, SearchSettings

_EXACT = 3e-4  # of the spread; a fine encoder has less noise, but no apparatus has so small a slack as well


class Update(NamedTuple):
    objective: Objective
    refine: bool  # whether the grid's own error holds the slack up
    has_process_noise: bool  # whether the slack stays above its floor, as process noise
    noise_dof: float  # the degrees of freedom behind the noise, or behind such a slack
    gain: float  # roughly the evidence, in nats, that the changes would bring


def _slack_change(old: Objective, new: Objective, settings: SearchSettings) -> float:
    changes = np.log(new.slack / old.slack)
    return float(np.sqrt(np.mean(changes**2)) if settings.each_equation else changes[-1])


def update(evidence: Evidence, settings: SearchSettings, significance: float) -> Update:
    """One step of each fixed point."""
    o, now, spent = evidence.objective, evidence.objective.slack[-1], evidence.slack_dof
    wanted = slack.wanted(evidence, np.inf if settings.deterministic else significance)

    levels, behind = noise.levels(evidence, settings)
    least_noise = settings.noise_floor(0.0 if settings.each_equation else min(wanted, now))
    levels = np.maximum(np.clip(levels, o.noise / PACE, o.noise * PACE), least_noise)
    levels = np.where(o.data.counts > 0, levels, 1.0)
    correlated, correlating = correlated_noise.updated(evidence)
    # Errors that are about to be called larger must not be called outliers first.
    data, changed = noise.reweighed(
        evidence, max((levels / o.noise)[o.data.counts > 0].max(), wanted / now, 1)
    )
    prior_scales, interrupting = slack.interruptions(evidence)
    new = o.replace(noise=levels, data=data, errors=correlated, prior_scales=prior_scales)
    new, reshaping = noise.reshaped(new, evidence, least_noise)
    floor = slack.negligible(new, settings.strictness)
    goal = max(wanted, floor) if settings.slack is None else now
    exact = max(goal, *(new.whole_noise / settings.spreads)[o.data.counts > 0]) < _EXACT
    refine, least = refinement.judge(evidence, settings, goal, exact)
    has_process_noise = settings.slack is None and (
        slack.is_held(wanted, floor, spent) or (not refine and least > refinement.TOO_COARSE * floor)
    )
    goal = max(goal, least)
    new = new.replace(
        slack=settings.slacks(
            goal, max(floor, refinement.BEARABLE * evidence.discretisation[: settings.frame.m].max())
        )
    )

    if settings.each_equation and settings.slack is None:
        own, refine, has_process_noise = slack.of_each_equation(evidence, settings, wanted / now)
        new = new.replace(slack=own)
    gains = (np.minimum(behind, o.data.counts) * np.log(new.noise / o.noise) ** 2)[o.data.informative]
    gain = (
        gains.max()
        + (spent + 1) * _slack_change(o, new, settings) ** 2
        + changed
        + reshaping
        + correlating
        + interrupting
    )
    noise_dof = max(
        behind[np.argmax(o.data.informative * o.data.counts / levels**2)], spent * has_process_noise
    )
    noise_dof = max(noise_dof, evidence.error_dof.sum(0).max() if o.errors else 0.0)
    if o.derivatives:
        derivatives, promise, dof = noise.of_derivatives(evidence)
        new, gain = new.replace(derivatives=derivatives), gain + promise
        noise_dof = max(noise_dof, dof) if settings.has_records else dof
    return Update(new, refine, bool(has_process_noise), float(noise_dof), float(gain))
