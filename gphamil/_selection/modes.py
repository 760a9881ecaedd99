"""More modes than the columns show. Each must raise the evidence, and forecast the record's own end better too."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._inference.estimate import FEW_BEATS, Estimate
from .._inference.holdout import holdout_cost
from .._model.forces.damper import Damper, dampers
from .._settings.model import Model
from .._settings.priors import PRIORS
from .candidates import CONTENDER, Candidates, Proposal
from .loop import RETRY_SHARE, attempt
from .mode_candidates import ModeCandidate, mode_candidates
from .monitor import Monitor
from .proposers import PROPOSERS
from .refinement import finer
from .scaling import Scaled
from .settings import SearchSettings, TooLongError
from .starts import NoStartError, fine_times, guess, searched, settle, start
from .windows import Window

_MOST = 3  # hidden modes, unless the user asks for more
_OBSERVATIONS_EACH = 12  # for each mode: three times the four numbers that it takes
# Nats behind. Symmetry makes close modes far more common than the broad prior of a frequency says.
_RIVAL = CONTENDER + PRIORS["hidden mode"].log_odds
_UNFITTED = (NoStartError, TooLongError, np.linalg.LinAlgError)


class Choice(NamedTuple):
    """The data with some number of modes, and their best structures."""

    data: Scaled
    candidates: Candidates
    possible_beat: bool = False  # whether a further, close mode is a rival


def with_hidden_modes(
    data: Scaled, model: Model, candidates: Candidates, window: Window, monitor: Monitor
) -> Choice:
    """Modes are added for as long as they explain more. Of these fits, the one that forecasts best is kept.

    A first mode may forecast worse until a second joins it. If a second does not help, no third is tried.
    """
    choices, latest = list[Choice](), Choice(data, candidates)
    while (following := _with_another(latest, model, window, monitor)).candidates is not latest.candidates:
        if not _drive_may_be_a_mode(latest.candidates):
            choices.append(latest)
        latest = following
        if not model.dof and len(choices) > 1 and _best_forecast([*choices, latest]) is not latest:
            break
    if model.dof or not choices:
        return following
    first, *more = *choices, following
    _catch_up(first.candidates, following.candidates, monitor)
    return _best_forecast(
        [first, *(x for x in more if x.candidates.best_score > first.candidates.best_score)]
    )


def _best_forecast(choices: Sequence[Choice]) -> Choice:
    return min(choices, key=lambda x: holdout_cost(x.candidates.best.objective, x.candidates.best.x))


def _drive_may_be_a_mode(candidates: Candidates) -> bool:
    """Neither the residuals nor a short trial would then show that mode's worth."""
    return candidates.best.beats < FEW_BEATS and not candidates.settings.drive


def _most_modes(candidates: Candidates, model: Model) -> int:
    if model.dof:
        return model.dof
    if not candidates.settings.may_hide_modes or candidates.exact:
        return candidates.frame.m
    return int(
        min(candidates.frame.shown + _MOST, candidates.best.objective.data.seen.sum() // _OBSERVATIONS_EACH)
    )


def _with_another(choice: Choice, model: Model, window: Window, monitor: Monitor) -> Choice:
    """With a further mode if the observations or the user call for it, and else with the same candidates."""
    data, candidates, _ = choice
    best, forced, most = candidates.best, (model.dof or 0) > data.frame.m, _most_modes(candidates, model)
    if data.frame.m >= most:
        return choice
    uneven = (
        best.has_nuisance_terms and best.structure.has_friction
    )  # as a decay at the start of a beat seems
    for candidate in mode_candidates(best, fine_times(data, candidates.settings, window), most, forced):
        more = data.with_modes(candidate.pivots)
        settings = dataclasses.replace(
            SearchSettings.of(more, model),
            mute_velocities=candidates.settings.mute_velocities,
            inputs=candidates.settings.inputs,
        )
        if forced:
            return Choice(more, settle(more, settings, window, [candidate.initial_path], monitor))
        in_full = _drive_may_be_a_mode(candidates)
        if (candidate.promise < (-_RIVAL if uneven else 0) and not in_full) or monitor.out_of_time():
            break
        try:
            rival = _trial(more, settings, window, candidate, candidates, monitor)
            if in_full or rival.best_score > candidates.best_score:
                rival = searched(rival, monitor)
        except _UNFITTED:
            continue
        if rival.best_score > candidates.best_score:
            return Choice(more, rival)
        if (
            uneven
            and rival.best_score > candidates.best_score - _RIVAL
            and _begins_a_beat(rival.best, max(settings.spans))
        ):
            choice = choice._replace(possible_beat=True)
    return choice


def _catch_up(candidates: Candidates, rival: Candidates, monitor: Monitor) -> None:
    """Further modes must not win by the errors that a finer grid can hold, which fewer modes can have too."""
    best, before, o = candidates.best, candidates.best_score, rival.best.objective
    errs = rival.best.has_process_noise or o.errors
    if errs and o.grid.length < best.objective.grid.length and not monitor.out_of_time():
        initial = finer(best, candidates.settings, o.grid.length)
        attempt(candidates, Proposal(best.structure, initial, 0.0, loosen=1.0, patient=True), monitor)
        if candidates.best_score - before > RETRY_SHARE * (rival.best_score - before):
            searched(candidates, monitor)


def _begins_a_beat(fit: Estimate, length: float) -> bool:
    """Whether two modes lie over a half-power bandwidth apart, and yet take longer than the record to beat once."""
    splitting = np.diff(np.sort(fit.natural_rates)[::2]).min()
    return bool(2 * fit.decay_rate < splitting < 2 * np.pi / length)


def _trial(
    data: Scaled,
    settings: SearchSettings,
    window: Window,
    candidate: ModeCandidate,
    candidates: Candidates,
    monitor: Monitor,
) -> Candidates:
    """A short search, with the friction and the nuisance terms that the best fit has."""
    trial = start([guess(data, settings, window, candidate.initial_path)], settings, PROPOSERS, monitor)
    if trial.best_score < candidates.best_score:
        laws = {term.law for term in candidates.best.structure.each(Damper)}
        found = [
            *dampers(settings.frame, sorted(laws)),
            *(term for term in candidates.best.structure if term.nuisance),
        ]
        attempt(trial, Proposal(trial.best.structure.adding(found)), monitor, candidates.best_score)
    return trial
