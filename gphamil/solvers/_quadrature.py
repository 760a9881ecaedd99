"""A path over one step, from its slopes at Gauss's nodes.

With θ from 0 to 1, the path is the straight line between its ends plus *bubbles*: integrals of Legendre's
polynomials, which vanish at both ends. Unlike powers of θ, they lose no digits in float32.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, namespace


def bubbles(theta: Array, count: int) -> Array:
    """P_{m+1} − P_{m−1} at 2θ − 1 for m = 1 … count, as (..., count)."""
    x = 2 * theta - 1
    legendre = [namespace(x).ones_like(x), x]
    for m in range(1, count + 1):
        legendre.append(((2 * m + 1) * x * legendre[m] - m * legendre[m - 1]) / (m + 1))
    stacked = namespace(x).stack(legendre, axis=-1)
    return stacked[..., 2:] - stacked[..., :-2]


class Quadrature(NamedTuple):
    """Gauss's rule on [0, 1]."""

    nodes: Floats
    weights: Floats
    to_bubbles: Floats  # (n − 1, n): from the slopes at the nodes to the bubbles' heights

    @classmethod
    def of(cls, n: int) -> "Quadrature":
        x, w = np.polynomial.legendre.leggauss(n)
        return cls((x + 1) / 2, w / 2, np.polynomial.legendre.legvander(x, n - 1).T[1:] * w / 4)

    @property
    def bends(self) -> Floats:
        """(n, n): from the slopes at the nodes to the path's departure from the straight line there."""
        return bubbles(self.nodes, len(self.to_bubbles)) @ self.to_bubbles

    @property
    def tableau(self) -> Floats:
        """(n, n): from the slopes at the nodes to how far the path has come there."""
        return np.outer(self.nodes, self.weights) + self.bends

    @property
    def onward(self) -> Floats:
        """(n, n): from the slopes at the nodes to their polynomial at those of the next step."""
        return np.vander(1 + self.nodes) @ np.linalg.inv(np.vander(self.nodes))
