"""Coordinates in which the posterior is close to a standard normal, though it is a thin, curved ridge.

The Laplace factor whitens x. The whitened space then splits into a few *slow* directions along the ridge,
which the observations and the weights' prior hold, and the *stiff* rest, which the dynamics hold. Four maps
follow, each triangular, so that the Jacobian is known and the posterior stays exact:

1. the slow block is whitened again at the given noise and prior scales, which takes out their funnels;
2. the bounded weights' coordinates pass through a softplus, which takes out the wall at zero;
3. the stiff coordinates are shifted by a function of the slow ones, which takes out the curvature;
4. they are shifted again, all but a few *levers*, by a function of the slow ones and of those levers.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Array, Floats
from .._linalg.traced import TracedCholesky
from .directions import levers, slow_directions, soft_rows, without
from .estimate import Estimate

_MOST_CHORDS = 12
_PROBES = 40
_ON_RIDGE, _OFF_RIDGE = 0.3, 1000.0  # standard deviations


def _above(floor: Array, z: Array) -> tuple[Array, Array]:
    """z kept above ``floor``, and the log of the slope. Far above the floor it is z itself."""
    return floor + jax.nn.softplus(z - floor), jax.nn.log_sigmoid(z - floor).sum()


class Ridge:
    """The map from coordinates z (size,) to x, for one estimate."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.slow = estimate, slow_directions(estimate)
        self._factor = TracedCholesky.of(estimate.factor)
        o, residuals = estimate.objective, estimate.linearization.residuals
        readings, weights = soft_rows(estimate, self.slow)
        # One block of rows for each component's noise, then one for each term's prior scale.
        blocks = [(readings[..., j], residuals.observations[:, j]) for j in range(len(o.noise))]
        for term in range(len(o.prior_scales)):
            blocks.append(
                (weights.T[o.features.groups == term], residuals.weights[o.features.groups == term])
            )
        self._grams = np.array([rows.T @ rows for rows, _ in blocks])
        self._pulls = np.array([residual @ rows for rows, residual in blocks])
        self._gradient = estimate.factor.solve_lower(estimate.linearization.gradient) @ self.slow
        shares, vectors = np.linalg.eigh(self._grams.sum(0))
        self._rest = vectors * np.maximum(1 - shares, 1e-9) @ vectors.T

        rng, self.levers = np.random.default_rng(0), self.slow[:, :0]
        slow = 1.3 * self.slow @ rng.standard_normal((self.slow.shape[1], _PROBES))
        first, shift, landed = self._rehearse(slow, np.zeros_like(slow))
        self.levers = levers(estimate, self.slow, (slow + shift)[:, landed][:, :6])
        moved = self.levers @ rng.standard_normal((self.levers.shape[1], _PROBES))
        self._second = np.repeat([0.0, 1.0], [first, self._rehearse(slow + moved, shift)[0]])

    def __call__(self, z: Array, noise: Array, prior_scales: Array) -> tuple[Array, Array]:
        """x and the log Jacobian, up to a constant, at the given hyperparameters."""
        o, along = self.estimate.objective, z @ self.slow
        gains = jnp.concatenate([o.noise / noise, o.prior_scales / prior_scales]) ** 2
        lower = jnp.linalg.cholesky(self._rest + jnp.tensordot(gains, self._grams, 1))
        inverse = jax.scipy.linalg.solve_triangular(lower, jnp.eye(len(lower)), lower=True)
        centred = along - inverse @ (self._gradient + (gains - 1) @ self._pulls)
        centred, log_slope = self._bounded(centred, inverse)
        slow = self.slow @ (centred @ inverse)
        step = self._factor.solve_upper(slow + self._shift(slow, z) + without(self.slow, z))
        return self.estimate.x + step, log_slope - jnp.log(jnp.diag(lower)).sum()

    def _bounded(self, slow: Array, inverse: Array) -> tuple[Array, Array]:
        """The slow coordinates, with each bounded weight kept positive.

        The factors are triangular, so the k-th last weight depends on the last k coordinates alone.
        """
        log_slope = jnp.zeros(())
        for k in range(1, self.estimate.objective.dynamics.bounded + 1):
            rates = inverse[-k:, -k:] @ self._factor.corner[-k:, -k]
            floor = -(self.estimate.x[-k] + rates[1:] @ slow[-k:][1:]) / rates[0]
            value, change = _above(floor, slow[-k])
            slow, log_slope = slow.at[-k].set(value), log_slope + change
        return slow, log_slope

    def _shift(self, slow: Array, z: Array) -> Array:
        """The stiff step back to the ridge, by a fixed number of chord iterations for each shift."""
        if not self._second.size:
            return jnp.zeros_like(slow)
        moved = z - without(self.levers, z)
        pull = jax.linear_transpose(self.estimate.linearization.push, self.estimate.x)

        def chord(shift: Array, second: Array) -> tuple[Array, None]:
            move = self._move(self._factor, lambda r: pull(r)[0], slow + second * moved, shift)
            return shift + move - second * (move - without(self.levers, move)), None

        return jax.lax.scan(chord, jnp.zeros_like(slow), self._second)[0]

    def _move(self, factor: Any, pull: Callable[[Array], Array], step: Array, shift: Array) -> Array:
        """One chord iteration's change to the ``shift`` that cancels the curvature after a whitened step."""
        curvature = self.estimate.linearization.curvature(factor.solve_upper(step + shift))
        return -without(self.slow, factor.solve_lower(pull(curvature))) - shift

    def _rehearse(self, steps: Floats, shift: Floats) -> tuple[int, Floats, Array]:
        """The iterations past which more hardly help the steps, their shifts then, and which landed."""
        e, tries, costs = self.estimate, [], []
        with np.errstate(over="ignore", invalid="ignore"):
            for count in range(_MOST_CHORDS + 1):
                move = without(self.levers, self._move(e.factor, e.linearization.pull, steps, shift))
                residuals = np.nan_to_num(np.linalg.norm(move, axis=0), nan=np.inf)
                # Capped, so that the steps which never land do not decide for those that do.
                costs.append(np.log(np.clip(residuals, _ON_RIDGE, _OFF_RIDGE)).mean())
                tries.append((count, shift, residuals < 10 * _ON_RIDGE))
                shift = shift + move
        return tries[int(np.argmax(np.array(costs) < min(costs) + 0.1))]
