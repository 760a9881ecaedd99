"""The coefficients of a method, in a trace."""

import jax.numpy as jnp
import numpy as np

from .._base.arrays import Array, Floats


def constant(values: Floats, like: Array) -> Array:
    """In the precision of ``like``. It is a copy, for the reason that `_tracing` gives."""
    return jnp.asarray(np.array(values, jnp.result_type(like)))


def combine(weights: Array, rows: Array) -> Array:
    """``weights @ rows`` for (..., n) and (n, size), unrolled, which XLA fuses and a small product it does not."""
    shape = (1,) * (weights.ndim - 1) + (-1,)
    return sum(weights[..., j, None] * row.reshape(shape) for j, row in enumerate(rows))
