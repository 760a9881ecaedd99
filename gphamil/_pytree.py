"""Immutable records that JAX can trace."""

import dataclasses
from typing import Any, ClassVar, dataclass_transform

import jax


def static() -> Any:
    """A field that is part of the structure, rather than data."""
    return dataclasses.field(metadata={"static": True})


def batched() -> Any:
    """A field whose arrays, in a batch of draws, have a first axis with one entry for each."""
    return dataclasses.field(metadata={"batched": True})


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


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static, batched))
class Pytree:
    """Each subclass is a frozen dataclass and a pytree.

    An Equinox module would do, but it builds a pytree for every method call, which triples the time of a
    fit that runs on NumPy.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        register(dataclasses.dataclass(frozen=True, eq=False)(cls))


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
