"""A law that is not quite the same from one moment, one amplitude or one record to the next."""

from collections.abc import Iterator

from ..._inference.estimate import Estimate, Inclusion
from ..._model.forces.modulation import FRICTION, STIFFNESS, Modulation
from ..._model.processes.amplitude import BelowTheData, OfAmplitude
from ..._model.processes.brownian import BrownianMotion
from ..._model.processes.run import RunEffect
from ..._model.processes.trend import Trend
from ..._model.structure import Structure
from ..._model.term import Term
from ..._settings.priors import LIKELY, POSSIBLE, TREND_IN_A_DECAY
from ..candidates import Candidates, Proposer

_TREND, _BY_RUN = Modulation(STIFFNESS, Trend()), Modulation(STIFFNESS, RunEffect())


def _several_rigs(candidates: Candidates) -> bool:
    """Whether the records may differ, in a way that the user has not stated."""
    return len(candidates.best.objective.grid.spans) > 1 and not any(
        term and term.per_record for term in (candidates.settings.known, candidates.settings.force)
    )


def _modulations(estimate: Estimate, candidates: Candidates) -> Iterator[Term]:
    yield Modulation(STIFFNESS, BrownianMotion())
    if _several_rigs(candidates):
        yield _BY_RUN
    if estimate.structure.has_friction:
        yield Modulation(FRICTION, BrownianMotion())
        if _several_rigs(candidates):
            yield Modulation(FRICTION, RunEffect())
        if any(
            term.drives for term in estimate.structure
        ):  # a driven oscillation has no one amplitude for long
            return
        modes = range(candidates.frame.m) if candidates.frame.hidden else [None]
        if candidates.best.has_nuisance_terms:
            yield from (Modulation(FRICTION, OfAmplitude(k), k) for k in modes)
        if (
            candidates.best.has_nuisance_terms
            and candidates.settings.kernel is None
            and candidates.frame.shown == 1
        ):
            yield from (Modulation(STIFFNESS, OfAmplitude(k), k) for k in modes)


class RunEffects(Proposer):
    """Runs that differ are otherwise fitted by a contorted potential, by a noise model or by a beat."""

    nuisance = likelihood = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        if not _several_rigs(candidates):
            return
        terms = [term for term in _modulations(candidates.best, candidates) if term.per_record]
        yield candidates.best.structure.adding(terms)
        if candidates.settings.kernel is None:
            yield candidates.settings.simplified(candidates.best.structure, 2).adding([_BY_RUN])


class Modulations(Proposer):
    nuisance = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        modulations = list(_modulations(candidates.best, candidates))
        if curves := [term for term in modulations if term.mimics_potential(candidates.frame)]:
            # In a decay, time and the amplitude run together: with both, two large trends would cancel.
            yield candidates.best.structure.less(_TREND).adding(modulations)
            modulations = []
        yield candidates.best.structure.less(*curves).adding([*modulations, _TREND])

    def inclusions(self, estimate: Estimate, candidates: Candidates) -> Iterator[Inclusion]:
        usual = LIKELY if candidates.best.has_nuisance_terms else POSSIBLE
        for term in _modulations(estimate, candidates):
            yield Inclusion(term, LIKELY if term.per_record else usual)
        if (
            candidates.best.has_nuisance_terms
            and estimate.structure.has_friction
            and not candidates.settings.inputs
        ):
            yield Inclusion(Modulation(FRICTION, BelowTheData()), 1.0)
        # Beside such a curve a trend would cancel much of it, and the figures, which leave trends out, would be wrong.
        if not any(x.mimics_potential(candidates.frame) for x in estimate.structure.each(Modulation)):
            yield Inclusion(_TREND, TREND_IN_A_DECAY if estimate.structure.has_friction else usual)
