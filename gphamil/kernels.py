"""Covariance kernels for the Hamiltonian.

A kernel acts on the positions (``on="q"``), on the momenta (``on="p"``) or on both. Kernels add and
multiply. Whatever is set stays fixed and is in the units of the data; whatever is not is learned:

>>> learned = Gaussian(on="q") + Polynomial(2, on="p")
>>> fixed = 4.0 * Gaussian(0.5, on="q") + 1.0 * Polynomial(2, offset=1.0, on="p")

A kernel of your own needs one method, written with ``jax.numpy``:

>>> class Cauchy(Kernel):
...     scale: float = hyperparameter(1.0)
...
...     def evaluate(self, x, y):
...         return 1 / (1 + jnp.sum((x - y) ** 2) / self.scale**2)
>>> Cauchy(on="q")([[0.0, 7.0]], [[1.0, 9.0]])
array([[0.5]])
"""

import abc
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import Array, Floats, namespace, numerics
from ._base.errors import positive, real_array, whole_number
from ._base.tracing import isolated, unshared
from ._features.closed_forms import GaussianFormulas, PolynomialFormulas

__all__ = ["Chain", "Gaussian", "Kernel", "Matern", "Pairwise", "Periodic", "Polynomial", "hyperparameter"]

_CHUNK = 256  # rows per compiled call, so that no number of points compiles anew


class _Term(NamedTuple):
    """One summand of a kernel: a variance, None if it is to be learned, times a product of kernels."""

    variance: float | None
    factors: tuple["Kernel", ...]


def hyperparameter(start: float) -> Any:
    """A field of your own `Kernel` that is positive, and that the fit learns by the evidence from this ``start``.

    Under fixed settings, such as the paper's, it keeps its value.
    """
    positive(start, "a hyperparameter")
    converter = functools.partial(positive, name="a hyperparameter")
    return eqx.field(default=start, converter=converter, metadata={"learned": True})


