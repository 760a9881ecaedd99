"""On a long record most proposals fail, and one linearisation shows that at a third of the cost of a fit."""

import numpy as np

from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._model.linearization import Linearization
from .._model.structure import Structure
from .candidates import FAR_BEHIND, Candidates
from .fitting import recentred
from .pruning import prune

_WEIGHTLESS = ("noise", "correlated noise", "interruption")


def dismissed(candidates: Candidates, initial: Estimate, start: Estimate) -> Estimate | None:
    """A rough fit of a new structure, if neither that nor any untried subset of it can come near ``start``.

    This is a score test. Under the noise and the slack of ``start``, a structure that gains nothing in the linear model
    would not move them, so its rounds could add nothing. It takes many observations, for among few the noise can hide a
    wrong structure. So can process noise, and parts of the noise have no weights to test: those are left alone.
    """
    old, settings = start.objective, candidates.settings
    if (
        start.has_process_noise
        or initial.structure.of(*_WEIGHTLESS).key != start.structure.of(*_WEIGHTLESS).key
    ):
        return None
    held = initial.objective.replace(data=old.data, noise=old.noise, slack=old.slack)
    evidence = Evidence(Linearization(recentred(held, initial.x), initial.x), tune=True)
    x, value = initial.x + evidence.step, evidence.log_evidence_from_starts()
    rough = Estimate(
        evidence.objective, x, value, start.noise_dof, effective_parameters=evidence.determined.sum()
    )
    score, (fewer, gain) = candidates.score(rough), prune(evidence, settings.kernel or Structure())
    if fewer.key != start.structure.key and score + gain > candidates.tried.get(fewer.key, -np.inf) + 1:
        score += gain
    return rough if -np.inf < score < candidates.score(start) - FAR_BEHIND else None
