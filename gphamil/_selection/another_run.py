"""A few observations of another run, followed under the law that a fit has learned."""

import numpy as np

from .._base.arrays import Floats
from .._inference.estimate import Estimate
from .._inference.smoother import follow
from .._io.trajectory import Trajectory
from .._model.frame import Frame
from .._model.likelihood.noise import Noise
from .._model.likelihood.observations import Observations
from .._model.path.grid import TimeGrid
from .._model.structure import Features
from .._model.term import InputSource
from .scaling import observed_rows
from .settings import check_size

_ROUNDS = 4  # of weighing the observations anew
_MEDIAN_RESIDUAL, _USUAL_RESIDUAL = 0.675, 2.0  # standard deviations


def another_run(
    fit: Estimate, frame: Frame, record: Trajectory, typical_bars: Floats, source: InputSource
) -> Estimate:
    """The most probable path through a record in the fit's coordinates, as the first record of the frame.

    The apparatus is the fit's, but for what changes in time.
    """
    o, ((t,), (values,)) = fit.objective, observed_rows([record], frame.angles)
    t, values = frame.model_time(t, 0), frame.to_model(frame.padded(values, np.nan))
    spans = np.array([[t[0], max(t[-1], t[0] + o.grid.length)]])
    check_size(o.grid.length, spans, 2 * frame.m)
    seen = Observations.of(
        TimeGrid.uniform(o.grid.length, o.grid.prior_scale, spans),
        [t],
        np.where(o.data.counts > 0, values, np.nan),
    )
    bars = frame.padded(record._bars[record._read]) / frame.padded(typical_bars)
    seen = seen.replace(bars=np.where(np.isnan(bars), o.data.usual_bars, bars))
    law = o.structure.without("interruption")
    features = Features.of(
        (term.with_inputs(source).time_shifted(frame.lag(o.features.frame)) for term in law), frame
    )
    w = fit.w * ~np.array([term.run_specific for term in law])[features.groups]
    objective, x = follow(
        o.replace(
            data=seen,
            derivatives=None,
            features=features,
            prior_scales=np.array([o.known_scales[term.key] for term in law]),
        ),
        w,
        _guess(seen, frame.m, frame.unplaced),
    )
    noise, lines = Noise(o, fit.u), seen.grid.states
    for _ in range(_ROUNDS):
        u = objective.split(x)[0]
        expected = noise.at(seen.motion(u), seen.slopes @ u, seen.clock) * seen.bars
        scatter = (
            _inflation((objective.expected(x) - seen.values) / expected) * expected / seen.bars / o.noise
        )
        objective, x = follow(objective.replace(data=seen.replace(scatter=scatter)), w, lines @ u)
    return Estimate(objective, x, has_process_noise=fit.has_process_noise)


def _inflation(residuals: Floats) -> Floats:
    """The scale of each observation's noise, given its residual in those units.

    A run may be noisier than the fit, and have glitches.
    """
    size = np.ma.masked_invalid(np.abs(residuals))
    level = np.maximum(np.ma.median(size, axis=0).filled(0.0) / _MEDIAN_RESIDUAL, 1.0)
    return np.maximum(size.filled(0.0) / _USUAL_RESIDUAL, level)


def _guess(seen: Observations, m: int, unplaced: tuple[int, ...]) -> Floats:
    """Straight lines through the positions, and rest for all else."""
    guess = np.zeros((len(seen.grid.clock.t), 2 * m))
    for j in range(m):
        if j not in unplaced and (rows := seen.seen[:, j]).any():
            guess[:, j] = np.interp(seen.grid.clock.t, seen.clock.t[rows], seen.values[rows, j])
    return guess
