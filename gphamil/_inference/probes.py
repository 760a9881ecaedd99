"""The posterior of any smooth function of the weights, from small steps toward many straight draws.

A forecast bends each draw onto the posterior's ridge, which is dear. A period or a coefficient is nearly linear
along that ridge, so a step of a tenth tells what the whole draw would give.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from .._model.dynamics import System
from .._model.effects import Readout
from .._model.part import Part
from . import doubt, laplace
from .estimate import Doubt, Estimate, Posterior
from .marginal import Marginal

_COUNT = 1000  # which give the edge of a 90% interval to 4% of its distance
_STEP = 0.1
_ANHARMONIC = 0.3  # the probability of each further term, in a swing that shows none


@dataclasses.dataclass(frozen=True, eq=False)
class Probes:
    """One model's MAP, and D steps from it. A period or a zero that wanders is at its mean over each record."""

    model: Estimate
    estimate: Estimate  # the same, in a form that holds all that is in doubt
    w: Floats  # (1 + D, F)
    scales: Floats  # of the prior, for what it adds where no data reach

    @classmethod
    def of(cls, model: Estimate, count: int, granted: list[Part], rng: np.random.Generator) -> "Probes":
        """The ``granted`` parts are taken to be there, however small."""
        doubts = {d.part.key: d for d in (*_doubts(model), *(Doubt(part, 1.0) for part in granted))}
        e = model.replace(doubts=tuple(doubts.values())).widened
        z, o = laplace.normals(e, len(e.w), count, rng), e.objective
        if e.doubts:
            steps, scales = doubt.weight_steps(e, Marginal(e.local), z, rng)
        else:
            steps, scales = e.factor.corner.solve_upper(z), np.tile(o.scales, (z.shape[1], 1))
        w = e.w + _STEP * np.vstack([0 * e.w, steps.T])
        for part, place in zip(o.form, o.features.places, strict=True):
            w[:, place] = part.on_average(w[:, place])
        return cls(model, e, w, _STEP * np.vstack([0 * e.w, scales]))

    def share(self, fraction: float) -> "Probes":
        """Fewer of them, for a dear function."""
        rows = slice(1 + 2 * max(round(fraction * (len(self.w) // 2)), 1))
        return dataclasses.replace(self, w=self.w[rows], scales=self.scales[rows])

    @functools.cached_property
    def system(self) -> System:
        """A batch of 1 + D. Its friction may be negative, for only the whole step need be positive."""
        return self.estimate.objective.dynamics.draw(self.w, self.scales, np.random.default_rng(0))

    @functools.cached_property
    def readout(self) -> Readout:
        return self.estimate.objective.features.readout(self.w)

    def paths(self) -> Floats:
        """Weights of the trajectory, (centres, 1 + D, 2m), drawn apart from those of the parts."""
        e, z = (
            self.model,
            laplace.normals(self.model, len(self.model.x), len(self.w) - 1, np.random.default_rng(0)),
        )
        return e.objective.split(e.x[:, None] + _STEP * np.c_[0 * e.x, e.factor.solve_upper(z)])[0]


def _doubts(e: Estimate) -> list[Doubt]:
    """A forecast may go far beyond the swings seen, and must expect any spring to give way. A period need not."""
    frame = e.objective.features.frame
    most = 1.0 if any(part.reshapes(frame) for part in e.form) else _ANHARMONIC
    return [Doubt(part, min(p, most) if part.reshapes(frame) else p) for part, p in e.doubts]


def probe(posterior: Posterior, more: Callable[[Estimate], Sequence[Part]]) -> list[Probes]:
    """Shared among the models by their probabilities. Each that was searched for is granted ``more`` parts.

    A part that the evidence has pruned from below another is granted too. It is absent only about the data's
    centre, which has no meaning for the system.
    """
    rng, frame = np.random.default_rng(0), posterior.frame

    def granted(e: Estimate) -> list[Part]:
        below = [lower for part in e.form for lower in part.below(frame) if not lower.essential]
        return [*below, *more(e)] if posterior.ranking else []

    return [Probes.of(e, max(round(e.probability * _COUNT), 2), granted(e), rng) for e in posterior.estimates]


def pooled(values: list[Floats]) -> Floats:
    """A function's values (1 + D, ...) at each model's probes, as the best MAP's and then the draws'."""
    return np.concatenate([values[0][:1], *(x[0] + (x[1:] - x[0]) / _STEP for x in values)])
