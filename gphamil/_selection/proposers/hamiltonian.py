"""A richer H, from separable to fully general, each kernel at its best length scale."""

from collections.abc import Iterator, Sequence

from ..._features.closed_forms import Gaussian, Polynomial
from ..._inference.estimate import Estimate, Inclusion
from ..._model.forces.gravity import Gravity
from ..._model.forces.kernel import Product
from ..._model.forces.powers import polynomial, powers
from ..._model.frame import Frame
from ..._model.structure import Structure
from ..._model.term import Term
from ..._settings.priors import NEXT_DEGREE, NEXT_IN_A_SERIES, PRIORS
from ..candidates import RULED_OUT, Candidates, Proposal, Proposer
from ..settings import SearchSettings

_RATIO = 1.6  # between length scales; the evidence changes little within it
_RUNGS = 4  # which span a factor of 6.5 each way
_RUNGS_IN_DATA_UNITS = 15  # a factor of 1,000, for a start that the user has guessed
_UNFORESEEN = 3.0  # nats that another length scale may gain
_HIGHEST = 8  # degree of a term that the posterior includes
_MOST_WEIGHTS = 60  # weights of one degree, beyond which they would slow every forecast


def hamiltonians(frame: Frame) -> list[Structure]:
    base, potential = polynomial(frame, 2), Product((Gaussian("q"),))
    structures: list[Sequence[Term]] = [polynomial(frame, 4), [*base, potential], polynomial(frame, 6)]
    if frame.unplaced:  # it would move their zeros, which only the polynomials hold in place
        del structures[1]
    if frame.momenta:
        structures += [
            powers("both", 4, frame),
            [*base, potential, Product((Gaussian("p"),))],
            [*base, Product((Gaussian("q"), Polynomial("p", 2)))],
            [*base, Product((Gaussian("both"),))],
        ]
    return [Structure(terms) for terms in structures]


def _pendulum(fit: Estimate, settings: SearchSettings) -> list[Structure]:
    """For a lone position that may be an angle, once its law has been found not to be linear."""
    frame = settings.frame
    is_linear = not any(term.mimics_potential(frame) for term in fit.structure)
    if not settings.turn or frame.m > 1 or frame.angles or is_linear:
        return []
    kinetic = [term for term in polynomial(frame, 2) if term.on != "q"]
    return [Structure([Gravity(settings.turn), *kinetic])]


class RicherHamiltonian(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        kernel = candidates.settings.kernel
        if (candidates.settings.known or kernel) and candidates.allowed:
            yield from _ladder(candidates, candidates.best)
            return
        listed = [*hamiltonians(candidates.frame), *_pendulum(candidates.best, candidates.settings)]
        for energy in [kernel] if kernel else filter(candidates.affords, listed):
            yield candidates.best.structure.replacing("energy", energy)
            if (fitted := candidates.latest) and candidates.score(
                fitted
            ) > candidates.best_score - _UNFORESEEN:
                yield from _ladder(candidates, fitted)

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        balanced = estimate.has_records and not settings.inputs and estimate.unrestored
        return (
            RULED_OUT * (not settings.has_kernel(estimate.structure))
            + PRIORS["no spring"].log_odds * balanced
        )

    def inclusions(self, estimate: Estimate, candidates: Candidates) -> Iterator[Inclusion]:
        """The next two degrees, which one orbit shows only by its faint harmonics.

        They are those of the potential; or where H is not quadratic in p, those of every component.
        """
        if candidates.settings.kernel or candidates.settings.known:
            return
        terms = powers("q", _HIGHEST, candidates.frame)
        others = [x for x in powers("both", _HIGHEST, candidates.frame) if x.on != "q"]
        if any(x.key in estimate.structure.key and x.degrees[0] > 2 for x in others):
            terms += others
        reached = max((term.degrees[-1] for term in terms if term.key in estimate.structure.key), default=2)
        for term in terms:
            near = term.degrees[0] <= reached + 2 + reached % 2
            certain = term.essential and term.key in estimate.structure.key
            if near and not certain and term.size(candidates.frame) <= _MOST_WEIGHTS:
                yield Inclusion(term, NEXT_IN_A_SERIES if reached > 2 else NEXT_DEGREE)


def _ladder(candidates: Candidates, start: Estimate) -> Iterator[Proposal]:
    """Coordinate ascent: each hyperparameter grows for as long as that helps, or else shrinks."""
    fitted = start
    for name in dict.fromkeys(name for term in start.structure for name in term.hyperparameters):
        before = fitted
        for ratio in (_RATIO, 1 / _RATIO):
            for _ in range(_RUNGS if name == "length" else _RUNGS_IN_DATA_UNITS):
                structure = Structure(term.stretched(ratio, name) for term in fitted.structure)
                if structure == fitted.structure:
                    break
                yield Proposal(structure, fitted, again=True)
                if not candidates.latest or candidates.score(candidates.latest) <= candidates.score(fitted):
                    break
                fitted = candidates.latest
            if fitted is not before:
                break
