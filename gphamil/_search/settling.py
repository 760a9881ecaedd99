"""The best forms for one window and one set of coordinates."""

from collections.abc import Sequence

from . import correlation
from .board import Board, Move
from .loop import explore
from .moves import MOVES
from .rules import Rules
from .scaling import Scaled
from .starts import Guide, guess, start
from .watch import Watch
from .windows import Window


def settle(data: Scaled, rules: Rules, window: Window, guides: Sequence[Guide], watch: Watch) -> Board:
    """First as if the system and its sensor were ideal. If they are not, the search begins again, warily."""

    def searched(rules: Rules, moves: Sequence[Move]) -> Board:
        board = start((guess(data, rules, window, guide) for guide in guides), rules, MOVES, watch)
        explore(board, moves, watch)
        return board

    board = searched(rules, [move for move in MOVES if not move.apparatus])
    if board.allowed and not board.exact and watch.out_of_time():
        return board
    wary = (careful := correlation.wary(board.best, rules)) and searched(careful, MOVES)
    if wary and correlation.forecasts_better(wary.best, board.best, rules):
        return wary
    explore(board, MOVES, watch)
    return board
