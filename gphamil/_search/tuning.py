"""Fitting one model: Gauss-Newton steps, between which the evidence moves every hyperparameter.

This is also the continuation. The slack starts loose and falls as fast as the evidence lets it, and the time
grid is refined whenever its own error is what holds the slack up.
"""

import dataclasses

import numpy as np

from .. import _limits
from .._arrays import Array, Floats
from .._inference.evidence import Evidence
from .._inference.gauss_newton import line_search, trace
from .._model.frame import Frame
from .._model.objective import Linearization, Objective
from .._model.settings import Model
from .._model.structure import fixed_amplitude
from .._model.time import WIDTH, TimeGrid
from . import noise
from .scaling import Scaled

LEAST_SLACK = 1e-6  # below this the normal equations are past float64
LEAST_NOISE = 1e-6
_LEAST_LENGTH = 0.11
_FINER = 1.35
_PACE = 8.0  # the most that the noise or the slack changes in a round


@dataclasses.dataclass(frozen=True, eq=False)
class Rules:
    """What a fit may learn, and what the user has fixed, in the model's units."""

    frame: Frame
    spreads: Floats
    least_noise: Floats
    noise: Floats | None = None
    slack: Floats | None = None
    length: float | None = None
    collocation: list[Floats] | None = None

    @classmethod
    def of(cls, data: Scaled, model: Model) -> "Rules":
        frame = data.frame
        level, slack = (model._per_component(name, frame.m) for name in ("noise", "slack"))
        collocation = model._collocation(len(data.times))
        return cls(
            frame,
            data.spreads,
            np.maximum(LEAST_NOISE * data.spreads, data.quanta / np.sqrt(12)),
            None if level is None else np.maximum(level / frame.scale, 1e-3 * LEAST_NOISE),
            None if slack is None else slack * frame.time / frame.scale,
            None if model.time_scale is None else model.time_scale / frame.time,
            None if collocation is None else [frame.model_time(t, r) for r, t in enumerate(collocation)],
        )

    def grid(self, length: float, spans: Floats) -> TimeGrid:
        """A grid whose prior is equally weak at any length scale."""
        length = self.length or length
        check_size(length, spans, len(self.spreads))
        amplitude = float(np.sqrt(6 / length))
        if self.collocation is None:
            return TimeGrid.uniform(length, amplitude, spans)
        return TimeGrid(length, amplitude, spans, tuple(self.collocation))

    def can_refine(self, grid: TimeGrid) -> bool:
        fits = factor_entries(grid.length / _FINER, grid.spans, len(self.spreads)) < _limits.FACTOR_ENTRIES
        return fits and self.length is None and self.collocation is None and grid.length > _LEAST_LENGTH

    def slacks(self, level: float, least: float) -> Floats:
        """The slack of each equation. Without momenta q̇ = v is a definition, and gets almost none."""
        if self.slack is not None:
            return self.slack
        first = level if self.frame.momenta else max(0.03 * level, least)
        return np.repeat([min(first, level), level], self.frame.m)


def factor_entries(length: float, spans: Floats, d: int) -> float:
    return float((2 * np.diff(spans) / length + 2 * WIDTH).sum()) * 2 * WIDTH * d**2


