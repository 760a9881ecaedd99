"""How the measured inputs act: joined between their samples in either way, late, or through H."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..._inference.estimate import Estimate, Inclusion
from ..._model.forces.disturbance import Disturbance
from ..._model.forces.input import Delay, Input, OfInput, ParametricInput
from ..._model.forces.written import Written
from ..._model.structure import Structure
from ..._settings.priors import LIKELY, PRIORS
from ..candidates import FAR_BEHIND, Candidates, Proposal, Proposer
from ..inputs import delayed
from ..refinement import finer
from ..settings import SearchSettings
from .equation_error import EquationError

_DELAYS = np.linspace(0, 2 * np.pi, 64)  # that a start is chosen from: up to a period
_CLOSE = 0.01  # radians, within which the first order of a delay is exact to 5e-5
_ROUNDS = 4
_FAINT = 0.1  # of the noise: the motion from that part, at a gain of 1


def _inputs(fit: Estimate) -> dict[Input, slice]:
    """None once a formula has taken some over."""
    if any(x.inputs for x in fit.structure.each(Written)):
        return {}
    return dict(fit.objective.features.located(Input))


def _delays(fit: Estimate) -> dict[int, float]:
    """Of the inputs that have one, each at its most probable value."""
    gains, found = {term.column: fit.w[place] for term, place in _inputs(fit).items()}, {}
    for x, place in fit.objective.features.located(Delay):
        own = gains[x.column]  # its weight is for the gains that it was made with
        found[x.column] = x.delay + float(fit.w[place.start] * (own @ x.pushes) / (own @ own))
    return found


def _rejoined(
    candidates: Candidates, fit: Estimate, way: Structure, delays: Mapping[int, float]
) -> Structure:
    """A fit's structure with its inputs joined in one way, and with these delays to be learned."""
    if candidates.settings.delays:
        way = delayed(way, delays, len(candidates.settings.spans))
    gains = {term.column: fit.w[place] for term, place in _inputs(fit).items()}
    parametric = {x.column for x in fit.structure.each(ParametricInput)}
    structure = fit.structure.without(Delay.family, ParametricInput.family).replacing(Input.family, way)
    inputs = way.each(Input)
    structure = structure.adding(Delay.of(x, gains[x.column]) for x in inputs if x.column in delays)
    return structure.adding(ParametricInput.like(x) for x in inputs if x.column in parametric)


def _ways(structure: Structure) -> set[bool]:
    return {x.held for x in structure.each(OfInput)}


class Inputs(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        for way in candidates.settings.inputs:
            if _inputs(best := candidates.best) and _ways(way) != _ways(best.structure):
                yield _rejoined(candidates, best, way, _delays(best))
        if inputs := _inputs(candidates.best):
            yield candidates.best.structure.adding(ParametricInput.like(x) for x in inputs)

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """Inputs are mostly joined as their samples look, and what is pushed mostly has friction."""
        if not settings.inputs:
            return 0.0
        structure = estimate.structure
        lossless = settings.friction is None and not structure.has_friction
        return PRIORS["unusual input"].log_odds * (
            (len(_ways(structure) | _ways(settings.inputs[0])) > 1)
            + (lossless and not structure.of(ParametricInput.family, "known"))
        )


class Disturbances(Proposer):
    """Errors of a driven law that last longer than white noise does."""

    nuisance = likelihood = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        if candidates.settings.inputs:
            yield candidates.best.structure.adding([Disturbance()])

    def inclusions(self, estimate: Estimate, candidates: Candidates) -> Iterator[Inclusion]:
        if candidates.settings.inputs and estimate.has_nuisance_terms:
            yield Inclusion(Disturbance(), LIKELY)


class QuickInputs(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Proposal]:
        """A path leaves out the part of an input that is too quick for its grid, so no grid error shows that part."""
        while (best := candidates.best).has_process_noise and candidates.settings.can_refine(
            best.objective.grid
        ):
            clock = best.objective.grid.clock
            ripples = [np.std(x.ripples(clock)[1]) for term in best.structure for x in term.signals]
            if max(ripples, default=0.0) < _FAINT * best.noise_level(candidates.settings.spreads):
                return
            before = candidates.best_score
            start = finer(best, candidates.settings, 0.99 * best.objective.grid.length)
            yield Proposal(best.structure, start, again=True)
            if candidates.best_score < before + FAR_BEHIND:
                return


class Delays(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        """Newton's method for the delays, each step of which is a fit. It starts from the best of a scan."""
        fit = candidates.best
        if not candidates.settings.delays or not _inputs(fit):
            return
        if _delays(fit):
            yield _rejoined(candidates, fit, _way(candidates, fit), {})
            fit = candidates.best
        delays = _delays(fit) or _scanned(fit)
        # A held input is half a step later than the smooth one through its samples, so each way is tried.
        for way in [_way(candidates, fit)] if _delays(fit) else candidates.settings.inputs:
            yield from _refined(candidates, fit, way, delays)


def _way(candidates: Candidates, fit: Estimate) -> Structure:
    return next(way for way in candidates.settings.inputs if _ways(way) == _ways(fit.structure))


def _refined(
    candidates: Candidates, fit: Estimate, way: Structure, delays: Mapping[int, float]
) -> Iterator[Proposal]:
    for _ in range(_ROUNDS):
        used = {x.column: x.delay + fit.w[at.start] for x, at in fit.objective.features.located(Delay)}
        given = {x.column: x.delay for x in fit.structure.each(Delay)}
        if used and all(abs(delays[j] - x) < _CLOSE for each in (used, given) for j, x in each.items()):
            return
        yield Proposal(_rejoined(candidates, fit, way, delays), fit, again=bool(used))
        if not candidates.latest or candidates.score(candidates.latest) < candidates.score(fit) - 1:
            return
        fit, delays = candidates.latest, _delays(candidates.latest)


def _scanned(fit: Estimate) -> dict[int, float]:
    """Where the law holds already, the path has followed it, and cannot tell."""
    inputs, clock, found = list(_inputs(fit)), fit.objective.grid.clock, {}
    if not fit.has_process_noise:
        return {x.column: 0.0 for x in inputs}
    for term in inputs:
        signal = term.signal.at(clock)
        shifts = np.round(_DELAYS / fit.objective.grid.spacing).astype(int)
        earlier = signal[np.maximum(np.arange(len(signal))[:, None] - shifts, 0)]
        others = [x.signal.at(clock) for x in inputs if x is not term]
        left = EquationError(fit).left(others, earlier)
        # A periodic input fits as well again and again.
        found[term.column] = float(shifts[np.argmax(left < 1.1 * left.min())] * fit.objective.grid.spacing)
    return found
