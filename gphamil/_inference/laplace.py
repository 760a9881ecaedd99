"""Joint Laplace draws of the trajectory and the weights, corrected by randomize-then-optimize."""

import numpy as np

from .._base.arrays import Floats, antithetic
from . import spike_and_slab
from .estimate import Estimate

_ITERATIONS, _MEMORY = 30, 6
_SETTLED, _LOST = 0.03, 0.2
_USUAL = 3.0  # the length of a step among few unknowns; a longer one needs no more digits
_SHRINKAGES = (1.0, 0.7, 0.45)
_BATCH = 4_000_000  # the most entries in a batch's temporary arrays


def normals(estimate: Estimate, size: int, count: int, rng: np.random.Generator) -> Floats:
    """Whitened draws (size, count), filled up to whole antithetic pairs."""
    pairs = -(-count // 2)
    z = antithetic(rng, 2 * pairs, size).T
    if np.isfinite(estimate.noise_dof):  # a learned noise level makes the draws Student's t
        z *= np.sqrt(estimate.noise_dof / rng.chisquare(estimate.noise_dof, pairs)).repeat(2)
    return z


def draw(estimate: Estimate, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws of x, (size, count), and the prior standard deviations of their weights, (count, F).

    They come in antithetic pairs, so that the median of few draws stays true. The estimate must be
    its own `Estimate.superset`.
    """
    z = normals(estimate, len(estimate.x), count, rng)
    if estimate.inclusions:
        steps, scales = spike_and_slab.steps(estimate, z, rng)
    else:
        steps, scales = estimate.factor.solve_upper(z), np.tile(estimate.objective.scales, (count, 1))
    steps = steps[:, :count]
    if not estimate.two_step:
        width = len(estimate.states) * (estimate.objective.dynamics.basis.size + 8 * estimate.states.shape[1])
        batch = max(_BATCH // width, 16)
        for start in range(0, count, batch):
            steps[:, start : start + batch] = randomize_then_optimize(
                estimate, steps[:, start : start + batch]
            )
    return estimate.x[:, None] + steps, scales[:count]


def randomize_then_optimize(estimate: Estimate, gaussian_steps: Floats) -> Floats:
    """Correct steps (size, D) from the MAP for the curvature of the dynamics.

    A Gaussian draw follows the posterior's tangent. Where the posterior is a curved ridge it steps off, and
    its H no longer carries its trajectory. The correction solves "randomize-then-optimize" (Bardsley et
    al., SIAM J. Sci. Comput. 36, 2014) by chord iterations, which reuse the MAP's factor.
    """
    steps, left = gaussian_steps.copy(), np.arange(gaussian_steps.shape[1])
    for shrinkage in _SHRINKAGES:  # a draw that does not converge is tried again nearer in
        steps[:, left], remaining = _chord_iterations(estimate, shrinkage * gaussian_steps[:, left])
        left = left[remaining > _LOST]
        if not left.size:
            break
    return steps


def _chord_iterations(estimate: Estimate, gaussian_steps: Floats) -> tuple[Floats, Floats]:
    """The corrected steps and how far each still is from its fixed point, with Anderson's acceleration.

    Distances are those of the trajectory at the observations, in standard deviations of the noise, together with those
    of the weights in their own. Under process noise a trajectory stays with the observations, however wrong its law.
    """
    linearization, whitening = estimate.linearization, estimate.factor.corner.lower / _USUAL
    unit = max(
        float(
            np.linalg.norm(linearization.read(gaussian_steps[:, :8]))
            / np.sqrt(gaussian_steps[:, :8].shape[1])
        )
        / _USUAL,
        1.0,
    )
    best, least = gaussian_steps.copy(), np.full(gaussian_steps.shape[1], np.inf)
    active, current = np.arange(gaussian_steps.shape[1]), gaussian_steps
    history: list[tuple[Floats, Floats]] = []
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for _ in range(_ITERATIONS):
            image = gaussian_steps[:, active] - estimate.factor.solve(
                linearization.pull(linearization.curvature(current))
            )
            change = image - current
            seen = linearization.read(change).swapaxes(0, 1).reshape(len(active), -1) / unit
            move = np.hstack([seen, change[-len(whitening) :].T @ whitening])
            size = np.linalg.norm(move, axis=1)
            better = size < least[active]
            best[:, active[better]], least[active[better]] = (
                np.where(size < _SETTLED, image, current)[:, better],
                size[better],
            )
            going = (size >= _SETTLED) & (size < 1e3 * least[active])
            if not going.any():
                break
            active, history = (
                active[going],
                [(a[going], b[going]) for a, b in (*history[-_MEMORY:], (image.T, move))],
            )
            current = _anderson_mix(*(np.stack(parts, axis=1) for parts in zip(*history, strict=True))).T
    return best, least


def _anderson_mix(images: Floats, moves: Floats) -> Floats:
    """For each draw, the affine combination of its (D, k, …) images whose moves cancel best."""
    gram = moves @ moves.swapaxes(1, 2)
    gram += 1e-8 * gram * np.eye(gram.shape[1])
    weights = np.linalg.solve(gram, np.ones((*gram.shape[:2], 1)))
    return (weights.swapaxes(1, 2) @ images)[:, 0] / weights.sum(1)
