"""The last step for a model whose slack stays up: that is process noise, and its likelihood has a normaliser.

While forms are still compared, the slack also stands for whatever a form lacks, and the normaliser would take that
for a random force.
"""

import dataclasses

import numpy as np

from .._inference.estimate import at_optimum
from .._inference.normaliser import widening
from .._model.forces.damper import dampers
from .board import Board, Proposal
from .conclusion import POLISH
from .loop import attempt
from .watch import Watch


def normalised(board: Board, watch: Watch) -> Board:
    """The contenders that have process noise, fitted again under the normalised likelihood."""
    if not (board.best.imperfect and widening(board.best.objective) > 1):
        return board
    new = Board(dataclasses.replace(board.rules, process_noise=True), board.moves)
    friction = dampers(board.frame, [] if board.rules.friction is False else ["linear"])
    for e in board.contenders:
        if e.imperfect:
            attempt(new, Proposal(e.form, e, scepticism=0.0, loosen=0.0), watch, -np.inf)
    for e in new.ranked:
        if friction and e.imperfect and not e.form.of("friction"):
            attempt(new, Proposal(e.form.adding(friction), e, scepticism=0.0, loosen=0.0), watch, -np.inf)
    # The tilt is of first order, and need not settle where H is far from linear and the noise moves the state far.
    if not new.ranked or not at_optimum(new.best.objective, new.best.x, **POLISH)[1].converged:
        return board
    return new
