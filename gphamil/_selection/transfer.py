"""Starting one structure from the fit of another."""

import numpy as np

from .._inference.estimate import Estimate
from .._inference.regression import regress
from .._model.likelihood.correlated import CorrelatedNoise
from .._model.likelihood.noise import Noise
from .._model.structure import Features, Structure
from .._model.term import FitContext
from . import correlated_noise
from .settings import FINEST, SearchSettings

# Inducing points: two for each observation, within what is always cheap and what never is.
_FEATURES = (60, 320)
_UNSEEN = 0.003  # of what a fit leaves unexplained: features that miss this much of a kernel lose nothing


def context(estimate: Estimate, settings: SearchSettings, settled: bool = True) -> FitContext:
    o = estimate.objective
    # In one dimension, all the features that float64 can hold are still few.
    tolerance = np.clip((_UNSEEN * estimate.level(settings.spreads)) ** 2, FINEST, 1e-6)
    most = np.clip(2 * o.count, *_FEATURES)
    states = np.vstack([estimate.free_states, estimate.scattered_states])
    return FitContext(settings.frame, o.grid.lengths, states, float(tolerance), int(most), settled)


def transfer(structure: Structure, start: Estimate, settings: SearchSettings, loosen: float) -> Estimate:
    """A structure on the trajectory of ``start``, with the weights that best give its slopes.

    Slack and noise are raised to ``loosen`` times what ``start`` leaves unexplained, so that the new structure
    has room to move. Without that, the inducing points are kept too.
    """
    old, room = start.objective, loosen * start.level(settings.spreads)
    # A poor structure may have fitted one component exactly and called another noise. But a noise that is far below the
    # slack would take rounds to fall back there, so it follows the slack only when it is to take over from that.
    noise = max(float((old.noise / settings.spreads)[old.data.informative].max()), loosen * room)
    features = Features.of(structure.adapted(context(start, settings, settled=not loosen)), settings.frame)
    rate = old.data.outlier_rate or (0.0 if start.log_evidence is None else settings.outlier_rate)
    objective = old.replace(
        features=features,
        data=old.data.replace(outlier_rate=rate),
        prior_scales=features.prior_scales(old.known_scales),
        slack=np.maximum(old.slack, settings.slacks(room)),
        noise=np.maximum(old.noise, loosen * noise * settings.spreads),
    )
    if old.derivatives:
        objective = objective.replace(
            derivatives=old.derivatives.with_noise(np.maximum(old.derivatives.noise, room))
        )
    if not structure.of(CorrelatedNoise.family):
        objective = objective.replace(errors=None, noise=np.hypot(objective.noise, old.correlated_noise))
    elif old.errors is None:
        objective = objective.replace(
            errors=correlated_noise.initial(old, start.level(settings.spreads) * settings.spreads)
        )
    carried = features.carried(old.features, start.w)
    if structure.of("mass").key > start.structure.of("mass").key:
        # A mass matrix with too few terms tends to be nearly singular, and from there no step finds the right one.
        carried[[features.structure[i].family == "mass" for i in features.groups]] = 0.0
    w = regress(objective, start.states, old.grid.slopes @ start.u, carried)[0]
    objective = Noise(objective, start.u).applied()
    return Estimate(objective, objective.start(start.u, w))
