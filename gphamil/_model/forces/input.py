"""A force that was measured, such as a shaker's."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats
from ..frame import Frame
from ..signals import Signal
from ..term import Force, ForceArguments, InputSource, Quantities, adapted_field

_NODE = 0.05  # the relative width of a node in the quadrature over a gain


class Input(Force):
    """F = w (u(t) − ``mean``) / ``spread``, for one measured input u and a gain w on each coordinate.

    The mean force is H's to give, and so the input's zero may be off.
    """

    kind = "input"
    prior = "input"
    family = "input"
    velocity_dependent = False
    essential = drives = True

    column: int
    held: bool
    mean: float
    spread: float
    signal: Signal = adapted_field(default=None)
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

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (self.signal,)

    def with_inputs(self, source: InputSource) -> Self:
        return dataclasses.replace(self, signal=source(self.column, self.held, self.mean, self.spread))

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
