"""Tracing code in JAX without leaning on the caller's settings, or disturbing the caller's arrays.

JAX remembers what it made of a NumPy array for as long as any compiled function holds that, and does not note
in which precision. An array that is traced in both float32 and float64 then breaks whichever comes second. So
no array that others may use is left in a trace of ours.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from .pytree import Pytree, for_each_class

_Tree = TypeVar("_Tree")


def _register(cls: Any) -> None:
    """Make a dataclass a pytree.

    JAX's own `register_dataclass` gives two classes with like fields equal structures, and a function that
    was compiled for one is then run for the other. Here the class is part of the structure.
    """
    fields = dataclasses.fields(cls)
    fixed, data = (
        [f.name for f in fields if f.metadata.get("static", False) is kind] for kind in (True, False)
    )

    def flatten(node: Any) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, name) for name in data], (cls, *(getattr(node, name) for name in fixed))

    def unflatten(structure: tuple[Any, ...], leaves: Any) -> Any:
        return cls(**dict(zip(fixed + data, (*structure[1:], *leaves), strict=True)))

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)


for_each_class(_register)


def batch_mask(tree: Any) -> Any:
    """The same tree, with True for each leaf of a `batched` field and False for the others."""

    def mark(node: Any) -> Any:
        if not isinstance(node, Pytree):
            return False
        marks = {}
        for field in dataclasses.fields(node):
            if field.metadata.get("batched"):
                marks[field.name] = jax.tree.map(lambda _: True, getattr(node, field.name))
            elif not field.metadata.get("static"):
                marks[field.name] = batch_mask(getattr(node, field.name))
        return dataclasses.replace(node, **marks)

    return jax.tree.map(mark, tree, is_leaf=lambda node: isinstance(node, Pytree))


@contextlib.contextmanager
def broadcasting() -> Iterator[None]:
    """Promote ranks and types as NumPy does, however strict the caller has made JAX. Also a decorator."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Float64, without the caller's checks, for a NaN is how a draw is marked as lost."""
    with (
        jax.enable_x64(True),
        broadcasting(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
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
