"""The last step for a model whose slack stays up: that is process noise, and its likelihood has a normaliser.

While structures are still compared, the slack also stands for whatever a structure lacks, and the normaliser would
take that for a random force.
"""

import dataclasses

import numpy as np

from .._inference.estimate import at_optimum
from .._inference.normaliser import widening
from .._model.forces.damper import dampers
from .candidates import Candidates, Proposal
from .conclusion import POLISH
from .fitting import COSTLY_ROUNDS, fit_structure
from .loop import attempt
from .monitor import Monitor
from .transfer import transfer
from .windows import is_costly

_SLIGHT = 0.01  # of the motion's variance, added over a record: the normaliser changes the damping by about that share


def normalised(candidates: Candidates, monitor: Monitor) -> Candidates:
    """The contenders that have process noise, fitted again under the normalised likelihood."""
    o = candidates.best.objective
    added = candidates.best.process_noise.max() ** 2 * max(o.grid.lengths)
    if added < _SLIGHT or widening(o) == 1:
        return candidates
    new = Candidates(dataclasses.replace(candidates.settings, normalised=True), candidates.proposers)
    friction = dampers(candidates.frame, [] if candidates.settings.friction is False else ["linear"])
    if is_costly(candidates.frame, sum(o.grid.lengths)) or monitor.cut_short:
        initial = transfer(candidates.best.structure.adding(friction), candidates.best, new.settings, 0.0)
        new.keep(fit_structure(initial, new.settings, 0.0, rounds=COSTLY_ROUNDS)[0])
    else:
        for e in candidates.contenders:
            if e.has_process_noise:
                attempt(new, Proposal(e.structure, e, significance=0.0, loosen=0.0), monitor, new.best_score)
        for e in new.ranked:
            if friction and e.has_process_noise and not e.structure.has_friction:
                attempt(
                    new,
                    Proposal(e.structure.adding(friction), e, significance=0.0, loosen=0.0),
                    monitor,
                    -np.inf,
                )
    # The normaliser's gradient is only its first order, and need not settle where H is far from linear and the noise
    # moves the state far.
    if not new.ranked or not at_optimum(new.best.objective, new.best.x, **POLISH)[1].converged:
        return candidates
    return new
