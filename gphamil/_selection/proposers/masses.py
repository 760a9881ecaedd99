"""The mass matrix of a record without momenta, degree by degree for as long as that helps."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..._inference.estimate import Estimate
from ..._model.forces.mass import masses
from ..._model.structure import Structure
from ..._settings.priors import PRIORS
from ..candidates import Candidates, Proposal, Proposer
from ..settings import SearchSettings

_STUCK = 50.0  # nats behind a structure that it contains: its steps have stalled, and need more room
_SINGULAR = 0.02  # such a mass matrix makes any misfit look small, and would trap every later structure
# Of one mass over another. Below it, the mass has gone to zero together with its potential.
_VANISHING = 1e-6


@dataclasses.dataclass(frozen=True)
class Masses(Proposer):
    degrees: tuple[int, ...]
    slack: float = 0.0  # degrees after the first are tried only if the best fit has more

    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        far_off = candidates.best.objective.slack[-1] > self.slack
        for degree in self.degrees if far_off else self.degrees[:1]:
            terms, before = masses(candidates.frame, degree), candidates.best_score
            # Where a mode is hidden, no observation tells a varying mass from a change of its coordinate.
            if (
                not terms
                or (degree and candidates.frame.hidden)
                or not candidates.affords(terms, per_observation=1)
            ):
                return
            if candidates.best.structure.of("mass").key < Structure(terms).key:
                yield (structure := candidates.best.structure.replacing("mass", terms))
                if candidates.best.has_process_noise and (
                    not candidates.latest or candidates.score(candidates.latest) < before - _STUCK
                ):
                    yield Proposal(structure, loosen=1.0, again=True)
                if degree and candidates.best_score <= before:
                    return

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """A record that is sampled evenly and too slowly is fitted as well by a slow system run backward."""
        sizes = np.abs(estimate.inverse_masses)
        vanishes = not settings.frame.momenta and sizes.min() < _VANISHING * sizes.max()
        if estimate.mass_conditioning < _SINGULAR or vanishes:
            return np.inf
        return PRIORS["negative mass"].log_odds * estimate.negative_mass
