"""The automatic fit, from records to a posterior."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._data.trajectory import Trajectory
from .._inference.estimate import Estimate, Posterior, Ranked, at_optimum
from .._model.settings import Model
from .._model.structure import describe
from . import consistency, noise, windows
from .candidates import Terms
from .rules import LEAST_NOISE, LEAST_SLACK, Rules
from .scaling import Scaled, scale
from .selection import Selection
from .transfer import first_trial, transfer
from .tuning import Trial, tune

_Report = Callable[[str], None]

_UNAMBIGUOUS = 0.003  # a fit this close is in the right basin
_SHEAR_PER_RESOLUTION = 40
_MOST_MODELS = 3
_LEAST_PROBABILITY = 0.04


def search(
    records: Sequence[Trajectory], model: Model, momenta: bool, report: _Report, form: Terms | None = None
) -> Posterior:
    """Learn everything that ``model`` leaves unset; given a ``form``, only its numbers."""
    data = scale(records, model._angles(records[0].names[1 : 1 + records[0].m]), momenta)
    rules = Rules.of(data, model)
    window = windows.first(data, rules)
    rules = _judge_velocities(data, rules, window)
    selection = _best_start(data, rules, window, report)
    if form is None:
        selection.explore()
    else:
        selection.attempt(form, selection.best)
        selection.try_model_error()

    while not windows.is_whole(data, window):
        wider, earlier = windows.widened(data, window), selection.best
        start = windows.extend(data, rules, earlier, window, wider)
        selection, window = _revisit(selection, _with_memory(start) or start, count=2), wider
        if form is None and selection.best.imperfect and not earlier.imperfect:
            selection.explore()  # the longer record shows what the window could not
    if start_again := _with_memory(selection.best):
        selection = _revisit(selection, start_again, count=_MOST_MODELS)
    if not selection.has_the_kernel(selection.best.terms):
        raise ValueError(
            "the given kernel could not be fitted: it and its gradient must be finite near the data"
        )
    report("the final MAP")
    return _posterior(_tightened(selection))


def _judge_velocities(data: Scaled, rules: Rules, window: windows.Window) -> Rules:
    """Mute the velocities if the positions are dense enough to check them, and they fail."""
    m = data.frame.m
    counts = np.isfinite(np.vstack([data.values[r][rows] for r, rows in window.items()])).sum(0)
    length = sum(data.times[r][rows[-1]] for r, rows in window.items())
    if (
        data.frame.momenta
        or rules.noise is not None
        or counts[m:].max() < 20
        or counts[:m].min() < 1.5 * length
    ):
        return rules
    muted = dataclasses.replace(rules, mute_velocities=True)
    start = first_trial(*next(windows.starts(data, muted, window)), muted)
    trial = tune(*transfer(start.terms, start, muted, 0.0), muted)
    return muted if consistency.velocities_filtered(trial) else rules


def _best_start(data: Scaled, rules: Rules, window: windows.Window, report: _Report) -> Selection:
    """Fit a quadratic H from each start, then a richer one, and keep the start with the best evidence."""
    rivals: list[Selection] = []
    for guess in windows.starts(data, rules, window):
        start, rival = first_trial(*guess, rules), Selection(rules, report)
        rival.attempt(start.terms, start, loosen=0.0)
        # Starts that end in the same place need not be followed twice.
        if rival.trials and all(abs(rival.best.log_evidence - r.best.log_evidence) > 1 for r in rivals):
            rivals.append(rival)
            if rival.best.level(rules) < _UNAMBIGUOUS and not rival.best.negative_mass:
                break
    if not rivals:
        raise ValueError("no model could be fitted: the equations were singular from every start")
    best, *others = sorted(rivals, key=lambda rival: -rival.best.log_evidence)
    best.scout(-np.inf)
    for rival in others:
        if best.best.level(rules) > _UNAMBIGUOUS:
            rival.scout(best.best.log_evidence)
            best = max(best, rival, key=lambda selection: selection.best.log_evidence)
    return best


def _with_memory(trial: Trial) -> Trial | None:
    """The trial with its readings discounted for correlated noise, if that changes much."""
    o = trial.objective
    memory = np.where(
        o.data.informative & (o.noise > 10 * LEAST_NOISE), noise.memory(o.data, trial.u), o.data.memory
    )
    if np.abs(np.log(memory / o.data.memory)).max() < 0.4:
        return None
    return Trial(o.replace(data=o.data.replace(memory=memory)), trial.x, imperfect=trial.imperfect)


def _revisit(earlier: Selection, start: Trial, count: int) -> Selection:
    """Fit the leading forms again on other observations."""
    selection = Selection(earlier.rules, earlier.report)
    for trial in earlier.ranked[:count]:
        if trial.log_evidence > earlier.best.log_evidence - 15:
            selection.attempt(trial.terms, selection.best if selection.trials else start)
    if not selection.trials:
        raise ValueError("the model of the record's beginning could not be extended to the whole of it")
    selection.try_model_error()
    return selection


def _posterior(selection: Selection) -> Posterior:
    ranked = selection.ranked
    odds = np.exp([trial.log_evidence - ranked[0].log_evidence for trial in ranked[:_MOST_MODELS]])
    odds = odds[odds > _LEAST_PROBABILITY * odds.sum()]
    estimates = [
        _polished(trial, float(share), selection.rules)
        for trial, share in zip(ranked, odds / odds.sum(), strict=False)
    ]
    ranking = [
        Ranked(describe(t.terms) + " + model error" * t.imperfect, float(t.log_evidence)) for t in ranked
    ]
    return Posterior(selection.frame, tuple(estimates), tuple(ranking))


def _tightened(selection: Selection) -> Selection:
    """The leading models, with a slack too small to show in the forecasts of those that are perfect."""
    best, rules = selection.best, selection.rules
    if best.imperfect or rules.slack is not None or best.objective.slack[-1] < 3 * LEAST_SLACK:
        return selection
    if (excess := consistency.excess_slack(best)) < 1.5:
        return selection
    tight = Selection(dataclasses.replace(rules, strictness=min(2 * excess, 100)), selection.report)
    for trial in selection.ranked[: _MOST_MODELS + 1]:
        if not trial.imperfect and trial.log_evidence > best.log_evidence - 8:
            tight.attempt(trial.terms, trial, doubt=np.inf, loosen=0.0)
    if not tight.trials or tight.best.log_evidence < best.log_evidence - 10:
        return selection
    tight.trials |= {
        key: t
        for key, t in selection.trials.items()
        if key not in tight.trials and (t.imperfect or t.log_evidence < tight.best.log_evidence - 5)
    }
    return tight


def _polished(trial: Trial, probability: float, rules: Rules) -> Estimate:
    o = trial.objective
    # A frequency that changes with the energy shows only in faint harmonics, so the data allow it this much.
    shear = min(_SHEAR_PER_RESOLUTION / np.sqrt(o.data.counts @ (rules.spreads / o.noise) ** 2), 0.7)
    doubted = rules.frame.momenta and rules.kernel is None and not o.dynamics.dampers.size
    # Near the slack's floor, rounding alone keeps the optimum uncertain by a part of a standard deviation.
    x, status = at_optimum(o, trial.x, aim=0.02, accept=1.0, max_iterations=60)
    return Estimate(
        o,
        x,
        status,
        trial.log_evidence,
        probability,
        max(trial.freedom, 3.0),
        trial.imperfect,
        shear=float(shear * doubted),
        inflation=consistency.inflation(dataclasses.replace(trial, x=x)),
    )
