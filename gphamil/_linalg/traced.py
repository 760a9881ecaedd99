"""A finished `BorderedCholesky` whose solves JAX can trace and differentiate, still in linear time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import Array, Floats
from .banded import BorderedCholesky


def _sweep(links: Floats, b: Array, reverse: bool) -> Array:
    """x_k = b_k − links_k x_j, with j the block before k, or after it."""

    def step(last: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        x = row[1] - row[0] @ last
        return x, x

    return jax.lax.scan(step, jnp.zeros_like(b[0]), (links, b), reverse=reverse)[1]


class TracedCholesky(NamedTuple):
    """The band's factor is held as (I + links) times its diagonal blocks."""

    pivots: Floats  # (K, b, b): the diagonal blocks' inverses
    links: Floats  # (K, b, b): block k lies in block row k and block column k − 1; the first is zero
    border: Floats
    corner: Floats  # the inverse of the corner's factor

    @classmethod
    def of(cls, factor: BorderedCholesky) -> "TracedCholesky":
        pivots, links = factor.band.unit_form()
        return cls(
            pivots, np.pad(links, ((1, 0), (0, 0), (0, 0))), factor.border, factor.corner.inverse_lower()
        )

    def solve_lower(self, b: Array) -> Array:
        """L⁻¹ b, for one vector."""
        n = len(self.border)
        swept = _sweep(self.links, b[:n].reshape(len(self.links), -1), reverse=False)
        top = jnp.einsum("kij,kj->ki", self.pivots, swept).ravel()
        return jnp.concatenate([top, self.corner @ (b[n:] - top @ self.border)])

    def solve_upper(self, b: Array) -> Array:
        """L⁻ᵀ b, for one vector."""
        n = len(self.border)
        bottom = b[n:] @ self.corner
        top = (b[:n] - self.border @ bottom).reshape(len(self.links), -1)
        top = jnp.einsum("kji,kj->ki", self.pivots, top)
        links = np.roll(self.links, -1, axis=0).swapaxes(1, 2)
        return jnp.concatenate([_sweep(links, top, reverse=True).ravel(), bottom])
