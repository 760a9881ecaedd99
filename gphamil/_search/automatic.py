"""The automatic fit, from records to a posterior: start, explore, add modes, widen, tighten and conclude."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from .._data.trajectory import Trajectory
from .._inference.estimate import Estimate, Posterior
from .._inference.regression import trace
from .._model.forces.known import KnownTerm
from .._model.form import Form
from .._model.settings import Model
from . import correlation, velocities, windows
from .board import Board, Proposal
from .conclusion import conclude
from .fitting import fit_form
from .inputs import input_forms
from .loop import attempt, explore
from .modes import with_hidden_modes
from .moves import MOVES
from .process_noise import normalised
from .rules import Rules
from .scaling import Scaled, scale
from .settling import settle
from .starts import rivals
from .steady import over_the_gain
from .tightening import tighten
from .transfer import transfer
from .watch import Watch

_DEAR_ROUNDS = 6  # after which the hyperparameters only creep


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
    data, board = with_hidden_modes(data, model, board, first, watch)
    views = windows.widening(data, rules)
    for window, wider in itertools.pairwise([*views, views[-1]]):
        board = widen(data, board, window, wider, watch)
    return _finished(board, watch)


def resume(records: Sequence[Trajectory], model: Model, earlier: Posterior, watch: Watch) -> Posterior:
    """Learn the numbers of an earlier fit's form again, from the beginnings of its records."""
    data, e, o = scale(records, model, earlier.frame), earlier.best, earlier.best.objective
    rules = dataclasses.replace(
        Rules.of(data, model), stiff=data.driven and not e.imperfect, known=_known(records, model)
    )
    seen = windows.observations(data, rules, windows.whole(data), o.grid.length)
    outliers = [
        cells[: len(t)] for cells, t in zip(o.data.by_record(o.data.outliers), seen.times, strict=True)
    ]
    seen = seen.replace(memory=o.data.memory, outliers=np.vstack(outliers))
    u = trace(seen.grid, o.grid.design(seen.grid.collocation) @ e.u)
    begun = Estimate(o.replace(data=seen, path_mean=u), o.join(u, e.w), imperfect=e.imperfect)
    return _finished(_afresh(Board(rules, MOVES), [e.form], begun, watch), watch)


def _known(records: Sequence[Trajectory], model: Model) -> KnownTerm | None:
    return None if model.known is None else KnownTerm.of(model.known, model._per_run, records)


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
    watch("the final MAP")
    posterior = over_the_gain(board, watch) or conclude(tighten(normalised(board, watch), watch))
    return dataclasses.replace(posterior, cut_short=watch.cut_short)


def widen(data: Scaled, board: Board, window: windows.Window, wider: windows.Window, watch: Watch) -> Board:
    """The contenders on a window that is longer; or else as long, with its readings discounted as they need."""
    longer, dear = (
        windows.length(data, wider) > windows.length(data, window),
        windows.dear(data, windows.length(data, wider)),
    )
    if dear and wider is window:
        return board
    begun = board.best if wider is window else windows.extend(data, board.rules, board.best, window, wider)
    if not longer and (begun := correlation.discount(begun, board.rules)) is board.best:
        return board
    if dear or watch.out_of_time():
        return _as_it_is(board, begun, watch)
    board = _afresh(board, [e.form for e in board.contenders], begun, watch)
    if board.best.real and longer:
        # The longer record shows slow changes that the window could not, and perhaps that the form was wrong.
        explore(
            board,
            [move for move in MOVES if move.apparatus or board.best.imperfect or data.frame.hidden],
            watch,
            screened=True,
        )
    return board


def _as_it_is(earlier: Board, begun: Estimate, watch: Watch) -> Board:
    """A new board with the best form alone, unpruned. What else the readings show is left to the doubts."""
    board, form = Board(earlier.rules, earlier.moves), earlier.best.form
    watch(str(form))
    board.keep(fit_form(transfer(form, begun, board.rules, 0.0), board.rules, rounds=_DEAR_ROUNDS)[0])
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
