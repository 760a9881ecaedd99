"""The automatic fit, from records to a posterior: start, explore, add modes, widen, tighten and conclude."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from .._inference.estimate import Estimate, Posterior
from .._inference.regression import trace
from .._io.trajectory import Trajectory
from .._model.forces.known import KnownTerm
from .._model.structure import Form
from .._settings.model import Model
from . import velocities, windows
from .candidates import Board, Proposal
from .conclusion import conclude
from .fitting import DEAR_ROUNDS, fit_form
from .inputs import input_forms
from .loop import attempt, explore
from .modes import with_hidden_modes
from .monitor import Watch
from .process_noise import normalised
from .proposers import MOVES
from .proposers.interruptions import with_interruptions
from .scaling import Scaled, scale
from .settings import Rules
from .starts import rivals, settle
from .steady import over_the_gain
from .tightening import tighten
from .transfer import transfer


def search(records: Sequence[Trajectory], model: Model, watch: Watch) -> Posterior:
    """Learn everything that ``model`` leaves unset."""
    data = scale(records, model)
    rules = dataclasses.replace(
        Rules.of(data, model),
        inputs=input_forms(records, data.frame, model.hold),
        known=_known(records, model),
    )
    first = windows.widening(data, rules)[0]
    rules = velocities.judged(data, rules, first)
    board = settle(data, rules, first, rivals(data, rules, first), watch)
    data, board, beat = with_hidden_modes(data, model, board, first, watch)
    views = windows.widening(data, rules)
    for window, wider in itertools.pairwise(views):
        board = widen(data, board, window, wider, watch)
    return dataclasses.replace(_finished(board, watch), possible_beat=beat)


def resume(records: Sequence[Trajectory], model: Model, earlier: Posterior, watch: Watch) -> Posterior:
    """Learn the numbers of an earlier fit's form again, from the beginnings of its records."""
    data, e, o = scale(records, model, earlier.frame), earlier.best, earlier.best.objective
    rules = dataclasses.replace(
        Rules.of(data, model), stiff=data.driven and not e.imperfect, known=_known(records, model)
    )
    seen = windows.observations(data, rules, windows.whole(data), o.grid.length)
    pairs = zip(o.data.by_record(o.data.excess), seen.times, strict=True)
    seen = seen.replace(excess=np.vstack([cells[: len(t)] for cells, t in pairs]))
    u = trace(seen.grid, o.grid.design(seen.grid.collocation) @ e.u)
    o = o.replace(data=seen, path_mean=u)
    later = [x for x in o.interruptions.values() if x.start >= seen.grid.spans[x.record, 1]]
    begun = Estimate(o, o.join(u, e.w), imperfect=e.imperfect)
    return _finished(_afresh(Board(rules, MOVES), [e.form.less(*later)], begun, watch), watch)


def _known(records: Sequence[Trajectory], model: Model) -> KnownTerm | None:
    return None if model.known is None else KnownTerm.of(model.known, model._per_run, records, model._priors)


def _finished(board: Board, watch: Watch) -> Posterior:
    if not board.rules.has_kernel(board.best.form):
        raise ValueError(
            "the given kernel could not be fitted: it and its gradient must be finite near the data"
        )
    if board.rules.known and not board.best.form.of(KnownTerm.family):
        raise ValueError("the formula could not be fitted; give starts for its parameters, such as '; k ~ 2'")
    if board.exact and board.best.objective.dynamics.basis.left_out(board.best.states):
        # The search ended at once, on inducing points that were chosen for the rough fit before it.
        attempt(board, Proposal(board.best.form), watch)
    if board.rules.ideal and board.best.imperfect:  # the process noise was only the continuation
        stiff = Board(dataclasses.replace(board.rules, stiff=True), board.moves)
        for e in board.contenders:
            attempt(stiff, Proposal(e.form, e, loosen=1.0), watch, -np.inf)
        board = stiff if stiff.ranked else board
    watch("the final MAP")
    posterior = over_the_gain(board, watch) or conclude(tighten(normalised(board, watch), watch))
    return dataclasses.replace(posterior, cut_short=watch.cut_short)


def widen(data: Scaled, board: Board, window: windows.Window, wider: windows.Window, watch: Watch) -> Board:
    """The contenders on a window that is longer, or has more of the rows."""
    length = windows.length(data, wider)
    longer, dear = length > windows.length(data, window), windows.dear(data.frame, length)
    begun = windows.extend(data, board.rules, board.best, window, wider)
    rests = [x for x in windows.rests_in(data, wider) if x not in windows.rests_in(data, window)]
    forms = [with_interruptions(e.form, rests) for e in board.contenders]
    if dear or watch.out_of_time():
        return _as_it_is(board, forms[0], begun, watch)
    board = _afresh(board, forms, begun, watch)
    explore(board, [move for move in board.moves if move.likelihood], watch)
    if board.best.real and longer:
        # The longer record shows slow changes that the window could not, and perhaps that the form was wrong.
        explore(
            board,
            [move for move in board.moves if move.apparatus or board.best.imperfect or data.frame.hidden],
            watch,
            screened=True,
        )
    return board


def _as_it_is(earlier: Board, form: Form, begun: Estimate, watch: Watch) -> Board:
    """A new board with one form alone, unpruned. What else the readings show is left to the doubts."""
    board = Board(earlier.rules, earlier.moves)
    watch(str(form))
    board.keep(fit_form(transfer(form, begun, board.rules, 0.0), board.rules, rounds=DEAR_ROUNDS)[0])
    return board


def _afresh(earlier: Board, forms: Sequence[Form], begun: Estimate, watch: Watch) -> Board:
    """A new board that holds only these forms. Scores on other readings do not compare with theirs."""
    board = Board(earlier.rules, earlier.moves)
    for form in forms:
        attempt(board, Proposal(form, board.best if board.ranked else begun), watch, board.lead)
    if not board.ranked:
        raise ValueError(
            "the model of the record's beginning could not be extended to the whole of it: the motion "
            "changes its kind, or the columns are not independent. Fit a shorter stretch, or fewer columns"
        )
    return board
