"""The first fit: a quadratic H from each plausible set of frequencies, of which the evidence picks one."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._inference.estimate import Estimate
from .._inference.regression import trace
from .._model.forces.mass import masses
from .._model.forces.powers import polynomial
from .._model.form import Features
from .._model.objective import Objective
from . import guides, windows
from .board import Board, Move, Proposal
from .loop import Report, attempt
from .rules import ROUGH, Rules
from .scaling import Scaled

_SLACK = 0.3  # a third of the motion: loose enough for a quadratic H to follow any swing
_LENGTHS = (0.3, 1.0)  # the range of the first time scale; refinement finds a finer one


def guesses(data: Scaled, rules: Rules, window: windows.Window) -> Iterator[Estimate]:
    """Quadratic forms on rough trajectories, not yet fitted, the likeliest first."""
    features = Features.of([*polynomial(rules.frame, 2), *masses(rules.frame, 0, coupled=False)], rules.frame)
    fine, guide = (
        windows.observations(data, rules, window, _LENGTHS[0]).grid.collocation,
        guides.trusted(data, rules),
    )
    rivals = [guides.curves(guide, r, rows, t) for (r, rows), t in zip(window.items(), fine, strict=True)]
    for i in range(max(map(len, rivals))):
        curves, scatters, rates = zip(*(found[min(i, len(found) - 1)] for found in rivals), strict=True)
        seen = windows.observations(data, rules, window, float(np.clip(1 / np.median(rates), *_LENGTHS)))
        states = [
            np.column_stack([np.interp(t, at, column) for column in curve.T])
            for t, at, curve in zip(seen.grid.collocation, fine, curves, strict=True)
        ]
        noise = np.clip(np.mean(scatters), ROUGH, _SLACK) * data.spreads
        noise = noise if rules.noise is None else np.maximum(rules.noise, ROUGH * data.spreads)
        u = trace(seen.grid, np.vstack(states), ROUGH)
        objective = Objective(seen, features, noise, rules.slacks(_SLACK), features.amplitudes(), u)
        yield Estimate(objective, objective.join(u, np.zeros(features.dynamics.size)))


def start(data: Scaled, rules: Rules, window: windows.Window, moves: Sequence[Move], report: Report) -> Board:
    """The board of the start that does best, once a mildly nonlinear form has shown which basin is right."""
    boards: list[Board] = []
    for guess in guesses(data, rules, window):
        board = Board(rules, moves)
        # Starts that end in the same place need not be followed twice.
        if attempt(board, Proposal(guess.form, guess, loosen=0.0), report) and all(
            abs(board.lead - other.lead) > 1 for other in boards
        ):
            boards.append(board)
            if board.exact and not board.best.negative_mass:
                break
    if not boards:
        raise ValueError(
            "no model could be fitted: the equations were singular from every start. Check that the columns "
            "are positions of something that swings, and leave the noise, slack and time scale unset"
        )
    boards.sort(key=lambda board: -board.lead)
    best, energy = boards[0], rules.kernel or polynomial(rules.frame, 4)
    for board in boards:
        if not best.exact and (rules.kernel or board.affords(energy)):
            rival = -np.inf if board is best else best.lead
            attempt(board, Proposal(board.best.form.replacing("energy", energy)), report, rival)
        best = max(best, board, key=lambda each: each.lead)
    return best
