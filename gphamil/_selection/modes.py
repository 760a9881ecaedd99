"""More modes than the columns show. Each must raise the evidence, and forecast the record's own end better too."""

import dataclasses
from typing import NamedTuple, cast

import numpy as np

from .._inference.estimate import FEW_BEATS, Estimate
from .._inference.holdout import blind_cost
from .._model.forces.damper import Damper, dampers
from .._settings.model import Model
from .._settings.priors import PRIORS
from .candidates import CONTENDER, Board, Proposal
from .loop import attempt
from .mode_candidates import Suspect, suspects
from .monitor import Watch
from .proposers import MOVES
from .scaling import Scaled
from .settings import Rules, TooLongError
from .starts import NoStartError, fine_times, guess, settle, start
from .windows import Window

_MOST = 3  # hidden modes, unless the user asks for more
_READINGS_EACH = 12  # for each mode: three times the four numbers that it takes
# Nats behind. Symmetry makes close modes far more common than the broad prior of a frequency says.
_RIVAL = CONTENDER + PRIORS["hidden mode"].odds
_UNFITTED = (NoStartError, TooLongError, np.linalg.LinAlgError)


class Choice(NamedTuple):
    """The data with some number of modes, and their best forms."""

    data: Scaled
    board: Board
    possible_beat: bool = False  # whether a further, close mode is a rival


def with_hidden_modes(data: Scaled, model: Model, board: Board, window: Window, watch: Watch) -> Choice:
    """Modes are added for as long as they explain more. Of these fits, the one that forecasts best is kept."""
    choices, latest = list[Choice](), Choice(data, board)
    while (following := _with_another(latest, model, window, watch)).board is not latest.board:
        if not _drive_may_be_a_mode(latest.board):
            choices.append(latest)
        latest = following
    if model.dof or not choices:
        return following
    return min([*choices, following], key=lambda x: blind_cost(x.board.best.objective, x.board.best.x))


def _drive_may_be_a_mode(board: Board) -> bool:
    """Neither the residuals nor a short trial would then show that mode's worth."""
    return board.best.beats < FEW_BEATS and not board.rules.drive


def _most_modes(board: Board, model: Model) -> int:
    if model.dof:
        return model.dof
    if not board.rules.may_hide_modes or board.exact:
        return board.frame.m
    return int(min(board.frame.shown + _MOST, board.best.objective.data.seen.sum() // _READINGS_EACH))


def _with_another(choice: Choice, model: Model, window: Window, watch: Watch) -> Choice:
    """With a further mode if the readings or the user call for it, and else with the same board."""
    data, board, _ = choice
    best, forced, most = board.best, (model.dof or 0) > data.frame.m, _most_modes(board, model)
    if data.frame.m >= most:
        return choice
    uneven = best.real and bool(best.form.of("friction"))  # as the start of a beat makes a decay seem
    for suspect in suspects(best, fine_times(data, board.rules, window), most, forced):
        more = data.with_modes(suspect.pivots)
        rules = dataclasses.replace(
            Rules.of(more, model), mute_velocities=board.rules.mute_velocities, inputs=board.rules.inputs
        )
        if forced:
            return Choice(more, settle(more, rules, window, [suspect.guide], watch))
        in_full = _drive_may_be_a_mode(board)
        if (suspect.promise < (-_RIVAL if uneven else 0) and not in_full) or watch.out_of_time():
            break
        try:
            rival = _trial(more, rules, window, suspect, board, watch)
            if in_full or rival.lead > board.lead:
                rival = settle(more, rules, window, [suspect.guide], watch)
        except _UNFITTED:
            continue
        if rival.lead > board.lead:
            return Choice(more, rival)
        if uneven and rival.lead > board.lead - _RIVAL and _begins_a_beat(rival.best, max(rules.spans)):
            choice = choice._replace(possible_beat=True)
    return choice


def _begins_a_beat(fit: Estimate, length: float) -> bool:
    """Whether two modes lie over a half-power bandwidth apart, and yet take longer than the record to beat once."""
    splitting = np.diff(np.sort(fit.natural_rates)[::2]).min()
    return bool(2 * fit.fading < splitting < 2 * np.pi / length)


def _trial(data: Scaled, rules: Rules, window: Window, suspect: Suspect, board: Board, watch: Watch) -> Board:
    """A short search, with the friction and the nuisance terms that the board has found."""
    trial = start([guess(data, rules, window, suspect.guide)], rules, MOVES, watch)
    if trial.lead < board.lead:
        laws = {cast(Damper, part).law for part in board.best.form.of("friction")}
        found = [*dampers(rules.frame, sorted(laws)), *(part for part in board.best.form if part.apparatus)]
        attempt(trial, Proposal(trial.best.form.adding(found)), watch, board.lead)
    return trial
