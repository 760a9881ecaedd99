"""The period and the damping of a record's own motion, however far from an equilibrium."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, halves
from .._inference.delta_method import Perturbations, pooled
from .._simulate.linear_modes import LinearModes, Motion

_CLEAR = 0.15  # of the largest distance from the equilibrium, within which an orbit never comes
_STEADY = 0.3  # of the largest angular momentum, below which an orbit's never falls
_SHARE = 0.2  # of the perturbations, for each needs a whole path
_VISITS = 101  # at which friction is felt
_STARTS = 32  # from which whole turns are timed


def goes_round(linear: LinearModes) -> bool:
    """Whether the record is that of a rotor or an orbit."""
    motion, frame = linear.motion, linear.motion.perturbations.model.objective.features.frame
    if (j := _rotor(motion.path)) is not None:  # unless the record is only a piece of an oscillation
        if j in frame.angles and turns_round(motion):
            return True
        rate = linear.rates[0, 0]  # what is heavily damped creeps one way for as long as it likes
        return bool(rate * np.ptp(motion.times) > 3 * np.pi and linear.decay(0)[0] < rate / 2)
    q = halves(linear.away)[0]
    # Under a gyroscopic force the normal modes themselves are circles.
    if q.shape[1] == 1 or frame.hidden or motion.perturbations.model.structure.of("gyroscopic"):
        return False
    x, y = (q @ np.linalg.svd(q, full_matrices=False)[2][:2].T).T
    distances, turning = np.hypot(x, y), x[:-1] * y[1:] - x[1:] * y[:-1]
    turning *= np.sign(turning.sum())
    return bool(distances.min() > _CLEAR * distances.max() and turning.min() > _STEADY * turning.max())


def turns_round(motion: Motion) -> bool:
    """Whether an angle makes more than a whole turn."""
    frame = motion.perturbations.model.objective.features.frame
    return any(np.ptp(motion.path[:, j]) * frame.scale[j] > 2 * np.pi for j in frame.angles)


def _rotor(path: Floats) -> int | None:
    """A position that never turns back."""
    steps = np.diff(halves(path)[0], axis=0)
    return next(iter(np.flatnonzero((steps > 0).all(0) | (steps < 0).all(0)).tolist()), None)


def figures(perturbations: Sequence[Perturbations], record: int) -> tuple[Floats, Floats, float]:
    """Pooled draws of the angular frequency and of the rate of decay, and the number of turns that were seen."""
    motions = [Motion(p.share(_SHARE), record) for p in perturbations]
    rates, span = pooled([_rates(x) for x in motions]), np.ptp(motions[0].times)
    return rates, pooled([_decay(x) for x in motions]), float(rates[0] * span / (2 * np.pi))


def _rates(motion: Motion) -> Floats:
    """From the time of some whole turns, which is the same from any start."""
    o = motion.perturbations.model.objective
    t, u, frame = motion.times, motion.perturbations.paths(), o.features.frame
    q, v = (halves(o.grid.at(t, motion.record, derivative) @ u)[0] for derivative in (False, True))
    if (j := _rotor(motion.path)) in frame.angles:
        phases = q[..., j] * frame.scale[j]
    else:
        axis = np.linalg.svd(q[:, 0] - (mean := q[:, 0].mean(0)), full_matrices=False)[2][0]
        x, speed = (q - mean) @ axis, v @ axis
        phases = np.unwrap(np.arctan2(-speed / speed[:, 0].std(), x / x[:, 0].std()), axis=0)
    phases = np.maximum.accumulate((phases - phases[0]) * np.sign(phases[-1, 0] - phases[0, 0]), axis=0)
    total = phases[-1, 0]
    timed = 2 * np.pi * max(total // (3 * np.pi), 1) if total > 2 * np.pi else 0.9 * total
    starts = (total - timed) * (np.arange(_STARTS) + 0.5) / _STARTS
    times = [np.mean(np.interp(starts + timed, x, t) - np.interp(starts, x, t)) for x in phases.T]
    return timed / np.maximum(times, t[1] - t[0])  # a path that is lost in the noise may not turn at all


def _decay(motion: Motion) -> Floats:
    """Half the rate at which friction takes the speed."""
    y = motion.path[rows := motion.visits(_VISITS), None]
    frame = motion.perturbations.model.objective.features.frame
    speeds = halves(y)[1]
    if frame.momenta:  # the centre of a velocity is only its sensor's offset
        speeds = speeds + halves(frame.centre / frame.scale)[1]
    return -(speeds * halves(motion.friction(y, rows))[1]).sum((0, 2)) / (2 * (speeds**2).sum())
