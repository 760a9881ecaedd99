"""What the residuals say about the measurement noise: its size, and how it varies."""

import numpy as np
import scipy.special

from .._arrays import Floats
from .._inference import mackay
from .._inference.evidence import Evidence
from .._model.noise import Noise
from .._model.objective import Objective
from .rules import Rules

_FALSE_ALARM = 0.003  # of Bartlett's test: few readings fix one level far better than several
_INERTIA = 0.25  # about Newton's step, as what a path spends falls with the square root of the noise
_SWEEPS = 12  # for the shares of the noise, which trade off slowly but cost little


def levels(evidence: Evidence, rules: Rules) -> tuple[Floats, Floats]:
    """The noise of each component, and the degrees of freedom behind each.

    The components share one level, relative to their spreads, unless Bartlett's test tells them apart.
    """
    o = evidence.objective
    if rules.noise is not None:
        return rules.noise, np.full(len(o.noise), np.inf)
    squares = ((evidence.misfit * o.noise / rules.spreads) ** 2).sum(0) + 1e-300
    spent, pool = evidence.leverages.sum(0), o.data.informative
    freedom = np.maximum(o.data.counts - spent, 1e-3)
    # The path can spend more than discounted readings are worth, and the plain fixed point then overshoots for ever.
    inertia = _INERTIA * spent * (1 - 1 / o.data.memory) * pool
    own, shared = (
        mackay.rescaling(squares, freedom),
        mackay.rescaling(squares[pool].sum(), freedom[pool].sum()),
    )
    contrast = 2 * freedom[pool] @ np.log(shared / own[pool])
    if pool.sum() > 1 and contrast < scipy.special.chdtri(pool.sum() - 1, _FALSE_ALARM):
        own[pool], freedom[pool], inertia[pool] = shared, freedom[pool].sum(), inertia.sum()
    own[~pool & (o.data.memory == 1)] = shared  # too few readings for a level of their own
    variances = np.average([(own * rules.spreads) ** 2, o.noise**2], axis=0, weights=[freedom, inertia])
    return np.sqrt(variances), freedom


def reshaped(objective: Objective, evidence: Evidence, floor: Floats) -> tuple[Objective, float]:
    """Where sensors add noise of their own, the objective with its shares tuned, and the nats that this promises."""
    u, data = objective.split(evidence.local.x + evidence.step)[0], evidence.objective.data
    noise = Noise(evidence.objective, u)
    if not noise.shapes:
        return objective, 0.0
    squares, freedom = (
        np.nan_to_num(evidence.misses) ** 2 * data.shares,
        np.maximum(data.shares - evidence.leverages, 0),
    )
    steady, amplitudes = noise.steady, objective.amplitudes.copy()

    def factor(own: Floats, total: Floats, axis: int | None) -> Floats:
        return mackay.rescaling(
            np.sum(squares * own / total**2, axis), np.sum(freedom * own / total, axis), pull=1, push=1
        )

    for _ in range(_SWEEPS):
        varying = {i: amplitudes[i] ** 2 * shape for i, shape in noise.shapes.items()}
        total = steady + sum(varying.values())
        steady = np.maximum(steady * factor(steady, total, 0) ** 2, floor**2)
        for i, own in varying.items():
            amplitudes[i] *= factor(own, total, None)
    total = steady + sum(amplitudes[i] ** 2 * shape for i, shape in noise.shapes.items())
    level = np.sqrt(
        np.where(data.counts > 0, (total * data.shares).sum(0) / np.maximum(data.counts, 1e-300), 1.0)
    )
    new = Noise(objective.replace(amplitudes=amplitudes, noise=level), u).applied()
    ratios = new.noise * new.data.scatter / (evidence.objective.noise * data.scatter)
    return new, float(np.sum(data.shares * np.log(ratios) ** 2))
