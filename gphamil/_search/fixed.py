"""The fit under fixed settings, as in the paper: the 2-step estimate, and the MAP warm-started from it."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._data.trajectory import Trajectory
from .._inference import two_step
from .._inference.estimate import Estimate, Posterior, Status, at_optimum
from .._inference.gauss_newton import descend
from .._inference.regression import interpolate, regress
from .._model.frame import Frame
from .._model.objective import Objective, Observations
from .._model.settings import Model
from .._model.structure import (
    Features,
    Product,
    Term,
    build,
    fixed_amplitude,
    needs_points,
    place_points,
    terms_of,
)
from .._model.time import TimeGrid
from .rules import check_size
from .scaling import observed_rows

_MOST_POINTS = (
    200,
    700,
)  # the cloud that they are chosen from grows with the limit, so try a small one first
_FINEST = 1e-13  # the least share of a kernel's variance that rounding lets the features leave out
_REFRESHES = 4


def features_at(terms: tuple[Term, ...], frame: Frame, states: Floats, tolerance: float) -> Features:
    """Features that leave out at most ``tolerance`` of each term's variance near the states."""
    points = {}
    for term in terms:
        if isinstance(term, Product) and needs_points(term):
            for limit in _MOST_POINTS:
                points[term] = place_points(term, frame, states, tolerance, limit)
                if points[term].size < limit:
                    break
    return build(terms, frame, points)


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
    terms = terms_of(model.kernel, frame)
    amplitudes = np.array([fixed_amplitude(term, frame) or 1.0 for term in terms])
    # What the features leave out of the kernel must be small beside the slack. An interpolant's slopes can
    # contradict every H, and the 2-step regression then leans on the kernel's faintest directions too.
    relative_slack = slack.min() / amplitudes.max()
    tolerance = float(np.clip(1e-6 * relative_slack**2, _FINEST, 1e-6)) if one_step else _FINEST

    u = interpolate(data, noise)[0]
    features = features_at(terms, frame, two_step.states(data, u), tolerance)
    objective = Objective(data, features, noise, slack, amplitudes, np.zeros_like(u))
    # The joint model's slack includes the trajectory's nugget, which the 2-step regression does not have.
    separate = objective.replace(slack=np.sqrt(np.maximum(slack**2 - noise**2, slack**2 / 2)))
    x = two_step.solve(separate)[0]
    if not one_step:
        return Posterior(frame, (Estimate(separate, x, Status(True, 0, 0.0), None, two_step=True),))

    for _ in range(_REFRESHES):
        x = descend(objective, x, steps=40, decrement=2)
        u = objective.split(x)[0]
        states = data.grid.states @ u
        if objective.dynamics.basis.left_out(states) < 30 * tolerance:
            break
        # The trajectory has moved away from the inducing points.
        objective = objective.replace(features=features_at(terms, frame, states, tolerance))
        start = np.zeros(objective.dynamics.size)
        x = objective.join(
            u, regress(objective.dynamics, states, data.grid.slopes @ u, slack, objective.scales, start)[0]
        )
    return Posterior(frame, (Estimate(objective, *at_optimum(objective, x, aim=3e-4), None),))