class Kernel(eqx.Module):
    """The base of all kernels. A subclass writes `evaluate`; batches and derivatives follow from it.

    Parameters
    ----------
    on : "q", "p" or "both"
        The part of the state that `evaluate` receives. Without momenta, "both" is q alone. An angle
        comes as two coordinates on a circle, except to `Periodic`.
    """

    on: str = eqx.field(default="both", static=True, kw_only=True)

    def __check_init__(self) -> None:
        if self.on not in ("q", "p", "both"):
            raise ValueError(f'on must be "q", "p" or "both", not {self.on!r}')
        for built_in in (Gaussian, Matern, Periodic, Polynomial):  # each has shortcuts past its `evaluate`
            if isinstance(self, built_in) and type(self).evaluate is not built_in.evaluate:
                raise ValueError(
                    f"a kernel with its own evaluate must subclass Kernel, not {built_in.__name__}"
                )

    @abc.abstractmethod
    def evaluate(self, x: Array, y: Array) -> Array:
        """The covariance, a scalar, between two points of shape (k,)."""

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The (n, n') covariance matrix between states of shapes (n, 2m) and (n', 2m)."""
        a, b = np.atleast_2d(real_array(x, "x"), real_array(y, "y"))
        if a.ndim != 2 or a.shape[1:] != b.shape[1:]:
            raise ValueError(f"x and y must have shapes (n, 2m) and (n', 2m), not {a.shape} and {b.shape}")
        with numerics():
            return self._matrix(self._part(a), self._part(b))

    def __add__(self, other: "Kernel") -> "Kernel":
        return _Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel | float") -> "Kernel":
        if isinstance(other, numbers.Real):
            return _Scaled(float(positive(float(other), "a kernel's variance")), self)
        return _Product(self, other) if isinstance(other, Kernel) else NotImplemented

    __rmul__ = __mul__

    def _part(self, y: Array) -> Array:
        m = y.shape[-1] // 2
        return y if self.on == "both" else y[..., :m] if self.on == "q" else y[..., m:]

    @property
    def _key(self) -> Hashable:
        """What tells it from other kernels, whatever its hyperparameters are."""
        leaves, structure = jax.tree.flatten(self._with(dict.fromkeys(self._hyperparameters, 1.0)))
        return structure, *(np.asarray(leaf).tobytes() for leaf in leaves)

    @property
    def _hyperparameters(self) -> dict[str, Array]:
        fields = (field.name for field in dataclasses.fields(self) if field.metadata.get("learned"))
        return {name: getattr(self, name) for name in fields}

    def _with(self, values: dict[str, Array]) -> "Kernel":
        """The kernel with other values of some hyperparameters."""
        if not values:
            return self
        return eqx.tree_at(lambda k: [getattr(k, name) for name in values], self, list(values.values()))

    @property
    def _takes_angles(self) -> bool:
        """Whether it is given an angle itself, rather than two coordinates on a circle."""
        return False

    @property
    def _layout(self) -> str | None:
        """How its bodies are linked, if it has any."""
        return None

    @property
    def _bodies(self) -> "Any":
        """Its one summand that has bodies, or None."""
        found = [term for term in self._terms() if any(factor._layout for factor in term.factors)]
        if not found:
            return None
        if len(found) > 1 or len(found[0].factors) > 1 or found[0].variance is not None:
            raise ValueError("a kernel may hold Pairwise or Chain once, and with no factor")
        if any(factor.on != "q" for term in self._terms() for factor in term.factors):
            raise ValueError(
                'Pairwise and Chain bring the kinetic energy, so any further kernel must have on="q"'
            )
        return found[0].factors[0]

    def _terms(self) -> list[_Term]:
        return [_Term(None, (self,))]

    def _learned(self) -> bool:
        """Whether the kernel's scale is left open, so that it acts on the standardised state."""
        return False

    def _matrix(self, x: Array, z: Array) -> Array:
        """k(x, z): (..., k) and (F, k) to (..., F)."""
        return _over_rows(_values, self, x, z)

    def _gradient(self, x: Array, z: Array) -> Array:
        """∂k(x, z)/∂x: (..., k) and (F, k) to (..., k, F)."""
        return _over_rows(_gradients, self, x, z)

    def _weighted_gradient(self, x: Array, z: Array, weights: Array) -> Array:
        """Σ_f weights_f ∂k(x, z_f)/∂x, (..., k), for weights that broadcast to (..., F)."""
        return (self._gradient(x, z) * weights[..., None, :]).sum(-1)

    def _frequencies(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats | None:
        """Draws (..., k) from the spectral density of a stationary kernel of unit variance, else None."""
        return None


@eqx.filter_jit
def _values(kernel: Kernel, x: Array, z: Array) -> Array:
    evaluate = functools.partial(isolated, kernel.evaluate)
    return jax.vmap(jax.vmap(evaluate, (None, 0)), (0, None))(x, z)


@eqx.filter_jit
def _gradients(kernel: Kernel, x: Array, z: Array) -> Array:
    gradient = functools.partial(isolated, jax.grad(kernel.evaluate))
    return jax.vmap(jax.vmap(gradient, (None, 0), -1), (0, None))(x, z)


def _over_rows(compiled: Callable[..., Array], kernel: Kernel, x: Array, z: Array) -> Array:
    """Apply a compiled function to any batch of points; NumPy's are padded to a few fixed shapes."""
    kernel, rows = unshared(kernel), x.reshape(-1, x.shape[-1])
    if namespace(x, z) is jnp:
        out = compiled(kernel, rows, z)
    else:
        padded = np.resize(rows, (-(-len(rows) // _CHUNK), _CHUNK, rows.shape[1]))
        points = np.resize(z, (1 << (len(z) - 1).bit_length(), z.shape[1]))
        out = np.concatenate([compiled(kernel, chunk, points) for chunk in padded])[
            : len(rows), ..., : len(z)
        ]
    return out.reshape(x.shape[:-1] + out.shape[1:])


def _length(value: Any) -> Array:
    return None if value is None else positive(value, "a kernel's scale")


class _Stationary(Kernel):
    """A kernel of x − y with a length scale. Where that is to be learned, `evaluate` takes it as 1."""

    scale: Array = eqx.field(default=None, converter=_length)

    @property
    def _unit(self) -> Array:
        return 1.0 if self.scale is None else self.scale

    def _learned(self) -> bool:
        return self.scale is None


class Gaussian(GaussianFormulas, _Stationary):
    """exp(−r²/2) with r = ‖(x − y) / scale‖, for a smooth H.

    Parameters
    ----------
    scale : float or (k,) array, optional
        The length scale, or one for each coordinate.
    """

    def evaluate(self, x: Array, y: Array) -> Array:
        return self._matrix(x, y[None])[0]


class Matern(_Stationary):
    """The Matérn kernel, for an H with only a few derivatives.

    Parameters
    ----------
    scale : float or (k,) array, optional
        The length scale, or one for each coordinate.
    nu : 2.5, 3.5 or 4.5
        The smoothness. Below 2.5 the flow of a drawn H would not be unique.
    """

    nu: float = eqx.field(default=2.5, static=True)

    def __check_init__(self) -> None:
        if self.nu not in (2.5, 3.5, 4.5):
            raise ValueError(f"nu must be 2.5, 3.5 or 4.5, not {self.nu!r}")

    def evaluate(self, x: Array, y: Array) -> Array:
        n, square = int(self.nu), 2 * self.nu * jnp.sum(((x - y) / self._unit) ** 2)
        apart = square > 1e-16  # the root has no derivative at zero, where the kernel's series serves
        r = jnp.sqrt(jnp.where(apart, square, 1.0))
        series = sum(math.comb(n, j) / math.perm(2 * n, j) * (2 * r) ** j for j in range(n + 1))
        return jnp.where(apart, series * jnp.exp(-r), 1 - square / (4 * self.nu - 4))

    def _frequencies(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        mixing = rng.gamma(self.nu, 1 / self.nu, (*shape[:-1], 1))
        return rng.standard_normal(shape) / np.sqrt(mixing) / self._unit


class Periodic(Kernel):
    """exp(−2 Σ sin²(π (x − y) / period) / scale²).

    Parameters
    ----------
    period : float or (k,) array
        In the units of the data.
    scale : float or (k,) array
        The length scale, in radians of the period.
    """

    period: Array = eqx.field(default=2 * math.pi, converter=lambda value: positive(value, "period"))
    scale: Array = eqx.field(default=1.0, converter=lambda value: positive(value, "scale"))

    def evaluate(self, x: Array, y: Array) -> Array:
        return jnp.exp(-2 * jnp.sum((jnp.sin(jnp.pi * (x - y) / self.period) / self.scale) ** 2))

    @property
    def _takes_angles(self) -> bool:
        return True

    def _frequencies(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        up, down = rng.poisson(0.5 / self.scale**2, (2, *shape))  # the harmonics follow Skellam's law
        return (up - down) * 2 * np.pi / self.period


class Polynomial(PolynomialFormulas, Kernel):
    """(x · y + offset)^degree.

    Parameters
    ----------
    degree : int
    offset : float, optional
        If it is not set, each degree gets a learned prior scale of its own, and `evaluate` takes it as 1.
    """

    degree: int = eqx.field(static=True)
    offset: float | None = eqx.field(default=None, static=True)

    def __check_init__(self) -> None:
        whole_number(self.degree, "degree", 1, 20)
        if self.offset is not None and real_array(self.offset, "offset") < 0:
            raise ValueError(f"offset must not be negative, but is {self.offset}")

    @property
    def _constant(self) -> float:
        return 1.0 if self.offset is None else self.offset

    def evaluate(self, x: Array, y: Array) -> Array:
        return self._matrix(x, y[None])[0]

    def _learned(self) -> bool:
        return self.offset is None


class Pairwise(Kernel):
    """V = Σ c_i c_j φ(‖q_i − q_j‖) over all pairs of bodies, with φ a Gaussian process in log r about a power law.

    The kinetic energy Σ p²/2m is added, and the masses are learned. The data choose between c = m, as in gravitation,
    and c = 1, as among like atoms. See `Fit.masses` and `Fit.interaction`.

    Parameters
    ----------
    dim : int
        Of space. The columns of q are x₁, y₁, z₁, x₂, …, all in one unit.
    """

    dim: int = eqx.field(default=3, static=True)
    on: str = eqx.field(default="q", static=True, kw_only=True)

    def __check_init__(self) -> None:
        whole_number(self.dim, "dim", 1, 3)

    @property
    def _layout(self) -> str:
        return "pairs"

    def evaluate(self, x: Array, y: Array) -> Array:
        """With c = 1, no power law and a length scale of 1."""
        i, j = np.triu_indices(len(x) // self.dim, 1)
        a, b = (
            jnp.log(jnp.sum((q[i] - q[j]) ** 2, -1)) / 2 for q in jnp.stack([x, y]).reshape(2, -1, self.dim)
        )
        return jnp.exp(-((a[:, None] - b) ** 2) / 2).sum()


class Chain(Kernel):
    """V = Σ φ(q_{i+1} − q_i) along a chain, with φ a polynomial plus a Gaussian process.

    The kinetic energy Σ p²/2m is added, and the masses are learned. See `Fit.masses` and `Fit.interaction`.

    Parameters
    ----------
    ends : "fixed", "free" or "ring"
        Whether the first and the last mass are linked to walls at q = 0, to nothing, or to each other.
    """

    ends: str = eqx.field(default="fixed", static=True)
    on: str = eqx.field(default="q", static=True, kw_only=True)
    dim: ClassVar[int] = 1

    def __check_init__(self) -> None:
        if self.ends not in ("fixed", "free", "ring"):
            raise ValueError(f'ends must be "fixed", "free" or "ring", not {self.ends!r}')

    @property
    def _layout(self) -> str:
        return self.ends

    def evaluate(self, x: Array, y: Array) -> Array:
        """With no polynomial and a length scale of 1."""

        def extensions(q: Array) -> Array:
            return jnp.diff({"fixed": jnp.pad(q, 1), "free": q, "ring": jnp.append(q, q[0])}[self.ends])

        return jnp.exp(-((extensions(x)[:, None] - extensions(y)) ** 2) / 2).sum()


def _on_states(kernel: Kernel, x: Array, y: Array) -> Array:
    return kernel.evaluate(kernel._part(x), kernel._part(y))


class _Sum(Kernel):
    left: Kernel
    right: Kernel

    def evaluate(self, x: Array, y: Array) -> Array:
        return _on_states(self.left, x, y) + _on_states(self.right, x, y)

    def _terms(self) -> list[_Term]:
        return self.left._terms() + self.right._terms()


class _Product(Kernel):
    left: Kernel
    right: Kernel

    def evaluate(self, x: Array, y: Array) -> Array:
        return _on_states(self.left, x, y) * _on_states(self.right, x, y)

    def _terms(self) -> list[_Term]:
        return [
            _Term(_times(a.variance, b.variance), a.factors + b.factors)
            for a in self.left._terms()
            for b in self.right._terms()
        ]


class _Scaled(Kernel):
    variance: float = eqx.field(static=True)
    kernel: Kernel

    def evaluate(self, x: Array, y: Array) -> Array:
        return self.variance * _on_states(self.kernel, x, y)

    def _terms(self) -> list[_Term]:
        return [_Term(_times(self.variance, term.variance), term.factors) for term in self.kernel._terms()]


def _times(a: float | None, b: float | None) -> float | None:
    return b if a is None else a if b is None else a * b
