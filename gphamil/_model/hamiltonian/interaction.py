"""A potential that sums one function φ over the links between bodies. Its cost grows with the links.

    V(q) = Σ_l c_l φ(x_l)          φ(x) = exp(γ x) [Σ_d w_d x^d + Σ_k w_k √S(ω_k) sin ω_k (x + 2)]

x is a link's extension, or for pairs the logarithm of its length, shifted and scaled to about [−1, 1]. The sines are a
Gaussian process with the spectral density S, in the Hilbert-space form of Solin and Särkkä (Stat. Comput. 30, 2020).
"""

import dataclasses

import numpy as np

from ..._base.arrays import Array, Floats, halves, joined, namespace
from ..._base.pytree import Pytree, batched, static

_DOMAIN = 2.0  # the sines vanish at ± this
_BANDWIDTH = 5.5  # over the length scale: the highest frequency, beyond which 1e-7 of the variance lies
_FUNDAMENTAL = np.pi / (2 * _DOMAIN)


def spectral_heights(length: float) -> Floats:
    """√S at each sine's frequency, for a Gaussian kernel of this length scale."""
    frequencies = _FUNDAMENTAL * np.arange(1, np.ceil(_BANDWIDTH / length / _FUNDAMENTAL) + 1)
    return np.sqrt(np.sqrt(2 * np.pi) * length / _DOMAIN * np.exp(-((frequencies * length) ** 2) / 2))


class Links(Pytree):
    """From the model's states (..., 2m) to each link's x."""

    incidence: Array  # (L, bodies): a link is the body at +1 less the body at −1, or less a wall at 0
    centre: Array  # (m,) of the positions, in the user's units
    scale: Array
    middle: Array  # of the extensions or log lengths that were seen
    half: Array  # half their range
    radial: bool = static()

    def vectors(self, y: Array) -> Array:
        """(..., L, dim), in the user's units."""
        q = self.centre + self.scale * halves(y)[0]
        return self.incidence @ q.reshape(*q.shape[:-1], self.incidence.shape[1], -1)

    def coordinates(self, vectors: Array) -> tuple[Array, Array]:
        """x (..., L), and its gradient in the vectors (..., L, dim)."""
        xp = namespace(vectors)
        if not self.radial:
            return (vectors[..., 0] - self.middle) / self.half, xp.ones_like(vectors) / self.half
        squares = xp.einsum("...k,...k->...", vectors, vectors)
        return (xp.log(squares) / 2 - self.middle) / self.half, vectors / (self.half * squares)[..., None]

    def pull(self, gradients: Array) -> Array:
        """The chain rule, from gradients in the vectors (..., L, dim) to one in the state (..., 2m)."""
        by_position = (self.incidence.T @ gradients).reshape(*gradients.shape[:-2], -1) * self.scale
        return joined(by_position, namespace(by_position).zeros_like(by_position))


class Interaction(Pytree):
    """The features of φ: first the monomials, then the sines."""

    links: Links
    growth: Array  # γ
    unit: Array  # of φ, in the model's unit of H
    heights: Array  # (K,) √S
    degrees: tuple[int, ...] = static()

    on = "q"

    @property
    def size(self) -> int:
        return len(self.degrees) + len(self.heights)

    def merged(self, other: object) -> "Interaction | None":
        """Both as one set, which is quicker to evaluate, if they can be."""
        if not isinstance(other, Interaction) or len(self.heights):
            return None
        return dataclasses.replace(other, degrees=self.degrees + other.degrees)

    def left_out(self, y: Floats) -> float:
        return 0.0

    def profile(self, x: Array, w: Array, slope: bool) -> Array:
        """φ or dφ/dx at x (..., L), for weights (..., F)."""
        xp, total = namespace(x, w), 0.0 * x
        for i, d in enumerate(self.degrees):
            shape = self.growth * x**d + d * x ** max(d - 1, 0) if slope else x**d
            total = total + w[..., i, None] * shape
        if count := len(self.heights):
            # By Horner's scheme, as the imaginary part of a polynomial in exp(i ω₁ (x + 2)).
            coefficients = w[..., -count:] * self.heights
            if slope:
                coefficients = coefficients * (self.growth + 1j * _FUNDAMENTAL * np.arange(1, count + 1))
            z, series = xp.exp(1j * _FUNDAMENTAL * (x + _DOMAIN)), 0.0
            for k in reversed(range(count)):
                series = (series + coefficients[..., k, None]) * z
            total = total + xp.imag(series)
        return self.unit * xp.exp(self.growth * x) * total

    def gradients(self, y: Floats, couplings: Floats | float = 1.0) -> Floats:
        """(n, 2m) to (n, 2m, F)."""
        x, directions = self.links.coordinates(self.links.vectors(y))
        slopes = couplings * self.profile(x[:, None], np.eye(self.size), slope=True)
        return self.links.pull(slopes[..., None] * directions[:, None]).swapaxes(1, 2)

    def bind(self, w: Array) -> "InteractionFunction":
        return InteractionFunction(self, w, namespace(w).ones((*w.shape[:-1], len(self.links.incidence))))

    def draw(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> list["InteractionFunction"]:
        return [self.bind(w)]


class InteractionFunction(Pytree):
    """V, or a batch of such potentials."""

    features: Interaction
    weights: Array = batched()  # (..., F)
    couplings: Array = batched()  # c, (..., L)

    on = "q"

    def value(self, y: Array) -> Array:
        links = self.features.links
        x = links.coordinates(links.vectors(y))[0]
        return (self.couplings * self.features.profile(x, self.weights, slope=False)).sum(-1)

    def link_gradients(self, vectors: Array) -> Array:
        """The gradient of each link's c φ in its vector, (..., L, dim)."""
        x, directions = self.features.links.coordinates(vectors)
        return (self.couplings * self.features.profile(x, self.weights, slope=True))[..., None] * directions

    def gradient(self, y: Array) -> Array:
        return self.features.links.pull(self.link_gradients(self.features.links.vectors(y)))
