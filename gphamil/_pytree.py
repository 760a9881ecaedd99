"""Immutable records that JAX can trace."""

import dataclasses
from typing import Any, dataclass_transform

import jax


def static() -> Any:
    """A field that is part of the structure, rather than data."""
    return dataclasses.field(metadata={"static": True})


def register(cls: Any) -> None:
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


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static,))
class Pytree:
    """Each subclass is a frozen dataclass and a pytree.

    An Equinox module would do, but it builds a pytree for every method call, which triples the time of a
    fit that runs on NumPy.
    """

    def __init_subclass__(cls) -> None:
        register(dataclasses.dataclass(frozen=True, eq=False)(cls))
