"""Kinks in the restoring force, where they describe the force along a fitted path."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ..._model.forces.kink import Kink
from ..._model.forces.powers import Powers, polynomial
from ..._model.structure import Structure
from ..candidates import Candidates, Proposal, Proposer
from ..refinement import finer
from .equation_error import EquationError

_PLACES = np.linspace(0.03, 0.97, 32)  # quantiles of the position
_LEFT = 0.1  # of the nonlinear force's sum of squares, which one kink may leave
_LENIENCE = 10.0  # times what a cubic force leaves, which two may; for the path has followed a smooth law
_LENGTH = (
    0.2  # a time scale that holds a kink's harmonics; on a coarser grid the slack would stand in for them
)


class Kinks(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Proposal]:
        """One, as at a stop; then two, as about a dead zone. None is sought where a quartic potential will do."""
        best, settings, frame = candidates.best, candidates.settings, candidates.frame
        if settings.kernel or settings.known or frame.unplaced or best.structure.of(Kink.family):
            return
        if (
            not best.has_nuisance_terms
            and best.structure.of("energy").key <= Structure(polynomial(frame, 4)).key
        ):
            return
        error = EquationError(best)
        inputs = [x.at(best.objective.grid.clock) for term in best.structure for x in term.signals]
        for i in sorted(set(range(frame.m)) - set(frame.angles)) if error.free.any() else ():
            for places in _places(error, inputs, i):
                start, plain = (
                    finer(best, settings, _LENGTH),
                    settings.simplified(best.structure, 2 if frame.m == 1 else 4),
                )
                if frame.m == 1:
                    plain = plain.without("mass")
                plain = plain.adding(x for x in candidates.best.structure.each(Kink) if x.coordinate != i)
                yield Proposal(plain.adding([Kink(i, places)]), start)
                if len(places) == 2 and frame.m == 1:
                    loose = plain.less(*(x for x in plain.each(Powers) if x.on == "q"))
                    yield Proposal(loose.adding([Kink(i, _dead_zone(error, inputs), True)]), start)
        if candidates.best.structure.of(Kink.family):  # it must not have won by its finer grid
            yield Proposal(best.structure, finer(best, settings, _LENGTH), again=True)


def _places(error: EquationError, inputs: list[Floats], i: int) -> Iterator[tuple[float, ...]]:
    q, own = error.states[:, i], slice(i, i + 1)
    places = np.quantile(q[error.free], _PLACES)
    past, [cubic] = q[:, None] - places, error.left([*inputs, q**2], q[:, None] ** 3, own)
    low, high = np.triu_indices(len(places), 1)
    one = error.left(inputs, np.abs(past), own)
    two = error.left(inputs, np.minimum(past[:, low], 0) + np.maximum(past[:, high], 0), own)
    if one.min() < _LEFT * error.left(inputs, 0 * past[:, :1], own)[0]:
        yield (float(places[one.argmin()]),)
    if two.min() < min(_LENIENCE * cubic, one.min() / 2):
        yield float(places[low[two.argmin()]]), float(places[high[two.argmin()]])


def _dead_zone(error: EquationError, inputs: list[Floats]) -> tuple[float, float]:
    """Beyond it the force is a line on either side, and those reach zero at its edges."""
    q, edges = error.states[:, 0], []
    for side in (q < np.quantile(q, 0.3), q > np.quantile(q, 0.7)):
        design = np.column_stack([np.ones(len(q)), error.states, *inputs])[side]
        constant, slope = np.linalg.lstsq(design, error.rates[side, 0])[0][:2]
        edges.append(float(np.clip(-constant / slope, q.min(), q.max())))
    return min(edges), max(edges)
