"""Features of any kernel, from inducing points near the trajectory, and the prior's remainder beyond them."""

import math
from typing import Any, TypeAlias

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..._base.pytree import Pytree, batched, static
from ..._linalg.dense import invert_lower, pivoted_cholesky
from ..frame import Chart

AnyKernel: TypeAlias = Any  # a kernel from `gphamil.kernels` or `_shortcuts`

_FOURIER_FEATURES = 24  # Random Fourier features in each draw's remainder; every draw has its own frequencies
_HALF_COSINE = [(-(np.pi**2)) ** k / math.factorial(2 * k) for k in range(10, 0, -1)]  # of cos πx − 1, in x²


class Covariance(Pytree):
    """A product of kernels, each in a chart of its own, as a function of two states."""

    kernels: tuple[AnyKernel, ...]
    charts: tuple[Chart, ...]
    on: str = static()

    def factors(self, y: Array, z: Array) -> list[Array]:
        return [k._matrix(chart(y), chart(z)) for k, chart in zip(self.kernels, self.charts, strict=True)]

    def matrix(self, y: Array, z: Array) -> Array:
        first, *rest = self.factors(y, z)
        return math.prod(rest, start=first)

    def variances(self, y: Floats) -> Floats:
        return np.concatenate([self.matrix(x, x).diagonal() for x in np.array_split(y, -(-len(y) // 64))])

    def cofactors(self, y: Array, z: Array) -> list[Array]:
        """For the product rule: the product of all kernels but one, for each."""
        if len(self.kernels) == 1:
            return [np.ones(1)]
        factors = self.factors(y, z)
        return [math.prod(factors[:i] + factors[i + 1 :]) for i in range(len(factors))]

    def choose(self, cloud: Floats, tolerance: float, max_rank: int, first: int = 0) -> "Inducing":
        """Features from the points of ``cloud`` that leave at most ``tolerance`` of its variance unexplained."""
        diagonal = self.variances(cloud)
        if not (np.isfinite(diagonal).all() and diagonal.min() >= 0 and diagonal.max() > 0):
            raise ValueError(
                "the kernel is not a covariance: k(x, x) must be finite and positive near the data"
            )
        coordinates = [(k, chart(cloud)) for k, chart in zip(self.kernels, self.charts, strict=True)]

        def column(i: int) -> Array:
            return math.prod(k._matrix(x, x[i : i + 1])[:, 0] for k, x in coordinates)

        pivots, lower = pivoted_cholesky(column, diagonal, tolerance, max_rank, first)
        return Inducing(self, cloud[pivots], np.ascontiguousarray(invert_lower(lower)))


class Inducing(Pytree):
    """F features k(y, Z) L⁻ᵀ, where L Lᵀ = k(Z, Z)."""

    covariance: Covariance
    points: Array  # Z, (F, 2m)
    whitener: Array  # L⁻¹

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def on(self) -> str:
        return self.covariance.on

    def gradients(self, y: Floats) -> Floats:
        """(n, 2m) to (n, 2m, F)."""
        k, z, total = self.covariance, self.points, np.zeros((*y.shape, self.size))
        for kernel, chart, others in zip(k.kernels, k.charts, k.cofactors(y, z), strict=True):
            raw = kernel._gradient(chart(y), chart(z)) * others[..., None, :]
            total += chart.pull_columns(y, (raw.reshape(-1, self.size) @ self.whitener.T).reshape(raw.shape))
        return total

    def merged(self, other: object) -> None:
        """Each kernel keeps its own points."""

    def left_out(self, y: Floats) -> float:
        """The largest share of the kernel's variance that the features miss at any of the states."""
        variances, features = (
            self.covariance.variances(y),
            self.covariance.matrix(y, self.points) @ self.whitener.T,
        )
        return float((variances - (features**2).sum(-1)).max() / variances.max())

    def bind(self, w: Array) -> "Expansion":
        """The function with weights (F,), or a batch of functions with weights (..., F)."""
        return Expansion(self.covariance, self.points, w @ self.whitener)

    def draw(
        self, w: Floats, prior_scale: Floats, rng: np.random.Generator
    ) -> list["Expansion | FourierFeatures"]:
        """Whole draws, given the (draws, F) weights' draws and their prior standard deviations.

        The features fade away from the data, and would take the band with them. So each draw also gets
        what they leave out: a draw of the prior, less its projection on the features. Consecutive draws
        get opposite remainders.
        """
        signs = prior_scale[:, :1] * np.where(np.arange(len(w)) % 2, -1.0, 1.0)[:, None]

        def paired(x: Floats) -> Floats:
            return np.repeat(x, 2, axis=0)[: len(w)]

        pairs, k = -(-len(w) // 2), self.covariance
        spectra = [
            kernel._frequencies(rng, (pairs, _FOURIER_FEATURES, len(chart.shift)))
            for kernel, chart in zip(k.kernels, k.charts, strict=True)
        ]
        if all(spectrum is not None for spectrum in spectra):
            phases = paired(rng.uniform(0, 2 * np.pi, (pairs, _FOURIER_FEATURES)))
            heights = (
                signs * paired(rng.rayleigh(size=(pairs, _FOURIER_FEATURES))) / math.sqrt(_FOURIER_FEATURES)
            )
            frequencies = tuple(paired(s) for s in spectra if s is not None)
            waves = FourierFeatures(k.charts, frequencies, phases, heights, self.on)
            projection = waves.value(self.points[:, None]).T @ self.whitener.T
            return [self.bind(w - projection), waves]
        # Without a spectrum, further inducing points carry the prior out to a few times the data's extent.
        middle, extent = self.points.mean(0), np.maximum(self.points.std(0), 0.1 * self.points.std())
        cloud = middle + extent * rng.standard_normal((1500, len(middle))) * rng.uniform(0.3, 2, (1500, 1))
        wide = k.choose(np.vstack([self.points, cloud]), 1e-9, self.size + 320, first=self.size)
        if wide.size <= self.size:
            return [self.bind(w)]
        extra = signs * paired(rng.standard_normal((pairs, wide.size - self.size)))
        coefficients = extra @ wide.whitener[self.size :]
        coefficients[:, : self.size] += w @ self.whitener
        return [Expansion(k, wide.points, coefficients)]


class Expansion(Pytree):
    """Σ_f c_f k(y, z_f), or a batch of such sums that broadcasts against the leading axes of the states."""

    covariance: Covariance
    points: Array
    coefficients: Array = batched()  # (..., F)

    @property
    def on(self) -> str:
        return self.covariance.on

    def value(self, y: Array) -> Array:
        return (self.covariance.matrix(y, self.points) * self.coefficients).sum(-1)

    def gradient(self, y: Array) -> Array:
        k, z = self.covariance, self.points
        return sum(
            chart.pull(y, kernel._weighted_gradient(chart(y), chart(z), self.coefficients * others))
            for kernel, chart, others in zip(k.kernels, k.charts, k.cofactors(y, z), strict=True)
        )


class FourierFeatures(Pytree):
    """Draws of a stationary prior, each a sum of plane waves."""

    charts: tuple[Chart, ...]
    frequencies: tuple[Array, ...] = batched()  # (draws, waves, k) for each chart
    phases: Array = batched()  # (draws, waves)
    heights: Array = batched()
    on: str = static()

    def _angles(self, y: Array) -> Array:
        angles = self.phases
        for chart, omega in zip(self.charts, self.frequencies, strict=True):
            x = chart(y)
            angles = sum((x[..., j, None] * omega[..., j] for j in range(x.shape[-1])), angles)
        return angles

    def value(self, y: Array) -> Array:
        return (_cosine(self._angles(y) - np.pi / 2) * self.heights).sum(-1)

    def gradient(self, y: Array) -> Array:
        xp, slopes = namespace(y, self.phases), _cosine(self._angles(y)) * self.heights
        pairs = zip(self.charts, self.frequencies, strict=True)
        return sum(chart.pull(y, xp.einsum("...dw,dwk->...dk", slopes, omega)) for chart, omega in pairs)


def _cosine(x: Array) -> Array:
    """By the series at half the angle. Neither NumPy's nor XLA's own is vectorised in float64."""
    square = x / (2 * np.pi)
    square -= namespace(x).round(square)
    square *= square
    half = _HALF_COSINE[0] * square
    for coefficient in _HALF_COSINE[1:]:
        half += coefficient
        half *= square
    return 2 * half * (half + 2) + 1
