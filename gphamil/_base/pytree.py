"""Immutable records that JAX can trace."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, dataclass_transform

_classes: list[type] = []
_listeners: list[Callable[[type], None]] = []


def static() -> Any:
    """A field that is part of the structure, rather than data."""
    return dataclasses.field(metadata={"static": True})


def batched() -> Any:
    """A field whose arrays, in a batch of draws, have a first axis with one entry for each."""
    return dataclasses.field(metadata={"batched": True})


def register(cls: type) -> None:
    """Make a dataclass a pytree, now or once JAX is in use."""
    _classes.append(cls)
    for listener in _listeners:
        listener(cls)


def for_each_class(listener: Callable[[type], None]) -> None:
    """Call it with each class that is registered, before or after."""
    _listeners.append(listener)
    for cls in list(_classes):
        listener(cls)


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static, batched))
class Pytree:
    """Each subclass is a frozen dataclass and a pytree.

    An Equinox module would do, but it builds a pytree for every method call, which triples the time of a
    fit that runs on NumPy.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        register(dataclasses.dataclass(frozen=True, eq=False)(cls))
