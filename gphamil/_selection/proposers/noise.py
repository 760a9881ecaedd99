"""Noise that is correlated, or grows with the speed or with the amplitude."""

from collections.abc import Iterator

import numpy as np

from ..._inference.autocorrelation import autocorrelation_times
from ..._model.forces.damper import LAWS, dampers
from ..._model.likelihood.correlated import CorrelatedNoise
from ..._model.sensors.harmonics import harmonics
from ..._model.sensors.multiplicative_noise import MultiplicativeNoise
from ..._model.sensors.timing_jitter import TimingJitter
from ..._model.structure import Structure
from ..candidates import Candidates, Proposal, Proposer
from .interruptions import weak_interruptions


class Correlation(Proposer):
    """If measurement errors are autocorrelated and the likelihood takes them for white, process noise follows them."""

    nuisance = likelihood = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        best = candidates.best
        if best.objective.errors:
            yield best.structure.without(
                CorrelatedNoise.family
            )  # it has no weights, so pruning cannot judge it
        elif best.has_process_noise or (autocorrelation_times(best.objective, best.residuals) > 1).any():
            yield Proposal(_of_a_real_sensor(candidates), significance=np.inf, loosen=0.5, patient=True)
            if candidates.latest and (weak := weak_interruptions(candidates.latest)):
                yield Proposal(
                    candidates.latest.structure.less(*weak), candidates.latest, significance=np.inf
                )
            if (
                best.has_process_noise and not candidates.best.objective.errors
            ):  # the process noise may be real, too
                yield Proposal(best.structure.adding([CorrelatedNoise()]), significance=0.0, patient=True)


def _of_a_real_sensor(candidates: Candidates) -> Structure:
    """Process noise may have stood in for friction, and a lone coordinate's law may have been bent to the errors."""
    best, settings = candidates.best, candidates.settings
    fed = any(term.feeds for term in best.structure)  # a viscous damper would only cancel that
    laws = LAWS if best.has_process_noise and settings.friction is not False and not fed else ()
    structure = best.structure.adding(
        [CorrelatedNoise(), *harmonics(candidates.frame), *dampers(candidates.frame, laws)]
    )
    if candidates.frame.m > 1 or settings.kernel or settings.known:
        return structure
    return settings.simplified(structure, 4).without("mass", "friction by position")


class VaryingNoise(Proposer):
    nuisance = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        if candidates.settings.noise is not None or np.ndim(candidates.best.objective.data.bars):
            return
        yield candidates.best.structure.adding([TimingJitter(), MultiplicativeNoise()])
        terms = candidates.best.structure.of("noise")
        if len(terms) > 1:  # they have no weights, so pruning cannot judge them
            yield from (candidates.best.structure.replacing("noise", [term]) for term in terms)
