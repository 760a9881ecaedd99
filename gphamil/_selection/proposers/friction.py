"""Friction: one law after another, for as long as the fit has any."""

import dataclasses
from collections.abc import Iterator

from ..._inference.estimate import Estimate, Inclusion
from ..._model.forces.damper import Damper, dampers
from ..._model.forces.modulation import FRICTION, Modulation
from ..._model.processes.position import Quadratic
from ..._model.structure import Structure
from ..._settings.priors import LIKELY, POSSIBLE, VISCOUS
from ..candidates import RULED_OUT, Candidates, Proposer
from ..settings import SearchSettings


@dataclasses.dataclass(frozen=True)
class Friction(Proposer):
    laws: tuple[str, ...]

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        if candidates.settings.friction is False:
            return
        for count in range(1, len(self.laws) + 1):
            yield candidates.best.structure.replacing(
                "friction", dampers(candidates.frame, self.laws[:count])
            )
            if not candidates.best.structure.of("friction"):
                return

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """What a random force keeps in motion also loses energy, so under process noise the odds turn round."""
        found = bool(estimate.structure.of("friction"))
        if settings.friction is not None:
            return RULED_OUT * (settings.friction and not found)
        if settings.normalised and estimate.has_process_noise:
            return -Damper.family_log_odds if found else Damper.family_log_odds
        return 0.0

    def inclusions(self, estimate: Estimate, candidates: Candidates) -> Iterator[Inclusion]:
        """Laws that are alike at the speeds seen part ways as the motion dies."""
        found = bool(estimate.structure.of("friction"))
        if not found and not (candidates.best.has_nuisance_terms and candidates.settings.friction is None):
            return
        for law in self.laws:
            each = dampers(candidates.frame, [law])
            if law == "linear":
                probability = 1.0 if candidates.settings.friction else VISCOUS if found else LIKELY
            else:  # that of the law, which its dampers share
                probability = (
                    LIKELY if candidates.best.has_nuisance_terms and law == "quadratic" else POSSIBLE
                ) / len(each)
            for damper in each:
                yield Inclusion(
                    damper if damper.key in estimate.structure.key else damper.smoothed(), probability
                )


class VaryingFriction(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        if (
            candidates.best.structure.of("friction")
            and not candidates.frame.angles
            and not candidates.settings.ideal
        ):
            yield candidates.best.structure.adding([Modulation(FRICTION, Quadratic())])
