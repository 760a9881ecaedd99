"""The last step for a model whose slack stays up: that is process noise, and its likelihood has a normaliser.

While forms are still compared, the slack also stands for whatever a form lacks, and the normaliser would take that
for a random force.
"""

import dataclasses

import numpy as np

from .._inference.estimate import at_optimum
from .._inference.normaliser import widening
from .._model.forces.damper import Damper, dampers
from .board import Board, Proposal
from .conclusion import POLISH
from .loop import attempt
from .watch import Watch


def normalised(board: Board, watch: Watch) -> Board:
    """The contenders, fitted again under the normalised likelihood."""
    if not (board.best.imperfect and widening(board.best.objective) > 1):
        return board
    new = Board(dataclasses.replace(board.rules, process_noise=True), board.moves)
    for e in board.contenders:
        attempt(new, Proposal(e.form, e, scepticism=0.0, loosen=0.0), watch, -np.inf)
    # The tilt is of first order, and need not settle where H is far from linear and the noise moves the state far.
    if not new.ranked or not at_optimum(new.best.objective, new.best.x, **POLISH)[1].converged:
        return board
    if new.rules.friction is not None or not new.best.imperfect:
        return new
    # What a random force keeps in motion also loses energy, so the odds against friction turn in its favour.
    damped = Board(dataclasses.replace(new.rules, friction=True), board.moves)
    for e in (e for e in new.ranked if e.imperfect):
        if e.form.of("friction"):
            damped.keep(e)
        else:
            form = e.form.adding(dampers(board.frame, ["linear"]))
            attempt(damped, Proposal(form, e, scepticism=0.0, loosen=0.0), watch, -np.inf)
    damped.rules = new.rules  # friction is still in doubt
    return damped if damped.lead > new.lead - 2 * Damper.family_odds else new
