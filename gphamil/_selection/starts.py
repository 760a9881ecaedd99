"""The first fit: a quadratic H from each plausible set of frequencies, of which the evidence picks one."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._inference.estimate import Estimate
from .._inference.regression import trace
from .._model.forces.damper import dampers
from .._model.forces.mass import masses
from .._model.forces.powers import polynomial
from .._model.objective import Objective
from .._model.sensors.hidden_modes import HiddenModes
from .._model.sensors.offset import Offset
from .._model.structure import Features
from .._model.term import Part
from . import initial_paths, windows
from .candidates import Board, Move, Proposal
from .loop import attempt, explore
from .monitor import Watch
from .proposers import MOVES
from .scaling import Scaled
from .settings import ROUGH, Rules

_SLACK = 0.3  # a third of the motion: loose enough for a quadratic H to follow any swing
_LENGTHS = (0.3, 1.0)  # the range of the first time scale; refinement finds a finer one
_DRIVEN = 0.6  # the longest under inputs: it passes on all of them up to thrice the swing's frequency


class NoStartError(ValueError):
    """No form could be fitted from any of the guesses."""


class Guide(NamedTuple):
    """A rough trajectory."""

    states: Sequence[Floats]  # of each record in the window, at its `fine_times`
    scatter: float  # of the readings about it, in their spreads
    rate: float  # the angular frequency that the time grid must hold
    interruptions: Sequence[Part] = ()  # if an earlier fit has found any


def fine_times(data: Scaled, rules: Rules, window: windows.Window) -> tuple[Floats, ...]:
    return windows.observations(data, rules, window, _LENGTHS[0]).grid.collocation


def rivals(data: Scaled, rules: Rules, window: windows.Window) -> list[Guide]:
    """Through the readings, the likeliest first."""
    fine, trusted = fine_times(data, rules, window), initial_paths.trusted(data, rules)
    found = [
        initial_paths.curves(trusted, r, rows, t) for (r, rows), t in zip(window.items(), fine, strict=True)
    ]
    picks = ([own[min(i, len(own) - 1)] for own in found] for i in range(max(map(len, found))))
    return [
        Guide(curves, float(np.mean(scatters)), float(np.median(rates)))
        for curves, scatters, rates in (zip(*pick, strict=True) for pick in picks)
    ]


def _layout(data: Scaled) -> Iterator[Part]:
    """The sensors that every form needs, for columns that are not just the state."""
    frame, read = data.frame, ~np.isnan(np.vstack(data.values)).all(0)
    adrift = [
        j for j in np.flatnonzero(read).tolist() if j >= 2 * frame.m or (j >= frame.m and j in frame.leads)
    ]
    if adrift:
        yield Offset(tuple(adrift))
    if frame.hidden:
        yield HiddenModes(frame.hidden, frame.shown)


def guess(data: Scaled, rules: Rules, window: windows.Window, guide: Guide) -> Estimate:
    """A quadratic form on a rough trajectory, not yet fitted."""
    frame = rules.frame
    # Only the equations tell a hidden mode from the others, so they must hold from the start.
    level, inputs = ROUGH if frame.hidden else _SLACK, next(iter(rules.inputs), ())
    laws = [] if rules.friction is False else ["linear"]
    parts = [
        *polynomial(frame, 2),
        *masses(frame, 0, coupled=False),
        *dampers(frame, laws),
        *_layout(data),
        *inputs,
        *(guide.interruptions or windows.rests_in(data, window)),
    ]
    features = Features.of(parts, frame)
    seen = windows.observations(
        data, rules, window, float(np.clip(1 / guide.rate, _LENGTHS[0], _DRIVEN if inputs else _LENGTHS[1]))
    )
    states = [
        np.column_stack([np.interp(t, at, column) for column in curve.T])
        for t, at, curve in zip(
            seen.grid.collocation, fine_times(data, rules, window), guide.states, strict=True
        )
    ]
    noise = np.clip(guide.scatter, ROUGH, _SLACK) * data.spreads
    noise = noise if rules.noise is None else np.maximum(rules.noise, ROUGH * data.spreads)
    u = trace(seen.grid, np.vstack(states), ROUGH)
    # Until a law has been found, heavy tails could take a brief motion for outliers.
    objective = Objective(
        seen.replace(outlier_rate=0.0),
        features,
        noise,
        rules.slacks(level),
        features.amplitudes(),
        u,
        priors=rules.priors,
    )
    return Estimate(objective, objective.join(u, np.zeros(features.dynamics.size)))


def settle(
    data: Scaled, rules: Rules, window: windows.Window, guides: Sequence[Guide], watch: Watch
) -> Board:
    """The best forms for one window and one set of coordinates. Those of an ideal system are asked first."""
    board = start((guess(data, rules, window, guide) for guide in guides), rules, MOVES, watch)
    explore(board, [move for move in board.moves if not move.apparatus], watch)
    explore(board, [move for move in board.moves if move.likelihood], watch)
    explore(board, board.moves, watch)
    return board


def start(guesses: Iterable[Estimate], rules: Rules, moves: Sequence[Move], watch: Watch) -> Board:
    """The board of the start that does best, once a mildly nonlinear form has shown which basin is right."""
    boards: list[Board] = []
    for begun in guesses:
        board = Board(rules, moves)
        # Starts that end in the same place need not be followed twice.
        if attempt(board, Proposal(begun.form, begun, loosen=0.0), watch) and all(
            abs(board.lead - other.lead) > 1 for other in boards
        ):
            boards.append(board)
            if board.exact and not board.best.negative_mass:
                break
    if not boards:
        raise NoStartError(
            "no model could be fitted: the equations were singular from every start. Check that the columns "
            "are positions of something that swings, and leave the noise, slack and time scale unset"
        )
    boards.sort(key=lambda board: -board.lead)
    best, energy = boards[0], rules.kernel or polynomial(rules.frame, 4)
    for board in boards:
        if not best.exact and (rules.kernel or board.affords(energy)):
            rival = -np.inf if board is best else best.lead
            attempt(board, Proposal(board.best.form.replacing("energy", energy)), watch, rival)
        best = max(best, board, key=lambda each: each.lead)
    return best
