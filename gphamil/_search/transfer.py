"""Starting one form of the model from the fit of another."""

import numpy as np

from .._arrays import Floats
from .._inference.regression import regress
from .._model.frame import Frame
from .._model.inducing import Inducing
from .._model.objective import Objective, Observations
from .._model.structure import (
    Features,
    Product,
    Term,
    build,
    fixed_amplitude,
    needs_points,
    place_points,
    typical_amplitude,
)
from .candidates import Terms, masses, polynomial
from .rules import Rules
from .tuning import Trial

_MOST_POINTS = 320


def first_trial(data: Observations, u: Floats, noise: Floats, rules: Rules) -> Trial:
    """A quadratic H on a rough trajectory, not yet fitted, with the slack loose."""
    terms = (*polynomial(rules.frame, 2), *masses(rules.frame, 0, coupled=False))
    features, slack = build(terms, rules.frame, {}), rules.slacks(0.3, 0.003)
    objective = Objective(data, features, noise, slack, _amplitudes(terms, rules.frame, {}), u)
    return Trial(objective, objective.join(u, np.zeros(features.dynamics.size)), imperfect=True)


def transfer(terms: Terms, start: Trial, rules: Rules, loosen: float) -> tuple[Objective, Floats]:
    """The objective and first weights of a form, on the trajectory of ``start``.

    Slack and noise are raised to ``loosen`` times what ``start`` leaves unexplained, so that the new form
    has room to move. Without that, the inducing points are kept too.
    """
    old, states, level = start.objective, start.states, start.level(rules)
    kept = {} if loosen else _inducing(old.features)
    inducing = {
        term: kept.get(term) or _place(term, start, rules)
        for term in terms
        if isinstance(term, Product) and needs_points(term)
    }
    features = build(terms, rules.frame, inducing)
    objective = old.replace(
        features=features,
        amplitudes=_amplitudes(terms, rules.frame, dict(zip(start.terms, old.amplitudes, strict=True))),
        slack=np.maximum(old.slack, rules.slacks(loosen * level, 0.003 * loosen * level)),
        # A poor form may have fitted one component exactly and called another noise.
        noise=np.maximum(old.noise, loosen * level * rules.spreads),
    )
    w = np.zeros(features.dynamics.size)
    for i, term in enumerate(terms):
        if term in start.terms and (term in kept or not needs_points(term)):
            w[features.groups == i] = start.w[old.features.groups == start.terms.index(term)]
    w = regress(features.dynamics, states, old.grid.slopes @ start.u, objective.slack, objective.scales, w)[0]
    return objective, objective.join(start.u, w)


def _place(term: Product, start: Trial, rules: Rules) -> Inducing:
    # In one dimension, all the features that float64 can hold are still few.
    exhaustive = rules.frame.m == 1 and (term.on != "both" or not rules.frame.momenta)
    tolerance = 1e-13 if exhaustive else float(np.clip((0.003 * start.level(rules)) ** 2, 1e-13, 1e-6))
    most = int(np.clip(2 * start.objective.data.seen.sum(), 60, _MOST_POINTS))
    return place_points(term, rules.frame, start.states, tolerance, most)


def _inducing(features: Features) -> dict[Term, Inducing]:
    parts = (part for part in features.dynamics.basis.parts if isinstance(part, Inducing))
    return dict(zip(filter(needs_points, features.terms), parts, strict=True))


def _amplitudes(terms: Terms, frame: Frame, known: dict[Term, float]) -> Floats:
    return np.array(
        [fixed_amplitude(term, frame) or known.get(term, typical_amplitude(term)) for term in terms]
    )
