"""The terms of a measured input, such as a shaker's force."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..frame import Frame
from ..signals import Signal
from ..term import Force, ForceArguments, InputSource, Quantities, adapted_field

_NODE = 0.05  # the relative width of a node in the quadrature over a gain


class OfInput(Force):
    """A term that reads one input u as the ``signal`` (u(t − ``delay``) − ``mean``) / ``spread``."""

    velocity_dependent = False
    drives = True

    column: int
    held: bool
    mean: float
    spread: float
    signal: Signal = adapted_field(default=None)
    delay: float = 0.0

    @classmethod
    def like(cls, other: "OfInput", **fields: Any) -> Self:
        """On the same signal as another term."""
        return cls(other.column, other.held, other.mean, other.spread, other.signal, other.delay, **fields)

    def delayed(self, delay: float) -> Self:
        return dataclasses.replace(self, delay=delay, signal=self.signal.delayed(delay - self.delay))

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (self.signal,)

    def with_inputs(self, source: InputSource) -> Self:
        signal = source(self.column, self.held, self.mean, self.spread)
        return dataclasses.replace(self, signal=signal.delayed(self.delay))


class Input(OfInput):
    """F = w · signal, with a gain w on each coordinate.

    The mean force is H's to give, and so the input's zero may be off.
    """

    kind = prior = family = "input"
    essential = True

    given: float = 0.0  # that node, where a steady state leaves the gain open

    def fixed_scale(self, frame: Frame) -> float | None:
        return _NODE * abs(self.given) or None

    def size(self, frame: Frame) -> int:
        return frame.m

    def columns(self, at: ForceArguments) -> Array:
        return self.signal.at(at.clock)[..., None, None] * np.eye(at.q.shape[-1])

    def effect(self, at: ForceArguments, w: Array) -> Array:
        return self.signal.at(at.clock)[..., None] * self.gains(w)

    def gains(self, w: Array) -> Array:
        return self.given + w

    def per_unit(self, column: int, w: Array) -> Array | None:
        return self.gains(w) / self.spread if column == self.column else None

    def quantities(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Quantities:
        gains = self.gains(w) * frame.forces / self.spread
        return Quantities(
            {f"gain of {inputs[self.column]} on {x}": g for x, g in zip(names, gains.T, strict=False)}, {}
        )

    def warning(self, w: Floats) -> str | None:
        if not self.given:
            return None
        return (
            "the record cannot tell the input's gain from the stiffness and the friction, as in any steady state at "
            "one frequency, so their intervals are only the prior's. Record a start from rest, or a second frequency"
        )

    def __str__(self) -> str:
        return f"{'held' if self.held else 'smooth'} input{' of open gain' if self.given else ''}"


class Delay(OfInput):
    """F = −w ``pushes`` · u̇: to first order, what an input of those gains adds by being w later still.

    The signal is u̇. The search moves the delay until w is small.
    """

    kind = prior = family = "delay"
    essential = True

    pushes: tuple[float, ...] = adapted_field(default=())

    @classmethod
    def of(cls, term: Input, gains: Floats) -> Self:
        return dataclasses.replace(
            cls.like(term, pushes=tuple(gains.tolist())), signal=term.signal.derivative()
        )

    def with_inputs(self, source: InputSource) -> Self:
        term = super().with_inputs(source)
        return dataclasses.replace(term, signal=term.signal.derivative())

    def columns(self, at: ForceArguments) -> Array:
        slope = self.signal.at(at.clock)
        return -(slope[..., None] * namespace(slope).asarray(self.pushes))[..., None]

    def gains(self, w: Array) -> Array:
        return -w * np.array(self.pushes)

    def quantities(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Quantities:
        return Quantities({}, {f"delay of {inputs[self.column]}": (self.delay + w[:, 0]) * frame.time})

    def __str__(self) -> str:
        return "a delay"


class ParametricInput(OfInput):
    """F = w · signal · the restoring force. The input scales the potential, as at a shaken pivot."""

    kind = "parametric_input"
    prior = family = "parametric input"

    def columns(self, at: ForceArguments) -> Array:
        return (self.signal.at(at.clock)[..., None] * at.restoring)[..., None]

    def quantities(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Quantities:
        return Quantities({}, {f"gain of {inputs[self.column]} on the stiffness": w[:, 0] / self.spread})

    def __str__(self) -> str:
        return "an input in H"
