"""Fitting one model: Gauss-Newton steps, between which the evidence moves every hyperparameter.

This is also the continuation. The slack starts loose and falls as fast as the evidence lets it, and the time
grid is refined whenever its own error is what holds the slack up.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._inference.evidence import Evidence
from .._inference.gauss_newton import line_search
from .._inference.regression import trace
from .._model.frame import Frame
from .._model.objective import Linearization, Objective
from .._model.structure import Term, fixed_amplitude
from .._model.time import TimeGrid
from . import noise
from .rules import FINER, LEAST_SLACK, Rules

_PACE = 8.0  # the most that the noise or the slack changes in a round
_ROUNDS = 30
_PATIENCE = 10  # rounds on end without a full step


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A model with its hyperparameters tuned."""

    objective: Objective
    x: Floats
    log_evidence: float = -np.inf
    freedom: float = np.inf  # the degrees of freedom behind the learned noise or slack
    imperfect: bool = False  # whether the evidence holds the slack above its floor
    determined: float = 0.0  # the effective number of the dynamics' weights
    absorbed: float = 0.0  # and of the departures from the dynamics
    dispensable: tuple[int, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.objective.features.terms

    @property
    def u(self) -> Floats:
        return self.objective.split(self.x)[0]

    @property
    def w(self) -> Floats:
        return self.objective.split(self.x)[1]

    @functools.cached_property
    def states(self) -> Floats:
        return self.objective.grid.states @ self.u

    @property
    def negative_mass(self) -> bool:
        """A record that is sampled evenly and too slowly is fitted as well by a slow system run backward."""
        return bool(self.objective.dynamics.bind(self.w).inverse_masses(self.states).min() < 0)

    def level(self, rules: Rules) -> float:
        """The size of what the model leaves unexplained."""
        o = self.objective
        return float(max((o.noise / rules.spreads)[o.data.informative].max(), o.slack.max()))


def tune(
    objective: Objective,
    x: Floats,
    rules: Rules,
    *,
    optional: Array | None = None,
    rival: float = -np.inf,
    doubt: float = 1.0,
) -> Trial:
    """Tune a model, giving up once it has no hope of reaching the evidence of its ``rival``.

    The slack falls unless the data strain against the dynamics by ``doubt`` standard deviations more than
    chance would. With infinite doubt it falls to its floor.
    """
    learned = np.array([fixed_amplitude(term, rules.frame) is None for term in objective.features.terms])
    last, stuck, falls, kept = -np.inf, 0, 0, None
    for count in range(_ROUNDS):
        evidence = Evidence(Linearization(_recentred(objective, x, rules.frame), x), learned)
        objective, value = evidence.objective, evidence.log_evidence(rules.spreads)
        x, share = line_search(objective, evidence.local, evidence.factor, evidence.step)
        update = _update(evidence, rules, doubt, haste=1 + min(falls // 2, 2) * (doubt > 0))
        falls = falls + 1 if update.objective.slack[-1] < 0.95 * objective.slack[-1] else 0
        if not doubt and falls > 2 and value < rival:  # on its way back to a perfect model
            return Trial(objective, x)
        # Until a full step succeeds, the linear model's optimum is a promise that may not be kept.
        stuck = 0 if share == 1 or evidence.decrement < 2 else stuck + 1
        reached = value - evidence.decrement**2 / 2 if stuck else value
        spent = evidence.determined.sum(), evidence.slack_freedom
        trial = Trial(objective, x, reached, update.freedom, update.imperfect, *spent)
        if not stuck and evidence.decrement < 3 and update.gain < 0.3 and not update.refine:
            break
        hope = 8 + 4 * max(value - last, 0) + 2 * update.gain * (doubt < np.inf)
        if count >= 1 + (doubt == np.inf) and value + hope < rival:
            return trial
        if not share or stuck == _PATIENCE:
            return kept if kept and doubt < np.inf else trial
        last, kept = value, kept if stuck else trial
        if stuck % 4 == 0:
            objective = update.objective
            if update.refine:
                finer = rules.grid(objective.grid.length / FINER, objective.grid.spans)
                objective, x = _regrid(objective, x, finer)
    return dataclasses.replace(
        trial, dispensable=() if optional is None else tuple(evidence.dispensable(optional))
    )


def _regrid(objective: Objective, x: Floats, grid: TimeGrid) -> tuple[Objective, Floats]:
    u, w = objective.split(x)
    u = trace(grid, objective.grid.design(grid.collocation) @ u, 1e-6)
    return objective.replace(data=objective.data.replace(grid=grid), path_mean=u), objective.join(u, w)


def _recentred(objective: Objective, x: Floats, frame: Frame) -> Objective:
    """The trajectory's prior is centred on the last estimate's slow part: it damps wiggles, not swings."""
    u, data = objective.split(x)[0], objective.data
    if frame.angles:
        values = frame.nearest_turn(data.values, data.design @ u)
        if np.nanmax(np.abs(values - data.values)) > 0:
            data = data.replace(values=values)
    return objective.replace(path_mean=objective.grid.smoothed(u), data=data)


def _negligible_slack(objective: Objective, strictness: float) -> float:
    """A slack whose drift over the whole record is small beside what the data can resolve."""
    grid, information = objective.grid, objective.data.counts / objective.noise**2
    return max(
        0.2 / strictness / np.sqrt(information.max() * grid.spacing * np.diff(grid.spans).sum()), LEAST_SLACK
    )


class _Update(NamedTuple):
    """The hyperparameters that the evidence asks for next."""

    objective: Objective
    refine: bool
    imperfect: bool
    freedom: float
    gain: float  # roughly the evidence, in nats, that they would bring


def _update(evidence: Evidence, rules: Rules, doubt: float, haste: int) -> _Update:
    """A falling slack takes ``haste`` steps in one: where the evidence is flat, its fixed point crawls."""
    o, m = evidence.objective, rules.frame.m
    level, freedom, used = o.slack[-1], evidence.slack_freedom, o.data.counts > 0
    wanted = level * np.sqrt(evidence.strain / (freedom + 1 + doubt * np.sqrt(2 * freedom + 1e-9)))
    wanted = float(np.clip(wanted * min(wanted / level, 1) ** (haste - 1), level / _PACE, level * _PACE))

    levels, behind = (
        (rules.noise, np.full(2 * m, np.inf))
        if rules.noise is not None
        else noise.levels(evidence, rules.spreads)
    )
    # Noise far below the slack changes nothing and cannot be measured, but would trap the continuation.
    least = np.maximum(rules.least_noise, 0.01 * min(wanted, level) * rules.spreads)
    levels = np.where(used, np.maximum(np.clip(levels, o.noise / _PACE, o.noise * _PACE), least), 1.0)
    flagged = noise.outliers(
        evidence, rules.spreads, max((levels / o.noise)[used].max(), wanted / level, 1.0)
    )
    changed = np.count_nonzero(flagged != o.data.outliers)

    negligible = _negligible_slack(o.replace(noise=levels), rules.strictness)
    goal = max(wanted, negligible) if rules.slack is None else level
    # The grid's own error adds up over all equations, and must not outweigh the data in the choice of H.
    # Nor may it pass for a small error of the model.
    coarse = (20 if level < 0.003 and wanted > 0.7 * level and freedom > 5 else 8) * np.sqrt(
        np.mean(evidence.discretisation**2)
    )
    # Sparse readings under a loose slack are no reason for a fine grid: the form is still wrong.
    warranted = goal < 0.05 or o.grid.length > 0.6 or 2 * len(o.data.values) > o.grid.centres
    refine = bool(coarse > goal and warranted and rules.can_refine(o.grid))
    held = freedom > 0.5 and wanted > 1.5 * negligible
    imperfect = bool(rules.slack is None and (held or (not refine and coarse / 3 > 10 * negligible)))
    goal = max(goal, min(coarse, level) if refine else coarse / 3)
    slack = rules.slacks(goal, max(negligible, 0.003 * goal, 3 * evidence.discretisation[:m].max()))

    gains = (np.minimum(behind, o.data.counts) * np.log(levels / o.noise) ** 2)[o.data.informative]
    return _Update(
        o.replace(noise=levels, slack=slack, data=o.data.replace(outliers=flagged) if changed else o.data),
        refine,
        imperfect,
        float(max(behind[np.argmax(o.data.informative * o.data.counts / levels**2)], freedom * imperfect)),
        float(gains.max() + (freedom + 1) * np.log(slack[-1] / level) ** 2 + changed),
    )
