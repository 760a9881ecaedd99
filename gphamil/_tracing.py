"""Tracing code in JAX without leaning on the caller's settings, or disturbing the caller's arrays.

JAX remembers what it made of a NumPy array for as long as any compiled function holds that, and does not note
in which precision. An array that is traced in both float32 and float64 then breaks whichever comes second. So
no array that others may use is left in a trace of ours.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

_Tree = TypeVar("_Tree")


@contextlib.contextmanager
def broadcasting() -> Iterator[None]:
    """Promote ranks and types as NumPy does, however strict the caller has made JAX. Also a decorator."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def unshared(tree: _Tree) -> _Tree:
    """With a copy of each NumPy array."""
    return jax.tree.map(lambda leaf: np.array(leaf) if isinstance(leaf, np.ndarray) else leaf, tree)


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """``function(*arguments)``, one array, computed on copies of the NumPy arrays that it reads."""
    with jax.disable_jit():  # inlined, jax.numpy converts an array that comes in the wrong precision
        traced = jax.make_jaxpr(lambda *inner: function(*inner))(*arguments)
    [result] = jax.core.eval_jaxpr(traced.jaxpr, unshared(traced.consts), *jax.tree.leaves(arguments))
    return result
