"""A dependence on where the system is, as with a magnet beside a plate, or a leaky nonlinear circuit."""

import dataclasses
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, halves, joined, namespace
from ..term import FitContext, ForceArguments
from .base import Process


class Quadratic(Process):
    """f(q) = Σ a_i q_i + b_i (q_i² − mean q_i²), with w = (a, b).

    It is for a free motion, in which the position runs with the phase, so that more would take up a sensor's harmonics.
    """

    covariate = "position"
    of_state = True

    squares: tuple[float, ...] = (1.0,)  # their means

    def adapted(self, context: FitContext) -> Self:
        return dataclasses.replace(self, squares=tuple((halves(context.states)[0] ** 2).mean(0).tolist()))

    def features(self, at: ForceArguments) -> Array:
        return self._at(at.q)

    def _at(self, q: Array) -> Array:
        return joined(q, q**2 - namespace(q).asarray(self.squares))

    def visited(self) -> Floats:
        return self._at(np.outer(np.linspace(-1, 1, 5), np.sqrt(2 * np.array(self.squares))))
