"""The mass matrix of a record without momenta, degree by degree for as long as that helps."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..._inference.estimate import Estimate
from ..._model.forces.mass import masses
from ..._model.structure import Form
from ..candidates import Board, Move, Proposal
from ..settings import Rules

_ODDS_AGAINST_NEGATIVE = 8.0  # nats: more than an alias gains by chance
_STUCK = 50.0  # nats behind a form that it contains: its steps have stalled, and need more room
_SINGULAR = 0.02  # such a mass matrix makes any misfit look small, and would trap every later form
# Of one mass over another. Below it, the mass has gone to zero together with its potential.
_VANISHING = 1e-6


@dataclasses.dataclass(frozen=True)
class Masses(Move):
    degrees: tuple[int, ...]
    slack: float = 0.0  # degrees after the first are tried only if the best fit has more

    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        far_off = board.best.objective.slack[-1] > self.slack
        for degree in self.degrees if far_off else self.degrees[:1]:
            parts, before = masses(board.frame, degree), board.lead
            # Where a mode is hidden, no reading tells a varying mass from a change of its coordinate.
            if not parts or (degree and board.frame.hidden) or not board.affords(parts, per_reading=1):
                return
            if board.best.form.of("mass").key < Form(parts).key:
                yield (form := board.best.form.replacing("mass", parts))
                if board.best.imperfect and (not board.latest or board.score(board.latest) < before - _STUCK):
                    yield Proposal(form, loosen=1.0, again=True)
                if degree and board.lead <= before:
                    return

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """A record that is sampled evenly and too slowly is fitted as well by a slow system run backward."""
        sizes = np.abs(estimate.inverse_masses)
        vanishes = not rules.frame.momenta and sizes.min() < _VANISHING * sizes.max()
        if estimate.independence < _SINGULAR or vanishes:
            return np.inf
        return _ODDS_AGAINST_NEGATIVE * estimate.negative_mass
