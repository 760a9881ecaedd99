"""The times at which interruptions begin and end, by a compass search on the linearised model's evidence."""

import numpy as np

from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._model.likelihood.interruption import Interruption
from .._model.linearization import Linearization
from .._model.objective import Objective
from .._model.structure import Features, Form

_WORTH = 1.0  # nats that a shift must gain
_FINEST = 1.0  # radians
_TRIALS = 6  # for each end


def shifted(fit: Estimate) -> Form:
    """The form with each end of each interruption where the evidence is greatest."""
    o = fit.objective
    best = Evidence(fit.local).log_evidence()
    for i in o.interruptions:
        for side in ("start", "end"):
            part = o.interruptions[i]
            steps = [x * max((part.end - part.start) / 4, _FINEST) for x in (1, -1)]
            for _ in range(_TRIALS):
                if not steps:
                    break
                step, part = steps.pop(0), o.interruptions[i]
                time = float(np.clip(getattr(part, side) + step, *o.grid.spans[part.record]))
                trial = Interruption(
                    part.record, *((time, part.end) if side == "start" else (part.start, time))
                )
                if trial != part and trial.end - trial.start > o.grid.length:
                    moved = _with(o, i, trial)
                    if (value := Evidence(Linearization(moved, fit.x)).log_evidence()) > best + _WORTH:
                        o, best, steps = moved, value, [step]
                        continue
                if not steps and abs(step) > 2 * _FINEST:
                    steps = [step / 2, -step / 2]
    return o.form


def _with(o: Objective, i: int, part: Interruption) -> Objective:
    return o.replace(features=Features.of([*o.form[:i], part, *o.form[i + 1 :]], o.features.frame))
