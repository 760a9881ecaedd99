"""The posterior of a smooth function g of the weights, by the delta method: g(w) ≈ g(ŵ) + [g(ŵ + h (w − ŵ)) − g(ŵ)] /
h.

A forecast needs randomize-then-optimize for each draw, which is costly. A period or a coefficient is nearly linear
along the posterior's ridge, so a step of h = 0.1 tells what the whole draw would give.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._base.arrays import Floats
from .._model.dynamics import System
from .._model.term import Term
from .._model.weighted import ObservationModel
from . import laplace, spike_and_slab
from .estimate import Estimate, Inclusion, Posterior
from .marginal import Marginal

_COUNT = 1000  # which give the edge of a 90% interval to 4% of its distance
_STEP = 0.1


@dataclasses.dataclass(frozen=True, eq=False)
class Perturbations:
    """One model's MAP, and D steps from it. A period or a zero that varies is at its mean over each record."""

    model: Estimate
    estimate: Estimate  # its `Estimate.superset`
    w: Floats  # (1 + D, F)
    scales: Floats  # of the prior, for what it adds where no data reach

    @classmethod
    def of(
        cls, model: Estimate, count: int, granted: list[Term], rng: np.random.Generator
    ) -> "Perturbations":
        """The ``granted`` terms are taken to be there, however small."""
        inclusions = {d.term.key: d for d in (*model.inclusions, *(Inclusion(term, 1.0) for term in granted))}
        e = model.replace(inclusions=tuple(inclusions.values())).superset
        z, o = laplace.normals(e, len(e.w), count, rng), e.objective
        if e.inclusions:
            steps, scales = spike_and_slab.weight_steps(e, Marginal(e.linearization), z, rng)
        else:
            steps, scales = e.factor.corner.solve_upper(z), np.tile(o.scales, (z.shape[1], 1))
        return cls.toward(model, e, e.w + steps.T, scales)

    @classmethod
    def toward(cls, model: Estimate, e: Estimate, draws: Floats, scales: Floats) -> "Perturbations":
        """For draws of the weights, (D, F)."""
        w = e.w + _STEP * np.vstack([0 * e.w, draws - e.w])
        for term, place in zip(e.structure, e.objective.features.places, strict=True):
            w[:, place] = term.on_average(w[:, place])
        return cls(model, e, w, _STEP * np.vstack([0 * e.w, scales]))

    def share(self, fraction: float) -> "Perturbations":
        """Fewer of them, for a costly function."""
        rows = slice(1 + 2 * max(round(fraction * (len(self.w) // 2)), 1))
        return dataclasses.replace(self, w=self.w[rows], scales=self.scales[rows])

    @functools.cached_property
    def system(self) -> System:
        """A batch of 1 + D. Its friction may be negative, for only the whole step need be positive."""
        return self.estimate.objective.dynamics.draw(self.w, self.scales, np.random.default_rng(0))

    @functools.cached_property
    def observation_model(self) -> ObservationModel:
        return self.estimate.objective.features.observation_model(self.w)

    def paths(self) -> Floats:
        """Weights of the trajectory, (centres, 1 + D, 2m), drawn apart from those of the terms."""
        e, z = (
            self.model,
            laplace.normals(self.model, len(self.model.x), len(self.w) - 1, np.random.default_rng(0)),
        )
        return e.objective.split(e.x[:, None] + _STEP * np.c_[0 * e.x, e.factor.solve_upper(z)])[0]


def perturb(posterior: Posterior, more: Callable[[Estimate], Sequence[Term]]) -> list[Perturbations]:
    """Shared among the nodes by their probabilities. A model that was searched for is granted ``more`` terms."""
    rng, found = np.random.default_rng(0), []
    for e in posterior.estimates:
        granted = list(more(e)) if posterior.ranking else []
        found.append(Perturbations.of(e, max(round(e.probability * _COUNT), 2), granted, rng))
    return found


def pooled(values: list[Floats]) -> Floats:
    """A function's values (1 + D, ...) at each model's perturbations, as the best MAP's and then the draws'."""
    return np.concatenate([values[0][:1], *(x[0] + (x[1:] - x[0]) / _STEP for x in values)])
