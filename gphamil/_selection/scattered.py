"""The fit of derivatives alone. It is a regression, and its search is over H and the friction."""

import dataclasses

import numpy as np

from .._base.arrays import halves, thinned
from .._inference.estimate import Estimate, Posterior
from .._io.derivatives import Derivatives
from .._io.trajectory import Trajectory
from .._model.forces.powers import polynomial
from .._model.frame import Frame
from .._model.objective import Objective
from .._model.path.clock import Clock
from .._model.structure import Features, Structure
from .._settings.model import Model
from . import windows
from .bodies.gradient_matching import Slopes
from .bodies.search import MATCHED, check_bodies
from .candidates import Candidates, Proposal
from .conclusion import conclude
from .loop import attempt, explore
from .monitor import Monitor
from .proposers.friction import Friction
from .proposers.hamiltonian import RicherHamiltonian
from .scaling import Scaled, in_units
from .settings import SearchSettings

# A posterior has a trajectory. Here it starts at the first state, and is so short and so loose that it tells nothing.
_SPAN, _LOOSE = 0.1, 0.1


def fit_scattered(derivatives: Derivatives, model: Model, monitor: Monitor) -> tuple[Trajectory, Posterior]:
    """Also a record that holds only the first state, for the names of the columns."""
    frame, d = _frame(derivatives, model), 2 * derivatives.m
    t, y = np.array([0.0, _SPAN]), np.array([derivatives.y[0], np.full(d, np.nan)])
    record = Trajectory(frame.time * t, *halves(y))
    data = Scaled(frame, [t], [frame.to_model(y)], [np.zeros((2, d), bool)], np.ones(d), np.zeros(d), False)
    loose = np.full(d, _LOOSE)
    settings = dataclasses.replace(
        SearchSettings.of(data, model, derivatives),
        noise=loose,
        slack=loose,
        length=1.0,
        ideal=True,
        has_records=False,
    )
    seen = windows.observations(data, settings, windows.whole(data), 1.0)
    u = seen.grid.rough(np.tile(data.values[0][0], (len(seen.grid.clock.t), 1)))
    if model._bodies:
        check_bodies(record, model)
        features, w = _bodies(settings, model)
        settings = dataclasses.replace(settings, kernel=features.structure.of("energy"))
    else:
        features = Features.of(polynomial(frame, 2), frame)
        w = np.zeros(features.dynamics.size)
    objective = Objective(
        seen,
        features,
        loose,
        loose,
        features.prior_scales(),
        u,
        priors=settings.priors,
        derivatives=settings.derivatives,
    )
    start = Estimate(objective, objective.join(u, w))
    candidates = Candidates(settings, [RicherHamiltonian(), Friction(("linear", "quadratic"))])
    if not attempt(candidates, Proposal(start.structure, start, loosen=0.0), monitor):
        raise np.linalg.LinAlgError
    explore(candidates, candidates.proposers, monitor)
    if not candidates.allowed:
        raise ValueError("the given kernel or friction could not be fitted to these derivatives")
    return record, dataclasses.replace(conclude(candidates), cut_short=monitor.cut_short)


def _frame(derivatives: Derivatives, model: Model) -> Frame:
    """One in which the states and their derivatives are of unit size."""
    spreads, angles = derivatives.y.std(0), model._angles([f"q{i + 1}" for i in range(derivatives.m)])
    if not spreads.all() or not np.nan_to_num(derivatives.dy).any():
        raise ValueError(
            "the states must differ in every column of q and p, and some derivative must not be zero"
        )
    plain = Frame(derivatives.y.mean(0), spreads, 1.0, np.zeros(1), True, angles)
    return in_units(plain, float(np.nanmean((derivatives.dy / spreads) ** 2) ** -0.5))


def _bodies(settings: SearchSettings, model: Model) -> tuple[Features, np.ndarray]:
    """The masses and the interaction that some of the derivatives give."""
    seen = settings.derivatives
    assert seen is not None
    if not (rows := thinned(np.flatnonzero(seen.seen.all(1)), MATCHED)).size:
        raise ValueError("Pairwise and Chain need some states at which every derivative is known")
    if settings.kernel:
        raise ValueError("derivatives alone take Pairwise or Chain without a further kernel")
    clock = Clock.at(np.zeros(len(rows)), 0)
    match = Slopes(
        settings.frame, seen.y[rows], seen.dy[rows], clock, model._bodies, Structure(), seen.y
    ).best()
    return match.features, match.w
