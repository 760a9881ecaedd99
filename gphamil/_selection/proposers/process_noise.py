"""White noise in the equations, for what no term explains."""

from collections.abc import Iterator

import numpy as np

from ..._inference.estimate import Estimate
from ..._settings.priors import PRIORS
from ..candidates import Candidates, Proposal, Proposer
from ..settings import SearchSettings

_ALL = 1.0  # of what the fit leaves unexplained: the noise must be able to take over from the slack, or the reverse


class ProcessNoise(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Proposal]:
        """The evidence can peak both at a finite slack and at none: visit the other peak."""
        best = candidates.best
        if candidates.settings.slack is not None or candidates.settings.deterministic:
            return
        if best.has_process_noise:
            yield Proposal(best.structure, significance=np.inf, loosen=_ALL, again=True)
        if best is candidates.best:
            yield Proposal(
                best.structure,
                significance=0.0,
                loosen=0.0 if best.has_process_noise else _ALL / 2,
                again=True,
            )

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        return PRIORS["process noise"].log_odds * estimate.has_process_noise
