"""Joint draws of the trajectory and the dynamics from the Laplace approximation, bent onto the posterior's ridge."""

import numpy as np

from .._arrays import Floats
from .estimate import Estimate

_BENDS = 12
_BATCH = 4_000_000  # the most entries in a batch's temporary arrays


def draw(estimate: Estimate, count: int, rng: np.random.Generator) -> Floats:
    """Draws of x, (size, count), in mirrored pairs: the median of few draws then stays on the MAP."""
    pairs = -(-count // 2)
    z = estimate.inflation * rng.standard_normal((pairs, len(estimate.x))).T
    if np.isfinite(
        estimate.freedom
    ):  # the noise level is itself uncertain, which makes the draws Student's t
        z *= np.sqrt(estimate.freedom / rng.chisquare(estimate.freedom, pairs))
    steps = np.repeat(estimate.factor.solve_upper(z), 2, axis=1)[:, :count]
    steps[:, 1::2] *= -1
    if not estimate.two_step:
        width = len(estimate.states) * (estimate.objective.dynamics.size + 8 * estimate.states.shape[1])
        batch = max(_BATCH // width, 8)
        for start in range(0, count, batch):
            steps[:, start : start + batch] = bend(estimate, steps[:, start : start + batch])
    return estimate.x[:, None] + steps


def bend(estimate: Estimate, straight: Floats) -> Floats:
    """Correct steps (size, D) from the MAP for the curvature of the dynamics.

    A Gaussian draw follows the posterior's tangent. Where the posterior is a curved ridge it steps off, and
    its H no longer carries its trajectory. The correction solves "randomize-then-optimize" (Bardsley et
    al., SIAM J. Sci. Comput. 36, 2014) by chord iterations, which reuse the MAP's factor.
    """
    local, factor = estimate.local, estimate.factor
    best, current = straight.copy(), straight.copy()
    least, pace = np.full(straight.shape[1], np.inf), np.ones(straight.shape[1])
    update = np.zeros_like(straight)
    active = np.arange(straight.shape[1])
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for _ in range(_BENDS):
            wanted = straight[:, active] - factor.solve(local.pull(local.curvature(current[:, active])))
            move = wanted - current[:, active]
            size = _length(estimate, move)
            better = size < least[active]
            gained = active[better]
            best[:, gained], update[:, gained], least[gained] = (
                current[:, gained],
                move[:, better],
                size[better],
            )
            pace[active] = np.where(better, np.minimum(1.5 * pace[active], 1.0), pace[active] / 2)
            current[:, active] = best[:, active] + pace[active] * update[:, active]
            active = active[least[active] > 0.05]
            if not active.size:
                break
    return np.where(least <= 0.05, best + update, best)


def _length(estimate: Estimate, moves: Floats) -> Floats:
    """The size of moves in the trajectory, in standard deviations of the noise over all the data."""
    o = estimate.objective
    change = o.data.design @ o.split(moves)[0] * (o.data.weights / o.noise)[:, None]
    return np.sqrt((change**2).sum((0, 2)))
