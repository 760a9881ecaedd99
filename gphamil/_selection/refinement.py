"""The time grid is refined whenever its own error is what holds the slack up."""

import numpy as np

from .._base.arrays import Floats
from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._inference.regression import trace
from .._model.objective import Objective
from .settings import FINER, SearchSettings

# Of the slack over the grid's error, which adds up over all equations and must not outweigh the data.
_MARGIN = 8.0
BEARABLE = 2.7  # and the least that will do where the grid stays as it is
# That error is the least that any path has. Exact observations stall the slack at the true path's, which is more.
_MARGIN_IF_EXACT = 32.0
TOO_COARSE = 10  # times the slack's floor: a grid that cannot do better than this is process noise
_LOOSE = 0.05  # a slack above this says that the structure is still wrong, which no finer grid mends
_COARSE = 0.6  # unless the time scale is above this, and cannot hold a third harmonic
_FINEST_FOR_ERRORS = 0.3  # a time scale that holds the tenth harmonic
_CHEAP = 2500  # time features


def judge(evidence: Evidence, settings: SearchSettings, goal: float, exact: bool) -> tuple[bool, float]:
    """Whether to refine for a slack of ``goal``, and the least slack that the next round can bear."""
    o, error = evidence.objective, np.sqrt(np.mean(evidence.discretisation**2))
    margin = _MARGIN_IF_EXACT if exact and goal > o.slack[-1] / FINER else _MARGIN
    warranted = goal < _LOOSE or o.grid.length > _COARSE or 2 * len(o.data.values) > o.grid.centres
    wanted = (margin * error > goal and warranted) or _errors_outrun(o)
    refine = bool(wanted and settings.can_refine(o.grid) and not _finer_than_the_sensor(o))
    return refine, float(min(_MARGIN * error, o.slack[-1]) if refine else BEARABLE * error)


def _finer_than_the_sensor(o: Objective) -> bool:
    """Whether a long record with correlated errors would get more features than it has observations.

    What the grid's error then leaves to the slack is small beside what such a record's forecast must allow for.
    """
    return o.errors is not None and FINER * o.grid.centres > max(len(o.data.values), _CHEAP)


def _errors_outrun(o: Objective) -> bool:
    """Whether the observations show correlated errors that would be quicker, if the grid let them."""
    if o.errors is None or o.grid.length < _FINEST_FOR_ERRORS or len(o.data.values) < o.grid.centres:
        return False
    strong = (o.correlated_noise > o.noise)[o.errors.columns]
    return bool((strong & (o.errors.time < o.grid.length / 2)).any())


def refined(objective: Objective, x: Floats, settings: SearchSettings) -> tuple[Objective, Floats]:
    """The same trajectory on the next finer grid."""
    (u, w), grid = objective.split(x), settings.grid(objective.grid.length / FINER, objective.grid.spans)
    u = trace(grid, objective.grid.design(grid.collocation) @ u)
    finer = objective.replace(data=objective.data.replace(grid=grid), path_mean=u)
    return finer, finer.start(u, w)


def finer(fit: Estimate, settings: SearchSettings, length: float) -> Estimate:
    """A fit as the start for another, on a grid of at most this time scale if that can be afforded."""
    objective, x = fit.objective, fit.x
    while objective.grid.length > length and settings.can_refine(objective.grid):
        objective, x = refined(objective, x, settings)
    return fit.replace(objective=objective, x=x)
