"""Readings whose errors are alike count for less than their number.

A real sensor's errors are smooth: a bent scale makes harmonics, and a mount has modes of its own. The slack can
follow them, and the evidence then rewards it for every reading. But a loose slack forgets the phase and the
decay, which are what a forecast needs. So only a few readings a period are taken as independent.
"""

import dataclasses

import numpy as np

from .._inference.blind import blind_cost
from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._inference.memory import memory
from .._model.noise import LEAST_NOISE
from .rules import Rules

# Readings: enough for the phase and the amplitude, and too few for the slack to follow a harmonic.
_PER_PERIOD = 4
_PER_WEIGHT = 5  # readings, for a rich H to be learned all the same
# Degrees of freedom in a period; a slack that spends fewer only moves the phase and the amplitude.
_IN_BAND = 3
_IF_IN_BAND = 100  # readings are then kept, so that a short record can still show what moves them
_UNEXPLAINED = 0.25  # of the swing: so much is no flaw of a sensor, but motion that no form explains
_WORTH_A_SEARCH = 2.5  # times fewer readings; a milder discount would lead to the same form
_CHANCE = 0.15  # nats a reading, by which two forecasts of one record differ by luck
_CHANCE_IF_DRIVEN = 0.03  # there a miss is soon forgotten, so the readings are as many trials
_SAME = 1.5  # a ratio of memories that changes a band by a fifth


def wary(ideal: Estimate, rules: Rules) -> Rules | None:
    """The rules for a real record, if the best ideal model leaves a pattern and they would change anything."""
    o = ideal.objective
    if not ideal.imperfect and discount(ideal, rules) is ideal:
        return None
    periods = np.diff(o.grid.spans).sum() / (2 * np.pi)
    in_band = Evidence(ideal.local).slack_freedom < _IN_BAND * rules.frame.m * periods
    most = np.max([_PER_PERIOD * periods, _PER_WEIGHT * (ideal.spent + 2), _IF_IN_BAND * in_band])
    # Inputs keep the swing from forgetting its phase, so the slack can go altogether, and the law answer for all.
    new = dataclasses.replace(
        rules, most_readings=float(most / periods), stiff=bool(rules.inputs) and ideal.imperfect
    )
    return (
        new
        if new.stiff or (new.least_memory(o.data) > _WORTH_A_SEARCH * rules.least_memory(o.data)).any()
        else None
    )


def forecasts_better(wary: Estimate, ideal: Estimate, rules: Rules) -> bool:
    """Evidence cannot compare the two, but forecasts can: a system that is truly kicked about needs its slack."""
    if wary.level(rules.spreads) > _UNEXPLAINED:
        return False
    chance = _CHANCE_IF_DRIVEN if rules.inputs else _CHANCE
    return (
        not ideal.imperfect
        or blind_cost(wary.objective, wary.x) < blind_cost(ideal.objective, ideal.x) - chance
    )


def discount(estimate: Estimate, rules: Rules) -> Estimate:
    """The fit with its readings discounted as far as its residuals are alike, if that changes much."""
    o = estimate.objective
    measurable = o.data.informative & (o.noise > 10 * LEAST_NOISE)  # at the floor, residuals are rounding
    found = np.where(measurable, np.maximum(memory(estimate), rules.least_memory(o.data)), o.data.memory)
    if np.abs(np.log(found / o.data.memory)).max() < np.log(_SAME):
        return estimate
    return Estimate(o.replace(data=o.data.replace(memory=found)), estimate.x, imperfect=estimate.imperfect)
