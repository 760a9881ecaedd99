"""A piece of the potential whose force sets in at some position, as that of a stop does."""

import numpy as np

from ..._base.arrays import Array, Floats, namespace, total
from ..._base.pytree import Pytree, batched, static
from ..._settings.priors import KINK_PLACE, KINK_WIDTH


class Ramp(Pytree):
    """V(q) = ½ k Σ x² S(x), where x = side · (q − b) is how far q is past each of one or two places b.

    S = (1 + tanh(x / δ)) / 2 is a rounded step, which leaves V exact away from the places. The first weight gives the
    stiffness k = sinh w, and the others move the places.
    """

    coordinate: int = static()
    sides: Array
    places: Array

    on = "q"

    @property
    def size(self) -> int:
        return 1 + len(self.places)

    def merged(self, other: object) -> None:
        return None

    def left_out(self, y: Floats) -> float:
        return 0.0

    def bind(self, w: Array) -> "RampFunction":
        return RampFunction(self, w)

    def draw(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> list["RampFunction"]:
        return [self.bind(w)]


class RampFunction(Pytree):
    """One ramp, or a batch of them."""

    ramp: Ramp
    weights: Array = batched()  # (..., size)

    on = "q"

    @property
    def stiffness(self) -> Array:
        return namespace(self.weights).sinh(self.weights[..., 0])

    @property
    def places(self) -> Array:
        return self.ramp.places + KINK_PLACE * self.weights[..., 1:]

    def _at(self, y: Array) -> tuple[Array, Array, Array]:
        """x, S and x S′."""
        x = self.ramp.sides * (y[..., self.ramp.coordinate, None] - self.places)
        step = (1 + namespace(x).tanh(x / KINK_WIDTH)) / 2
        return x, step, 2 * x / KINK_WIDTH * step * (1 - step)

    def _slope(self, y: Array) -> Array:
        """dV/dq at k = 1."""
        x, step, rise = self._at(y)
        return total(self.ramp.sides * x * (step + rise / 2))

    def _axis(self, y: Array) -> Floats:
        return np.eye(y.shape[-1])[self.ramp.coordinate]

    def value(self, y: Array) -> Array:
        x, step, _ = self._at(y)
        return self.stiffness * total(x * x * step) / 2

    def gradient(self, y: Array) -> Array:
        return (self.stiffness * self._slope(y))[..., None] * self._axis(y)

    def columns(self, y: Floats) -> Floats:
        """The gradient's derivative in the weights, (n, 2m, size), at states (n, 2m)."""
        x, step, rise = self._at(y)
        curvatures = step + rise * (2 + x / KINK_WIDTH * (1 - 2 * step))
        slopes = np.c_[np.cosh(self.weights[0]) * self._slope(y), -KINK_PLACE * self.stiffness * curvatures]
        return self._axis(y)[:, None] * slopes[:, None]
