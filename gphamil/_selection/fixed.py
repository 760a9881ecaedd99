"""The fit under fixed settings, as in the paper: the 2-step estimate, and the MAP by L-BFGS from there."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._inference import two_step
from .._inference.estimate import Estimate, Posterior, at_optimum
from .._inference.regression import interpolate, regress
from .._io.trajectory import Trajectory
from .._model.forces.kernel import terms_of
from .._model.frame import Frame
from .._model.likelihood.observations import Observations
from .._model.objective import Objective
from .._model.path.grid import TimeGrid
from .._model.structure import Features, Structure
from .._model.term import FitContext
from .._settings.model import Model
from .scaling import observed_rows
from .settings import FINEST, check_size

# For inducing points; the cloud that they are chosen from grows with it, so start small.
_MOST_FEATURES = (200, 700)
_REFRESHES = 4  # of the inducing points, as the trajectory moves away from them
_PATIENCE = 40  # iterations, after which the inducing points are checked even far from the optimum
_AIM = 3e-4  # posterior standard deviations from the optimum


def features_at(structure: Structure, frame: Frame, states: Floats, tolerance: float) -> Features:
    """Features that leave out at most ``tolerance`` of each term's variance near the states."""
    adapted = []
    for term in structure:
        tries = (
            (term.adapted(FitContext(frame, (), states, tolerance, most)), most) for most in _MOST_FEATURES
        )
        adapted.append(
            next(new for new, most in tries if new.size(frame) != most or most == _MOST_FEATURES[-1])
        )
    return Features.of(adapted, frame)


def _observations(records: Sequence[Trajectory], model: Model) -> tuple[Frame, Observations]:
    m, length = records[0].m, float(model.time_scale or 1.0)
    angles, collocation = model._angles(records[0].names[1 : 1 + m]), model._collocation(len(records))
    times, values = observed_rows(records, angles)
    bounds = [np.append(r.t, t) for r, t in zip(records, collocation or times, strict=True)]
    frame = Frame(np.zeros(2 * m), np.ones(2 * m), 1.0, np.array([t.min() for t in bounds]), True, angles)
    spans = np.array([(0.0, np.ptp(t)) for t in bounds])
    check_size(length, spans, 2 * m)
    if collocation is None:
        grid = TimeGrid.uniform(length, 1.0, spans, per_length=5)
    else:
        grid = TimeGrid(length, 1.0, spans, tuple(frame.model_time(t, r) for r, t in enumerate(collocation)))
    return frame, Observations.of(
        grid, [frame.model_time(t, r) for r, t in enumerate(times)], np.vstack(values)
    )


def fit_fixed(records: Sequence[Trajectory], model: Model, one_step: bool) -> Posterior:
    """Fit a model whose every setting is given, in the data's own units."""
    frame, data = _observations(records, model)
    noise, slack = (model._per_component(name, frame.m) for name in ("noise", "slack"))
    assert model.kernel is not None and noise is not None and slack is not None
    structure = Structure(terms_of(model.kernel, frame))
    prior_scales = np.array([term.fixed_scale(frame) or 1.0 for term in structure])
    # What the features leave out of the kernel must be small beside the slack. An interpolant's slopes can
    # contradict every H, and the 2-step regression then leans on the kernel's faintest directions too.
    relative_slack = slack.min() / prior_scales.max()
    tolerance = float(np.clip(1e-6 * relative_slack**2, FINEST, 1e-6)) if one_step else FINEST

    u = interpolate(data, noise)[0]
    features = features_at(structure, frame, two_step.states(data, u), tolerance)
    objective = Objective(data, features, noise, slack, prior_scales, np.zeros_like(u))
    # The joint model's slack includes the trajectory's nugget, which the 2-step regression does not have.
    separate = objective.replace(slack=np.sqrt(np.maximum(slack**2 - noise**2, slack**2 / 2)))
    x = two_step.solve(separate)[0]
    if not one_step:
        return Posterior(frame, (Estimate(separate, x, two_step=True),))

    iterations = 0
    for _ in range(_REFRESHES):
        x, status = at_optimum(objective, x, aim=_AIM, max_iterations=_PATIENCE)
        iterations, u = iterations + status.iterations, objective.split(x)[0]
        states = data.grid.states @ u
        if objective.dynamics.basis.left_out(states) < 30 * tolerance:
            break
        # The trajectory has moved away from the inducing points.
        objective = objective.replace(features=features_at(structure, frame, states, tolerance))
        start = np.zeros(objective.dynamics.size)
        x = objective.join(u, regress(objective, states, data.grid.slopes @ u, start)[0])
    x, status = at_optimum(objective, x, aim=_AIM)
    status = status._replace(iterations=iterations + status.iterations, single_pass=True)
    return Posterior(frame, (Estimate(objective, x, status=status),))
