"""The Gaussian and the polynomial kernel in closed form, for NumPy or JAX.

`gphamil.kernels` makes Equinox modules of them. The search uses the plain classes here, which need no JAX.
"""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import Array, Floats, namespace
from .._base.pytree import Pytree, static


class GaussianFormulas:
    """Closed forms of the methods that `Kernel` would otherwise derive."""

    if TYPE_CHECKING:

        @property
        def _unit(self) -> Array: ...

    def _matrix(self, x: Array, z: Array) -> Array:
        x, z = (x - z[0]) / self._unit, (z - z[0]) / self._unit  # centred, or the square below cancels
        xp = namespace(x, z)
        if xp is not np:  # XLA fuses this into one loop; NumPy is quicker with one product
            return xp.exp(-sum((x[..., j, None] - z[:, j]) ** 2 for j in range(z.shape[1])) / 2)
        rows = np.concatenate([x, -(x * x).sum(-1, keepdims=True) / 2, np.ones_like(x[..., :1])], axis=-1)
        columns = np.vstack([z.T, np.ones(len(z)), -(z * z).sum(-1) / 2])
        exponent = rows.reshape(-1, len(columns)) @ columns
        return np.exp(exponent, out=exponent).reshape(*x.shape[:-1], len(z))

    def _gradient(self, x: Array, z: Array) -> Array:
        precision = self._unit**-2
        return ((z * precision).T - (x * precision)[..., None]) * self._matrix(x, z)[..., None, :]

    def _weighted_gradient(self, x: Array, z: Array, weights: Array) -> Array:
        xp = namespace(x, z)
        sums = (self._matrix(x, z) * weights) @ xp.concatenate([z - z[0], xp.ones((len(z), 1))], axis=1)
        return (sums[..., :-1] - (x - z[0]) * sums[..., -1:]) / self._unit**2

    def _frequencies(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_normal(shape) / self._unit


class PolynomialFormulas:
    """The closed forms for (x · y + constant)^degree."""

    if TYPE_CHECKING:

        @property
        def degree(self) -> int: ...
        @property
        def _constant(self) -> float: ...

    def _matrix(self, x: Array, z: Array) -> Array:
        return (x @ z.T + self._constant) ** self.degree

    def _slope(self, x: Array, z: Array) -> Array:
        return self.degree * (x @ z.T + self._constant) ** (self.degree - 1)

    def _gradient(self, x: Array, z: Array) -> Array:
        return self._slope(x, z)[..., None, :] * z.T

    def _weighted_gradient(self, x: Array, z: Array, weights: Array) -> Array:
        return (self._slope(x, z) * weights) @ z


class _Learned(Pytree):
    """A kernel whose scale is left open."""

    on: str = static()

    _unit = _constant = 1.0
    _takes_angles = False

    @property
    def _hyperparameters(self) -> dict[str, Array]:
        return {}

    def _learned(self) -> bool:
        return True

    @property
    def _key(self) -> Hashable:
        return type(self).__name__, tuple(vars(self).items())


class Gaussian(_Learned, GaussianFormulas):
    """As ``kernels.Gaussian(on=on)``."""


class Polynomial(_Learned, PolynomialFormulas):
    """As ``kernels.Polynomial(degree, on=on)``."""

    degree: int = static()

    def _frequencies(self, rng: np.random.Generator, shape: tuple[int, ...]) -> None:
        """It is not stationary."""
