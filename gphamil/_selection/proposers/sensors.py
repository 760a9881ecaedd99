"""Errors of the sensor that would otherwise pass for errors of the law: sensor nonlinearity, and a zero that moves."""

from collections.abc import Iterator

from ..._inference.estimate import Estimate, Inclusion
from ..._model.likelihood.correlated import CorrelatedNoise
from ..._model.sensors.bias import BIAS_DRIFT, BIAS_TRANSIENT, BIAS_TREND, Bias
from ..._model.sensors.harmonics import harmonics
from ..._model.sensors.nonlinearity import Nonlinearity
from ..._model.structure import Structure
from ..._model.term import Term
from ..._settings.priors import LIKELY
from ..candidates import Candidates, Proposer
from ..transfer import context


def _slow_errors(candidates: Candidates) -> bool:
    """Whether the correlated noise is slower than the motion, and so may stand for a zero that moves."""
    errors = candidates.best.objective.errors
    return errors is not None and bool(errors.time.max() > 1)


def _open(candidates: Candidates, *biases: Bias) -> list[Bias]:
    """In a driven position, a zero that drifts cannot be told from a `Disturbance`, which then stands for both."""
    disturbed = candidates.settings.inputs and not candidates.frame.unplaced
    return [bias for bias in biases if bias is BIAS_TRANSIENT or not disturbed]


class SensorErrors(Proposer):
    nuisance = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        frame, drift = candidates.frame, _open(candidates, BIAS_DRIFT)
        terms = list[Term](drift)
        # With momenta, sensor nonlinearity is a canonical change of variables, which H can take up.
        scales = tuple(i for i in range(frame.shown) if i not in frame.angles + frame.unplaced)
        if scales and not frame.momenta and frame.kinds == 2:
            terms += [Nonlinearity(2, scales), Nonlinearity(3, scales)]
        yield candidates.best.structure.adding(terms)
        if candidates.best.objective.errors and drift:
            yield candidates.best.structure.less(CorrelatedNoise()).adding(drift)
        if candidates.best.has_nuisance_terms:
            yield candidates.best.structure.adding(harmonics(frame))


class BiasShifts(Proposer):
    """Over one record Brownian motion can pass for a trend or a transient.

    They are its rivals, for their forecasts differ.
    """

    nuisance = True

    def proposals(self, candidates: Candidates) -> Iterator[Structure]:
        for bias in _open(candidates, BIAS_TREND, BIAS_TRANSIENT):
            if not candidates.affords([bias.adapted(context(candidates.best, candidates.settings))]):
                continue
            yield candidates.best.structure.less(BIAS_DRIFT).adding([bias])
            if _slow_errors(candidates):
                yield candidates.best.structure.less(BIAS_DRIFT, CorrelatedNoise()).adding([bias])

    def inclusions(self, estimate: Estimate, candidates: Candidates) -> Iterator[Inclusion]:
        """A zero that has moved in any way may hide a trend and Brownian motion, and slow errors may hide Brownian
        motion.
        """
        moved = any(term.kind == Bias.kind for term in estimate.structure)
        for bias in _open(candidates, BIAS_DRIFT, BIAS_TREND):
            if moved or (bias is BIAS_DRIFT and _slow_errors(candidates)):
                yield Inclusion(bias, LIKELY)
