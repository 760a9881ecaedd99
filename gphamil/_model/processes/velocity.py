"""A dependence on the velocity, as of a bearing that runs better one way."""

import dataclasses
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, halves, namespace
from ..term import FitContext, ForceArguments
from .base import Process, bumps

# Of the Gaussian kernel, in RMS velocities. At half of that it takes over Coulomb's law, and bends between the few
# speeds that a machine dwells at, where a free run then goes astray.
_LENGTH = 1.0
_CENTRES = np.arange(-3, 4)  # in such lengths


class OfVelocity(Process):
    """f(v) of the first coordinate, with a Gaussian kernel, less its mean along the trajectory."""

    covariate = "velocity"
    of_state = True

    unit: float = 1.0
    means: tuple[float, ...] = (0.0,) * len(_CENTRES)

    def adapted(self, context: FitContext) -> Self:
        v = halves(context.states)[1][:, 0]
        self = dataclasses.replace(self, unit=float(np.sqrt(np.mean(v**2))))
        return dataclasses.replace(self, means=tuple(self._bumps(v).mean(0).tolist()))

    def _bumps(self, v: Array) -> Array:
        return bumps(v / self.unit / _LENGTH, _CENTRES)

    def features(self, at: ForceArguments) -> Array:
        return self._bumps(at.v[..., 0]) - namespace(at.v).asarray(self.means)

    def visited(self) -> Floats:
        return self._bumps(self.unit * np.linspace(-1.4, 1.4, 15)) - self.means
