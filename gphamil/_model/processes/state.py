"""Processes of the state, as with a magnet beside a plate, or a bearing that runs better one way."""

import dataclasses
from typing import ClassVar, Self

import numpy as np

from ..._base.arrays import Array, Floats, halves, namespace
from ..term import FitContext, ForceArguments
from .base import Process, bumps

# In the kernel's lengths. That is the RMS value, or more if the centres would not span the data. At half of it,
# a process of the velocity takes over Coulomb's law, and bends between the few speeds that a machine dwells at.
_CENTRES = np.arange(-3, 4)


class OfState(Process):
    """f(x) = Σ f_i(x_i), each with a Gaussian kernel, and less its mean along the trajectory.

    Beyond the data it returns to zero, where a polynomial would take all friction away, or make it stiff.
    """

    of_state = True
    half: ClassVar[int]  # of the state, which is x

    units: tuple[float, ...] = (1.0,)
    means: tuple[float, ...] = (0.0,) * len(_CENTRES)

    def adapted(self, context: FitContext) -> Self:
        x = halves(context.states)[self.half]
        units = np.maximum(np.sqrt(np.mean(x**2, axis=0)), np.abs(x).max(0) / _CENTRES[-1])
        self = dataclasses.replace(self, units=tuple(units.tolist()))
        return dataclasses.replace(self, means=tuple(self._bumps(x).mean(0).tolist()))

    def _bumps(self, x: Array) -> Array:
        return bumps(x / namespace(x).asarray(self.units), _CENTRES).reshape(*x.shape[:-1], -1)

    def features(self, at: ForceArguments) -> Array:
        x = (at.q, at.v)[self.half]
        return self._bumps(x) - namespace(x).asarray(self.means)

    def visited(self) -> Floats:
        return self._bumps(np.outer(np.linspace(-1.4, 1.4, 15), self.units)) - self.means


class OfPosition(OfState):
    covariate, half = "position", 0


class OfVelocity(OfState):
    covariate, half = "velocity", 1
