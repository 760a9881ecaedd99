"""How the measured inputs are joined between their samples."""

from collections.abc import Iterator
from typing import cast

from ..._inference.estimate import Estimate
from ..._model.forces.input import Input
from ..._model.structure import Structure
from ..._settings.priors import PRIORS
from ..candidates import Candidates, Proposal, Proposer
from ..settings import SearchSettings


class Inputs(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        for inputs in candidates.settings.inputs:
            yield candidates.best.structure.replacing(Input.family, inputs)

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """Inputs are mostly joined as their samples look, and what is driven mostly has friction."""
        if not settings.inputs:
            return 0.0
        ways = {
            cast(Input, x).held for x in (*estimate.structure, *settings.inputs[0]) if x.kind == Input.kind
        }
        return PRIORS["unusual input"].log_odds * (
            (len(ways) > 1) + (settings.friction is None and not estimate.structure.has_friction)
        )
