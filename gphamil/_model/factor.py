"""A factor that is never negative: 1 + x for small x, and smooth, so that Gauss-Newton steps can follow it."""

from .._arrays import Array


def excess(x: Array) -> Array:
    """The factor less 1. Opposite x give reciprocal factors."""
    return x + x**2 / ((1 + x**2) ** 0.5 + 1)


def slope(x: Array) -> Array:
    return 1 + x / (1 + x**2) ** 0.5
