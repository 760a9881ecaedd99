"""The times at which interruptions begin and end, by a compass search on the linearised model's evidence."""

from dataclasses import replace

import numpy as np

from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._model.likelihood.interruption import Interruption
from .._model.linearization import Linearization
from .._model.objective import Objective
from .._model.structure import Features, Structure

_WORTH = 1.0  # nats that a shift must gain
_TRIALS = 6  # for each end


def shifted(fit: Estimate) -> Structure:
    """The structure with each end of each interruption where the evidence is greatest."""
    o = fit.objective
    best = Evidence(fit.linearization).log_evidence()
    for i in o.interruptions:
        for side in ("start", "end"):
            term = o.interruptions[i]
            steps = [x * max((term.end - term.start) / 4, o.grid.length) for x in (1, -1)]
            for _ in range(_TRIALS):
                if not steps:
                    break
                step, term = steps.pop(0), o.interruptions[i]
                time = float(np.clip(getattr(term, side) + step, *o.grid.spans[term.record]))
                trial = replace(term, start=time) if side == "start" else replace(term, end=time)
                if trial != term and trial.end - trial.start > o.grid.length:
                    moved = _with(o, i, trial)
                    if (value := Evidence(Linearization(moved, fit.x)).log_evidence()) > best + _WORTH:
                        o, best, steps = moved, value, [step]
                        continue
                if not steps and abs(step) > 2 * o.grid.length:
                    steps = [step / 2, -step / 2]
    return o.structure


def _with(o: Objective, i: int, term: Interruption) -> Objective:
    return o.replace(features=Features.of([*o.structure[:i], term, *o.structure[i + 1 :]], o.features.frame))
