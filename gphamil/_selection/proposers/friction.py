"""Friction: one law after another, for as long as the fit has any."""

import dataclasses
from collections.abc import Iterator

from ..._inference.estimate import Estimate, Inclusion
from ..._model.forces.damper import Damper, dampers, is_heavy
from ..._model.forces.excitation import Excitation, Saturation
from ..._model.forces.modulation import FRICTION, Modulation
from ..._model.forces.powers import powers
from ..._model.forces.resistance import Resistance
from ..._model.processes.position import Quadratic
from ..._model.processes.state import OfPosition, OfVelocity
from ..._model.structure import Structure
from ..._model.term import Term
from ..._settings.priors import LIKELY, POSSIBLE, VISCOUS
from ..candidates import FAR_BEHIND, RULED_OUT, Candidates, Proposal, Proposer
from ..settings import SearchSettings

_FAR_OFF = 0.3  # a slack of a third of the motion


@dataclasses.dataclass(frozen=True)
class Friction(Proposer):
    laws: tuple[str, ...]

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        if candidates.settings.friction is False:
            return
        for count in range(1, len(self.laws) + 1):
            structure = candidates.best.structure
            refined = {(x.law, x.direction): x for x in structure.each(Damper)}
            terms = dampers(candidates.frame, self.laws[:count], is_heavy(structure))
            yield structure.replacing("friction", (refined.get((x.law, x.direction), x) for x in terms))
            if not candidates.best.structure.of("friction"):
                return

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """What a random force keeps in motion also loses energy, so under process noise the odds turn round."""
        found = bool(estimate.structure.of("friction", Resistance.family))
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
            if law == "linear" and estimate.structure.each(Excitation):  # it is that law, with the other sign
                continue
            each = dampers(candidates.frame, [law], is_heavy(estimate.structure))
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


class HeavyFriction(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        """For a machine whose law so far explains little; and then a sharper Coulomb's law."""
        best, settings = candidates.best, candidates.settings
        if settings.friction is False or not settings.inputs:
            return
        if best.objective.slack[-1] > _FAR_OFF and not is_heavy(best.structure):
            for laws in (["linear"], ["linear", "dry"]):
                heavy = dampers(candidates.frame, laws, heavy=True)
                plain = settings.simplified(best.structure, 2).replacing("friction", heavy)
                yield Proposal(plain, best, loosen=1.0, patient=True)
        while any(x.sticks for x in candidates.best.structure.each(Damper)):
            before, own = candidates.best_score, candidates.best.structure.each(Damper)
            yield Proposal(
                candidates.best.structure.less(*own).adding(x.sharpened() for x in own), again=True
            )
            if candidates.best_score < before + FAR_BEHIND:
                return


class NegativeDamping(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        """Unless friction explains the motion already, or it is still dying away, and so shows no limit cycle."""
        best, frame = candidates.best, candidates.frame
        explained = best.structure.has_friction and (best.is_dying or not best.has_nuisance_terms)
        if candidates.settings.friction is not None or frame.hidden or explained:
            return
        terms: list[Term] = [*dampers(frame, ["linear"] if frame.m > 1 else [])]
        for i in range(frame.m):
            terms += [Excitation(i), Saturation(i, "q"), Saturation(i, "v")]
        yield best.structure.replacing("friction", terms)


class Resistances(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        """Terms of H that join q and p can pass for them."""
        structure, settings = candidates.best.structure, candidates.settings
        if candidates.frame.momenta and structure.has_friction and settings.friction is not False:
            if not (settings.kernel or settings.known):
                structure = structure.less(
                    *(x for x in powers("both", 4, candidates.frame) if x.on == "both")
                )
            yield structure.adding(Resistance(i) for i in range(candidates.frame.m))


class VaryingFriction(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        best, settings = candidates.best, candidates.settings
        if not best.structure.of("friction") or settings.ideal:
            return
        # In a free decay the velocity runs with the amplitude, which has its own modulation.
        if settings.inputs and candidates.frame.m == 1 and best.has_nuisance_terms:
            yield best.structure.adding([Modulation(FRICTION, OfVelocity())])
        if not candidates.frame.angles:
            process = OfPosition() if settings.inputs else Quadratic()
            yield candidates.best.structure.adding([Modulation(FRICTION, process)])
