"""Most velocity columns were computed from the positions by some filter.

They then add no information, and their smoothness would pass for precision.
"""

import dataclasses

import numpy as np

from .._inference.estimate import Estimate
from .fitting import fit_structure
from .scaling import Scaled
from .settings import SearchSettings
from .starts import guess, initial_guesses
from .transfer import transfer
from .windows import Window

_LEAST_OBSERVATIONS = 20  # of a velocity, for a gain and a delay to be measured
_LEAST_DENSITY = 1.5  # positions in unit time, about ten a period, for their slopes to be a check
_CHANCE = 6.0  # standard errors; setting good velocities aside costs more than a few chance alarms are worth
_HARMLESS = 0.001  # of the amplitude: a smaller distortion is below that of any real sensor


def judged(data: Scaled, settings: SearchSettings, window: Window) -> SearchSettings:
    """The rules with the velocities muted, if the positions are dense enough to check them, and they fail."""
    counts = np.isfinite(np.vstack([data.values[r][rows] for r, rows in window.items()])).sum(0)
    length, m = sum(data.times[r][rows[-1]] for r, rows in window.items()), data.frame.m
    checkable = counts[m : 2 * m].max() >= _LEAST_OBSERVATIONS and counts[:m].min() >= _LEAST_DENSITY * length
    if data.frame.momenta or settings.ideal or settings.noise is not None or not checkable:
        return settings
    muted = dataclasses.replace(settings, mute_velocities=True)
    start = guess(data, muted, window, initial_guesses(data, muted, window)[0])
    return (
        muted
        if _filtered(fit_structure(transfer(start.structure, start, muted, 0.0), muted)[0])
        else settings
    )


def _filtered(estimate: Estimate) -> bool:
    """Whether the velocities are shrunk or delayed beside those of a fit to the positions."""
    o, m = estimate.objective, estimate.objective.features.frame.m
    speeds, accelerations = ((design @ estimate.u)[:, m:] for design in (o.data.design, o.data.slopes))
    own_error = (
        0.1 * o.slack[-1] * np.diff(o.grid.spans).sum() / len(speeds)
    )  # of the slopes between observations
    for j in range(m):
        rows = o.data.seen[:, m + j] & ~o.outliers[:, j]
        if rows.sum() < _LEAST_OBSERVATIONS:
            continue
        residual, basis = estimate.residuals[rows, m + j], np.c_[speeds[rows, j], accelerations[rows, j]]
        systematic = basis @ np.linalg.lstsq(basis, residual)[0]
        chance = np.hypot(o.noise[j], np.std(residual - systematic)) / np.sqrt(rows.sum())
        if np.sqrt(np.mean(systematic**2)) > _CHANCE * chance + own_error + _HARMLESS:
            return True
    return False
