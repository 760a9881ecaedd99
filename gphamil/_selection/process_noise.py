"""The last step for a model whose slack stays up: that is process noise, and its likelihood has a normaliser.

While forms are still compared, the slack also stands for whatever a form lacks, and the normaliser would take that
for a random force.
"""

import dataclasses

import numpy as np

from .._inference.estimate import at_optimum
from .._inference.normaliser import widening
from .._model.forces.damper import dampers
from .candidates import Board, Proposal
from .conclusion import POLISH
from .fitting import DEAR_ROUNDS, fit_form
from .loop import attempt
from .monitor import Watch
from .transfer import transfer
from .windows import dear

_SLIGHT = 0.01  # of the motion's variance, added over a record: the normaliser changes the damping by about that share


def normalised(board: Board, watch: Watch) -> Board:
    """The contenders that have process noise, fitted again under the normalised likelihood."""
    o = board.best.objective
    added = board.best.model_error.max() ** 2 * max(o.grid.lengths)
    if added < _SLIGHT or widening(o) == 1:
        return board
    new = Board(dataclasses.replace(board.rules, process_noise=True), board.moves)
    friction = dampers(board.frame, [] if board.rules.friction is False else ["linear"])
    if dear(board.frame, sum(o.grid.lengths)):
        begun = transfer(board.best.form.adding(friction), board.best, new.rules, 0.0)
        new.keep(fit_form(begun, new.rules, 0.0, rounds=DEAR_ROUNDS)[0])
    else:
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
