"""Derivatives that were observed at known states. They bear on the weights w alone, as in the 2-step regression."""

import dataclasses
import functools

import numpy as np

from ..._base.arrays import Array, Floats
from ..dynamics import Dynamics
from ..path.clock import Clock


@dataclasses.dataclass(frozen=True, eq=False)
class ObservedDerivatives:
    """``dy`` = f(``y``; w) + N(0, ``noise``²), in the model's units, with f as at the first record's start."""

    y: Floats  # (k, 2m)
    dy: Floats  # (k, 2m), NaN where not observed
    noise: Floats  # (2m,)

    @functools.cached_property
    def seen(self) -> Array:
        return ~np.isnan(self.dy)

    @functools.cached_property
    def clock(self) -> Clock:
        return Clock.at(np.zeros(len(self.y)), 0)

    def residuals(self, dynamics: Dynamics, w: Array) -> Array:
        """Standardised, (k, 2m)."""
        return (dynamics.bind(w).field(self.y, self.clock) - np.nan_to_num(self.dy)) * self.seen / self.noise

    def jacobian(self, dynamics: Dynamics, w: Floats) -> Floats:
        """The derivative of the residuals in w, (k, 2m, F)."""
        return dynamics.weight_jacobian(self.y, self.clock, w) * (self.seen / self.noise)[..., None]

    @property
    def log_normaliser(self) -> float:
        return float(self.seen.sum(0) @ np.log(np.sqrt(2 * np.pi) * self.noise))

    def with_noise(self, noise: Floats) -> "ObservedDerivatives":
        return dataclasses.replace(self, noise=noise)
