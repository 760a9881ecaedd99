"""One more mode than the columns show. It must explain the readings better, and forecast them better too."""

import contextlib
import dataclasses
from typing import cast

import numpy as np

from .._inference.blind import blind_cost
from .._inference.estimate import FEW_BEATS
from .._model.forces.damper import Damper, dampers
from .._model.priors import PRIORS
from .._model.settings import Model
from .board import CONTENDER, Board, Proposal
from .hidden import Suspect, suspects
from .loop import attempt
from .moves import MOVES
from .rules import Rules, TooLongError
from .scaling import Scaled
from .starts import NoStartError, fine_times, guess, settle, start
from .watch import Watch
from .windows import Window

_MOST = 3  # hidden modes, unless the user asks for more
_READINGS_EACH = 12  # for each mode: three times the four numbers that it takes
# Nats behind. Symmetry makes close modes far more common than the broad prior of a frequency says.
_RIVAL = CONTENDER + PRIORS["hidden mode"].odds
_UNFITTED = (NoStartError, TooLongError, np.linalg.LinAlgError)


def with_hidden_modes(
    data: Scaled, model: Model, board: Board, window: Window, watch: Watch
) -> tuple[Scaled, Board]:
    """Modes are added for as long as they explain more. Of these fits, the one that forecasts best is kept."""
    found = [(data, board)]
    while richer := _with_another(*found[-1], model, window, watch):
        found = [*(x for x in found if not _has_a_stand_in(x[1])), richer]
    if model.dof or len(found) == 1:
        return found[-1]
    return min(found, key=lambda pair: blind_cost(pair[1].best.objective, pair[1].best.x))


def _has_a_stand_in(board: Board) -> bool:
    """Whether a drive may have done a mode's work, so that neither the misses nor a short trial would show that."""
    return board.best.beats < FEW_BEATS and not board.rules.drive


def _with_another(
    data: Scaled, board: Board, model: Model, window: Window, watch: Watch
) -> tuple[Scaled, Board] | None:
    """The data with a further coordinate, and their best forms, if the readings or the user call for it."""
    best, forced, most = board.best, (model.dof or 0) > data.frame.m, _most_modes(board, model)
    if data.frame.m >= most:
        return None
    certain = _has_a_stand_in(board)
    for suspect in suspects(best, fine_times(data, board.rules, window), most, forced):
        if not forced and ((suspect.promise < 0 and not certain) or watch.out_of_time()):
            break
        more, rules = _with_mode(data, board, model, suspect)
        if certain and not forced:
            with contextlib.suppress(*_UNFITTED):
                if (richer := settle(more, rules, window, [suspect.guide], watch)).lead > board.lead:
                    return more, richer
        elif forced or (
            (trial := _trial(more, rules, window, suspect, board, watch)) and trial.lead > board.lead
        ):
            return more, settle(more, rules, window, [suspect.guide], watch)
    return None


def _most_modes(board: Board, model: Model) -> int:
    frame = board.frame
    if model.dof:
        return model.dof
    if not board.rules.may_hide_modes or board.exact:
        return frame.m
    return int(min(frame.shown + _MOST, board.best.objective.data.seen.sum() // _READINGS_EACH))


def _with_mode(data: Scaled, board: Board, model: Model, suspect: Suspect) -> tuple[Scaled, Rules]:
    more = data.with_modes(suspect.pivots)
    kept = {"mute_velocities": board.rules.mute_velocities, "inputs": board.rules.inputs}
    return more, dataclasses.replace(Rules.of(more, model), **kept)  # type: ignore[arg-type]


def possible_beat(data: Scaled, model: Model, board: Board, window: Window, watch: Watch) -> bool:
    """Whether two close modes, of whose beat the record shows only a part, are a rival to an uneven decay."""
    best, most = board.best, _most_modes(board, model)
    if data.frame.m >= most or not best.real or not best.form.of("friction") or watch.out_of_time():
        return False
    for suspect in suspects(best, fine_times(data, board.rules, window), most, forced=False):
        if suspect.promise < -_RIVAL:
            break
        trial = _trial(*_with_mode(data, board, model, suspect), window, suspect, board, watch)
        if trial and trial.lead > board.lead - _RIVAL:
            splitting = np.diff(np.sort(trial.best.natural_rates)[::2]).min()
            if splitting * max(board.rules.spans) < 2 * np.pi:
                return True
    return False


def _trial(
    data: Scaled, rules: Rules, window: Window, suspect: Suspect, board: Board, watch: Watch
) -> Board | None:
    """A short search, with the flaws that the board has found."""
    best = board.best
    try:
        trial = start([guess(data, rules, window, suspect.guide)], rules, MOVES, watch)
    except _UNFITTED:
        return None
    goal = board.lead
    if trial.lead < goal:
        laws = {cast(Damper, part).law for part in best.form.of("friction")}
        flaws = [part for part in best.form if part.apparatus]
        attempt(
            trial,
            Proposal(trial.best.form.adding([*dampers(rules.frame, sorted(laws)), *flaws])),
            watch,
            goal,
        )
    return trial