def check_size(length: float, spans: Floats, d: int) -> None:
    if factor_entries(length, spans, d) > _limits.FACTOR_ENTRIES:
        raise ValueError(
            f"the record spans {np.diff(spans).sum() / length:,.0f} time scales, over the limit for this many "
            "degrees of freedom; fit a part of it, or cut it into separate records at its long gaps"
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A model with its hyperparameters tuned."""

    objective: Objective
    x: Floats
    log_evidence: float = -np.inf
    freedom: float = np.inf
    imperfect: bool = False  # whether the evidence holds the slack above its floor
    dispensable: tuple[int, ...] = ()

    @property
    def states(self) -> Floats:
        return self.objective.grid.states @ self.objective.split(self.x)[0]

    @property
    def w(self) -> Floats:
        return self.objective.split(self.x)[1]

    def level(self, rules: Rules) -> float:
        """The size of what the model leaves unexplained."""
        o = self.objective
        return float(max((o.noise / rules.spreads)[o.data.counts > 0].min(), o.slack.max()))


def regrid(objective: Objective, x: Floats, grid: TimeGrid) -> tuple[Objective, Floats]:
    """The same trajectory on another grid."""
    u, w = objective.split(x)
    u = trace(grid, objective.grid.design(grid.collocation) @ u, 1e-6)
    return objective.replace(data=objective.data.replace(grid=grid), path_mean=u), objective.join(u, w)


def negligible_slack(objective: Objective) -> float:
    """A slack whose drift over the whole record is small beside what the data can resolve."""
    grid, information = objective.grid, objective.data.counts / objective.noise**2
    length = np.diff(grid.spans).sum()
    return max(0.2 / np.sqrt(information.max() * grid.spacing * length), LEAST_SLACK)


def tune(
    objective: Objective,
    x: Floats,
    rules: Rules,
    *,
    optional: Array | None = None,
    rival: float = -np.inf,
    rounds: int = 30,
    doubt: float = 1.0,
) -> Trial:
    """Tune a model, giving up once it has no hope of reaching the evidence of its ``rival``.

    The slack falls unless the data strain against the dynamics by ``doubt`` standard deviations more than
    chance would. With infinite doubt it falls to its floor.
    """
    learned = np.array([fixed_amplitude(term, rules.frame) is None for term in objective.features.terms])
    last, stuck = -np.inf, 0
    for count in range(rounds):
        objective = _recentred(objective, x, rules.frame)
        evidence = Evidence(Linearization(objective, x), learned)
        objective = evidence.objective
        x, share = line_search(objective, evidence.local, evidence.factor, evidence.step)
        value = evidence.log_evidence(rules.spreads)
        # Until a full step succeeds, the linear model's optimum is a promise that may not be kept.
        settled = share == 1 or evidence.decrement < 2
        stuck = 0 if settled else stuck + 1
        update = _Update(evidence, rules, doubt)
        trial = Trial(
            objective,
            x,
            value if settled else value - evidence.decrement**2 / 2,
            update.freedom,
            update.imperfect,
        )
        hopeless = count >= 2 and value + 4 * abs(value - last) + 8 < rival and not update.refine
        done = settled and evidence.decrement < 3 and update.change < 0.3 and not update.refine
        if done or hopeless or not share or count == rounds - 1:
            break
        last = value
        if settled or stuck >= 3:
            objective, x = update.apply(x)
            stuck = 0
    dispensable = () if optional is None or hopeless else evidence.dispensable(optional)
    return dataclasses.replace(trial, dispensable=tuple(dispensable))


def _recentred(objective: Objective, x: Floats, frame: Frame) -> Objective:
    """The trajectory's prior is centred on the last estimate's slow part, so that it damps wiggles, not swings."""
    u, data = objective.split(x)[0], objective.data
    if frame.angles:
        values = frame.nearest_turn(data.values, data.design @ u)
        if np.nanmax(np.abs(values - data.values)) > 0:
            data = data.replace(values=values)
    return objective.replace(path_mean=objective.grid.smoothed(u), data=data)


class _Update:
    """The hyperparameters that the evidence asks for next."""

    def __init__(self, evidence: Evidence, rules: Rules, doubt: float) -> None:
        self.rules, o = rules, evidence.objective
        level, freedom = o.slack[-1], evidence.slack_freedom
        wanted = level * np.sqrt(evidence.strain / (freedom + 1 + doubt * np.sqrt(2 * freedom + 1e-9)))
        wanted = float(np.clip(wanted, level / _PACE, level * _PACE))

        levels, behind, used = o.noise, np.full(len(o.noise), np.inf), o.data.counts > 0
        if rules.noise is None:
            levels, behind = noise.levels(evidence, rules.spreads)
            # Noise far below the slack changes nothing, and cannot be measured.
            least = np.maximum(rules.least_noise, 0.01 * min(wanted, level) * rules.spreads)
            levels = np.where(used, np.maximum(np.clip(levels, o.noise / _PACE, o.noise * _PACE), least), 1.0)
        flagged = noise.outliers(
            evidence, rules.spreads, max((levels / o.noise)[used].max(), wanted / level, 1.0)
        )
        data = o.data if (flagged == o.data.outliers).all() else o.data.replace(outliers=flagged)

        negligible = negligible_slack(o.replace(noise=levels))
        # The grid's own error adds up over all equations, and must not outweigh the data in the choice of H.
        coarse, goal = 8 * evidence.discretisation, max(wanted, negligible) if rules.slack is None else level
        self.refine = coarse > goal and rules.can_refine(o.grid) and (goal < 0.05 or o.grid.length > 0.6)
        self.imperfect = bool(
            rules.slack is None and freedom > 0.5 and wanted > max(1.5 * negligible, coarse / 3)
        )
        slack = rules.slacks(
            max(goal, min(coarse, level) if self.refine else coarse / 3), max(negligible, coarse)
        )
        self.objective = o.replace(noise=levels, slack=slack, data=data)
        self.freedom = float(max(behind.min(), freedom * self.imperfect))

        # Roughly the evidence, in nats, that this update would still gain.
        gains = np.minimum(behind, o.data.counts)[used] * np.log(levels / o.noise)[used] ** 2
        gain = gains.max() + (freedom + 1) * np.log(slack[-1] / level) ** 2
        self.change = gain if data is o.data else np.inf

    def apply(self, x: Floats) -> tuple[Objective, Floats]:
        if not self.refine:
            return self.objective, x
        grid = self.objective.grid
        return regrid(self.objective, x, self.rules.grid(grid.length / _FINER, grid.spans))
