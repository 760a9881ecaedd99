"""The sizes and the correlation times of the correlated errors that the evidence asks for next."""

import numpy as np

from .._base.arrays import Floats
from .._inference import mackay
from .._inference.evidence import Evidence
from .._model.likelihood.correlated import CorrelatedErrors
from .._model.likelihood.noise import LEAST_NOISE
from .._model.objective import Objective
from .._settings.priors import CORRELATION_TIMES
from .settings import PACE

_FIRST_TIME = 0.5
_SWEEPS = 12  # for the two parts of the variance, which trade off slowly but cost little


def initial(objective: Objective, sizes: Floats) -> CorrelatedErrors:
    """Errors of about these sizes, (columns,), in each column that has observations enough."""
    columns = np.flatnonzero(objective.data.informative)
    return CorrelatedErrors(
        columns, sizes[columns] / 2, sizes[columns] / 2, np.full(len(columns), _FIRST_TIME)
    )


def updated(evidence: Evidence) -> tuple[CorrelatedErrors | None, float]:
    """One step of the fixed point, and roughly the nats that it brings."""
    o = evidence.objective
    if o.errors is None:
        return None, 0.0
    squares, freedom = evidence.error_innovations**2, evidence.error_dof
    old, amplitudes = o.errors.variances(o.squared_amplitudes), o.squared_amplitudes[:, None]
    shares_of = np.array([o.errors.steady, o.errors.relative]) ** 2
    for _ in range(_SWEEPS):
        shapes = np.array([shares_of[0] + 0 * amplitudes, shares_of[1] * amplitudes])
        total = shapes.sum(0)
        shares = shapes / total
        sums = (shares * squares * old / total).sum(1), (shares * freedom).sum(1)
        shares_of *= mackay.rescaling(*sums, pull=0.25, push=0.25) ** 2
    time, shift, gain = _correlation_time(evidence)
    before = np.array([o.errors.steady, o.errors.relative])
    steady, relative = np.maximum(
        np.clip(np.sqrt(shares_of * shift), before / PACE, before * PACE), LEAST_NOISE
    )
    new = CorrelatedErrors(o.errors.columns, steady, relative, time)
    return new, gain + float(np.sum(freedom * np.log(total / old) ** 2) / 4)


def _correlation_time(evidence: Evidence) -> tuple[Floats, Floats, float]:
    """The next one, the factor on the variances that goes with it, and the nats.

    The standardised weights z have the penalty α |z|² + β |Δz|². Each of α and β takes a step of MacKay's fixed point.
    """
    o = evidence.objective
    assert o.errors is not None
    (scales, phi), (variances, covariances) = o.error_prior, evidence.error_covariances
    z = o.error_weights(evidence.linearization.x + evidence.step) / scales
    variances, covariances = variances / scales**2, covariances[:-1] / (scales[1:] * scales[:-1])
    alpha, beta = (1 - phi) / (1 + phi), phi / (1 - phi**2)
    squares = np.array([alpha * (z**2).sum(0), beta * (np.diff(z, axis=0) ** 2).sum(0)])
    steps = variances[1:] + variances[:-1] - 2 * covariances
    freedom = np.maximum([alpha * (1 - variances).sum(0), beta * (2 - 2 * phi - steps).sum(0)], 0.0)
    changes = mackay.rescaling(squares, freedom, pull=1, push=1) ** 2
    changes /= mackay.rescaling(squares.sum(0), freedom.sum(0), pull=2, push=2) ** 2
    alpha, beta = np.array([alpha, beta]) / changes
    root = np.sqrt(alpha * (alpha + 4 * beta))
    time = np.clip(-o.grid.length / 2 / np.log((root - alpha) / (root + alpha)), *CORRELATION_TIMES)
    gains = CorrelatedErrors(o.errors.columns, alpha, alpha, time).gains(o.grid) / o.errors.gains(o.grid)
    free = (time > CORRELATION_TIMES[0]) & (time < CORRELATION_TIMES[1])
    return time, np.where(free, gains / root, 1.0), float(np.sum(free * freedom * np.log(changes) ** 2) / 4)
