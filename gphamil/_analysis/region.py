"""Whether a forecast stays among states that the records passed through."""

import numpy as np
import scipy.spatial

from .._base.arrays import Floats, thinned
from .._inference.estimate import Posterior
from .._io.time_text import time_text

# Standard deviations of the data: from a steady oscillation to one 1.7 times as large, or 0.3 times.
_NEAR = 0.7
_BEYOND = 0.25  # the same for a distance between bodies, in halves of the range that was seen
_DRAWS, _TIMES, _STATES = 31, 200, 8000  # enough to find a typical distance, in milliseconds


def region(
    posterior: Posterior, spreads: Floats, clock: str, t: Floats, samples: Floats, record: int | None
) -> tuple[bool, str]:
    """Whether a typical draw of (draws, n, 2m) stays near the data, and that in words.

    With several degrees of freedom a path never quite returns. The distance of the records' second halves
    from their first halves says how much of that is usual. Where the records differ, only its own counts.
    """
    frame, e = posterior.frame, posterior.best
    if e.system.covariates(e.states[:1]) is not None:
        return _by_covariates(posterior, clock, t, samples)
    visible = frame.visible[: 2 * frame.shown]
    grid, visited, spreads = (
        e.objective.grid,
        frame.to_user(e.noiseless_observations)[:, visible],
        spreads[visible],
    )
    late = np.concatenate([np.arange(len(own)) >= len(own) // 2 for own in grid.collocation])
    if record is not None and any(
        term.per_record for model in posterior.estimates for term in model.structure
    ):
        own = grid.clock.record == record
        spreads, visited, late = spreads * visited[own].std(0) / visited.std(0), visited[own], late[own]

    scattered = frame.to_user(e.scattered_states)[:, visible] if e.objective.derivatives else visited[:0]
    visited, late = np.vstack([visited, scattered]), np.append(late, np.arange(len(scattered)) % 2 > 0)

    def distances(states: Floats, to: Floats) -> Floats:
        tree = scipy.spatial.KDTree(_unrolled(thinned(to, _STATES), frame.angles, spreads))
        return tree.query(_unrolled(states, frame.angles, spreads))[0] / np.sqrt(len(spreads))

    rows = thinned(np.argsort(t), _TIMES)
    usual = distances(thinned(visited[late], _TIMES), visited[~late]).max()
    some = thinned(samples, _DRAWS)[:, rows]
    alive = np.isfinite(some).all(-1)
    away = np.full(alive.shape, np.inf)
    away[alive] = distances(some[alive], visited)
    typical, limit = np.median(away, axis=0), max(_NEAR, 2 * usual)
    if typical.max() <= limit:
        return (
            True,
            f"the forecast stays within {typical.max():.2g} standard deviations of states that the data cover",
        )
    how = f"by up to {typical.max():.2g} standard deviations" if np.isfinite(typical.max()) else "for good"
    when = time_text(t[rows][typical > limit][0], np.ptp(grid.spans) * frame.time)
    return False, (
        f"at {clock} = {when} the forecast leaves the region that the data cover, "
        f"{how}. There the band rests on the form of H, which the data cannot check"
    )


def _by_covariates(posterior: Posterior, clock: str, t: Floats, samples: Floats) -> tuple[bool, str]:
    """Like bodies may take up any new state, as long as their distances are among those that were seen."""
    rows = thinned(np.argsort(t), _TIMES)
    covariates = posterior.best.system.covariates(posterior.frame.to_model(thinned(samples, _DRAWS)[:, rows]))
    assert covariates is not None
    outside = np.median(np.nan_to_num(np.abs(covariates).max(-1), nan=np.inf), axis=0) > 1 + _BEYOND
    if not outside.any():
        return True, "the distances between the bodies stay in the range that the data cover"
    return False, (
        f"at {clock} = {time_text(t[rows][outside][0], np.ptp(t))} the forecast leaves the region that the data "
        "cover: two bodies are nearer or further apart than any were. There the band rests on the prior"
    )


def _unrolled(y: Floats, angles: tuple[int, ...], spreads: Floats) -> Floats:
    """States (n, 2m) in standard deviations, with each angle as a point on a circle."""
    turning = np.isin(np.arange(len(spreads)), angles)
    return np.hstack([np.where(turning, np.sin(y), y) / spreads, (np.cos(y) / spreads)[:, turning]])
