"""The terms of a fitted structure that the evidence would rather do without."""

import numpy as np

from .._inference.evidence import Evidence, log_positive
from .._linalg.dense import DenseCholesky
from .._model.structure import Structure


def prune(evidence: Evidence, given: Structure) -> tuple[Structure, float]:
    """The structure without them, and the nats that this promises. The terms that the user has ``given`` stay.

    The Savage-Dickey ratio gives each term's worth. The worst goes first, and the rest are judged again.
    """
    o, (mean, root) = evidence.objective, evidence.weight_posterior
    covariance, costs, total = root.T @ root, evidence.occam_factors, 0.0
    kept = dict(enumerate(o.structure))

    def judged(i: int) -> tuple[float, int, DenseCholesky]:
        own = o.features.places[i]
        factor = DenseCholesky(covariance[own, own], np.ones(own.stop - own.start))
        gain = costs[i] - (np.sum(factor.solve_lower(mean[own]) ** 2) + factor.logdet()) / 2
        if kept[i].bounded:
            gain -= log_positive(mean[own], np.linalg.norm(factor.lower, axis=1)).sum()
        return (
            gain + Structure(kept.values()).log_odds - Structure(kept[j] for j in kept if j != i).log_odds,
            i,
            factor,
        )

    optional = {i for i in o.features.groups.tolist() if not (kept[i].essential or kept[i].key in given.key)}

    def prunable() -> list[int]:
        required = {x.key for term in kept.values() for x in term.requires}
        return [i for i, term in kept.items() if i in optional and term.key not in required]

    while left := prunable():
        gain, worst, factor = max(map(judged, left))
        if not gain > 0:
            break
        own = o.features.places[worst]
        regression = factor.solve(covariance[own]).T
        mean, covariance = mean - regression @ mean[own], covariance - regression @ covariance[own]
        total += gain
        del kept[worst]
    return Structure(kept.values()), total
