"""The automatic fit, from records to a posterior: start, explore, widen, tighten and conclude."""

import itertools
from collections.abc import Sequence

from .._data.trajectory import Trajectory
from .._inference.estimate import Estimate, Posterior
from .._model.form import Form
from .._model.settings import Model
from . import correlation, velocities, windows
from .board import Board, Move, Proposal
from .conclusion import conclude
from .loop import Report, attempt, explore
from .moves import MOVES
from .moves.model_error import ModelError
from .rules import Rules
from .scaling import Scaled, scale
from .starts import start
from .tightening import tighten


def search(
    records: Sequence[Trajectory], model: Model, report: Report, form: Form | None = None
) -> Posterior:
    """Learn everything that ``model`` leaves unset; given a ``form``, only its numbers."""
    data = scale(records, model)
    rules, moves = Rules.of(data, model), MOVES if form is None else [ModelError()]
    views = windows.widening(data, rules)

    def searched(rules: Rules, moves: Sequence[Move]) -> Board:
        board = start(data, rules, views[0], MOVES, report)
        board = board if form is None else _afresh(board, [form], board.best, report)
        explore(board, moves, report)
        return board

    # First as if the system and its sensor were ideal. If they are not, the search begins again, warily.
    board = searched(velocities.judged(data, rules, views[0]), [move for move in moves if not move.apparatus])
    wary = (careful := correlation.wary(board.best, board.rules)) and searched(careful, moves)
    if wary and correlation.forecasts_better(wary.best, board.best, rules):
        board = wary
    elif form is None:
        explore(board, moves, report)
    for window, wider in itertools.pairwise([*views, views[-1]]):
        board = widen(data, board, window, wider, moves, report)
    if not rules.has_kernel(board.best.form):
        raise ValueError(
            "the given kernel could not be fitted: it and its gradient must be finite near the data"
        )
    report("the final MAP")
    return conclude(tighten(board, report))


def widen(
    data: Scaled,
    board: Board,
    window: windows.Window,
    wider: windows.Window,
    moves: Sequence[Move],
    report: Report,
) -> Board:
    """The contenders on a window that is longer; or else as long, with its readings discounted as they need."""
    longer = windows.length(data, wider) > windows.length(data, window)
    begun = board.best if wider is window else windows.extend(data, board.rules, board.best, window, wider)
    if not longer and (begun := correlation.discount(begun, board.rules)) is board.best:
        return board
    board = _afresh(board, [e.form for e in board.contenders], begun, report)
    if board.best.real and longer:
        # The longer record shows slow changes that the window could not, and perhaps that the form was wrong.
        explore(board, [move for move in moves if move.apparatus or board.best.imperfect] or moves, report)
    return board


def _afresh(earlier: Board, forms: Sequence[Form], begun: Estimate, report: Report) -> Board:
    """A new board that holds only these forms. Scores on other readings do not compare with theirs."""
    board = Board(earlier.rules, earlier.moves)
    for form in forms:
        attempt(board, Proposal(form, board.best if board.ranked else begun), report, board.lead)
    if not board.ranked:
        raise ValueError(
            "the model of the record's beginning could not be extended to the whole of it: the motion "
            "changes its kind, or the columns are not independent. Fit a shorter stretch, or fewer columns"
        )
    return board
