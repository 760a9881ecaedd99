"""From an interpolant, by gradient matching, to the joint MAP of trajectory, masses and potential."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import thinned
from ..._inference.estimate import Estimate, Posterior
from ..._io.derivatives import Derivatives
from ..._io.trajectory import Trajectory
from ..._model.forces.damper import dampers
from ..._model.objective import Objective
from ..._model.path.clock import Clock
from ..._model.structure import Structure
from ..._model.term import FitContext
from ..._settings.model import Model
from .. import windows
from ..candidates import Candidates, Proposer
from ..conclusion import conclude
from ..fitting import fit_structure
from ..inputs import input_structures
from ..loop import explore
from ..monitor import Monitor
from ..proposers.friction import Friction
from ..proposers.process_noise import ProcessNoise
from ..scaling import Scaled, scale
from ..settings import FINER, LEAST_SLACK, PACE, SearchSettings
from .gradient_matching import Slopes
from .interpolant import interpolant, rate

_LENGTH = 0.6  # of the time grid, in those that the observations show
MATCHED = 400  # states
_FEW = 8  # coordinates, among which rival structures are cheap to fit
_ROUNDS = 12


def fit_bodies(
    records: Sequence[Trajectory],
    model: Model,
    monitor: Monitor,
    earlier: Posterior | None,
    derivatives: Derivatives | None,
) -> Posterior:
    """An ``earlier`` fit lends its units."""
    check_bodies(records[0], model)
    monitor("a first trajectory")
    data = scale(records, model, earlier.frame if earlier else None, rate)
    inputs = input_structures(records, data.frame, model)[:1]
    settings = dataclasses.replace(
        SearchSettings.of(data, model, derivatives), inputs=inputs, each_equation=True
    )
    start = _start(data, settings, model, monitor)
    settings = dataclasses.replace(settings, kernel=start.structure.of("energy"))
    proposers: list[Proposer] = [Friction(("linear",)), ProcessNoise()] if data.frame.m <= _FEW else []
    candidates = Candidates(settings, proposers)
    monitor(str(start.structure))
    candidates.keep(fit_structure(start, settings, rounds=_ROUNDS, out_of_time=monitor.out_of_time)[0])
    explore(candidates, proposers, monitor)
    monitor("the final MAP")
    return dataclasses.replace(conclude(candidates, monitor.cut_short), cut_short=monitor.cut_short)


def check_bodies(record: Trajectory, model: Model) -> None:
    kernel, name = model._bodies, type(model._bodies).__name__
    if record.q is None or record.a is not None:
        raise ValueError(f"{name} needs the positions q of every body, and takes no accelerations")
    if record.m % kernel.dim or record.m < 2 * kernel.dim:
        raise ValueError(
            f"{name} needs {kernel.dim} column(s) for each of two or more bodies, but q has {record.m}"
        )
    if len(units := set(filter(None, record.units[1 : 1 + record.m]))) > 1:
        raise ValueError(
            f"{name} needs all positions in one unit, but they are in {', '.join(sorted(units))}"
        )


def _start(data: Scaled, settings: SearchSettings, model: Model, monitor: Monitor) -> Estimate:
    spans, length = np.array([t[[0, -1]] for t in data.times]), _LENGTH
    while not settings.affordable(length, spans) and length < FINER * _LENGTH * FINER:
        length *= 1.05
    seen = windows.observations(data, settings, windows.whole(data), length)
    grid, frame = seen.grid, data.frame
    u, noise = interpolant(data, grid)
    monitor("gradient matching")
    # An interpolant's slopes are poor near the ends of a record.
    edge = np.minimum(3 * grid.length, spans[:, 1] / 4)[grid.clock.record]
    inside = (grid.clock.t > edge) & (grid.clock.t < spans[grid.clock.record, 1] - edge)
    rows, states = thinned(np.flatnonzero(inside), MATCHED), grid.states @ u
    others = [*(settings.kernel or ()), *(x for inputs in settings.inputs for x in inputs)]
    others += dampers(frame, ["linear"] if model.friction else [])
    adapted = Structure(others).adapted(FitContext(frame, grid.lengths, states, 1e-8, 200))
    clock = Clock(grid.clock.t[rows], grid.clock.record[rows], grid.fastest)
    visited = np.vstack([states, settings.derivatives.y]) if settings.derivatives else states
    match = Slopes(
        frame, states[rows], (grid.slopes @ u)[rows], clock, model._bodies, adapted, visited
    ).best()
    slack = np.maximum(match.residuals, PACE * LEAST_SLACK) if settings.slack is None else settings.slack
    noise = np.maximum(noise if settings.noise is None else settings.noise, settings.noise_floor(0.0))
    objective = Objective(
        seen,
        match.features,
        noise,
        slack,
        match.prior_scales,
        u,
        priors=settings.priors,
        derivatives=settings.derivatives,
    )
    return Estimate(objective, objective.join(u, match.w))
