"""Immutable records that JAX can trace."""

import dataclasses
from typing import Any, dataclass_transform

import jax


def static() -> Any:
    """A field that is part of the structure, rather than data."""
    return dataclasses.field(metadata={"static": True})


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static,))
class Pytree:
    """Each subclass is a frozen dataclass and a pytree.

    An Equinox module would do, but it builds a pytree for every method call, which triples the time of a
    fit that runs on NumPy.
    """

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True, eq=False)(cls))
