"""The prior of an unknown function: its kernel, by name or as an object, and that kernel's features."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from .._base import limits
from .._base.arrays import Array, Floats, Ints
from .._base.errors import positive
from .._features.monomials import multinomial
from .._model.frame import Chart
from .._model.hamiltonian.basis import Basis
from .._model.hamiltonian.inducing import Covariance, Inducing
from .._model.hamiltonian.monomials import Monomials
from ..kernels import Gaussian, Kernel, Matern, Periodic, Polynomial

_TOLERANCE = 1e-11  # the share of a kernel's variance that its features may leave out
_JITTER = 0.08  # of the inputs' spread: features must also give the gradient across the inputs


@dataclasses.dataclass(frozen=True)
class KernelParameter:
    """A value in ``kernel_parameters``. A plain number means the same as ``KernelParameter(number)``.

    Parameters
    ----------
    value : float or (k,) array
    learnable : bool
        For "scale" only: search around ``value``, if the function's own column has observations.

    Examples
    --------
    >>> parameters = {"scale": KernelParameter(1.0)}
    """

    value: Any
    learnable: bool = False


def _polynomial(degree: Any = 3, constant: Any = None, *, on: str = "both") -> Kernel:
    whole = int(degree) if isinstance(degree, float) and degree.is_integer() else degree
    return Polynomial(whole, None if constant is None else float(constant), on=on)


_NAMED: dict[str, tuple[Callable[..., Kernel], tuple[str, ...]]] = {
    "gaussian": (Gaussian, ("scale",)),
    "matern": (Matern, ("scale", "nu")),
    "periodic": (Periodic, ("scale", "period")),
    "linear": (lambda **given: _polynomial(1, **given), ("constant",)),
    "polynomial": (_polynomial, ("degree", "constant")),
    "separable_polynomial": (
        lambda **given: _polynomial(**given, on="q") + _polynomial(**given, on="p"),
        ("degree", "constant"),
    ),
    "additive": (
        lambda scale=None, **given: Gaussian(scale, on="q") + _polynomial(**given, on="p"),
        ("scale", "degree", "constant"),
    ),
}


@contextlib.contextmanager
def blame(name: str) -> Iterator[None]:
    """Name the node in any error about its kernel."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"the kernel of {name!r}: {error}") from None


class Prior(NamedTuple):
    """A kernel, and whether a scale that it states is only a first guess."""

    kernel: Kernel
    learnable: bool = False

    @classmethod
    def of(cls, kernel: str | Kernel, parameters: Mapping[str, Any] | None) -> "Prior":
        if isinstance(kernel, Kernel):
            if parameters:
                raise ValueError("kernel_parameters serve a kernel given by name; an object holds its own")
            return cls(kernel)
        key = str(kernel).lower().replace("-", "_").replace(" ", "_").replace("é", "e")
        if key not in _NAMED:
            raise ValueError(f"{kernel!r} is neither from gphamil.kernels nor one of {', '.join(_NAMED)}")
        make, allowed = _NAMED[key]
        values, learnable = {}, False
        for name, given in dict(parameters or {}).items():
            name = "constant" if name == "offset" else name  # as `Polynomial` calls it
            parameter = given if isinstance(given, KernelParameter) else KernelParameter(given)
            if name not in (*allowed, "variance"):
                raise ValueError(f"{key} takes {', '.join(allowed)} and variance, not {name!r}")
            if parameter.learnable and name != "scale":
                raise ValueError(f"only scale can be learnable, not {name}")
            values[name], learnable = parameter.value, learnable or parameter.learnable
        variance = values.pop("variance", None)
        made = make(**values)
        return cls(made if variance is None else float(positive(variance, "variance")) * made, learnable)

    @property
    def free_scale(self) -> bool:
        return all(term.variance is None for term in self.kernel._terms())

    @property
    def free_length(self) -> bool:
        return any(self.stretches(k) for term in self.kernel._terms() for k in term.factors)

    def stretches(self, kernel: Kernel) -> bool:
        """Whether a learned length applies to this factor."""
        return not isinstance(kernel, Polynomial | Periodic) and (self.learnable or kernel._learned())


def spread(values: Floats) -> Floats:
    """The standard deviation along the first axis; for a constant, its size, or else 1."""
    deviation, size = values.std(0), np.abs(values).max(0)
    return np.where(deviation > 1e-12 * size, deviation, np.where(size > 0, size, 1.0))


@dataclasses.dataclass(frozen=True, eq=False)
class Process:
    """A prior, laid over the (n, d) inputs that its function has in the table."""

    prior: Prior
    labels: Sequence[str]  # the node behind each of the d inputs
    inputs: Floats
    length: float  # multiplies each scale that is learned

    def _columns(self, on: str) -> Ints:
        """The inputs that are "q" or "p": by their nodes' initials if those tell, else by halves."""
        every, initials = np.arange(len(self.labels)), np.array([name[0].lower() for name in self.labels])
        if on == "both":
            return every
        if set(initials) == {"q", "p"}:
            return every[initials == on]
        if len(every) % 2:
            raise ValueError(f"it acts on q and p apart, but its source has {len(every)} column(s)")
        return np.split(every, 2)[on == "p"]

    def _chart(self, kernel: Kernel) -> Chart:
        columns, d = self._columns(kernel.on), len(self.labels)
        for name in ("scale", "period"):
            if np.size(getattr(kernel, name, 1.0)) not in (1, len(columns)):
                raise ValueError(f"its {name} must be one number, or one for each of {len(columns)} input(s)")
        centre, unit = (self.inputs.mean(0), spread(self.inputs)) if kernel._learned() else (0, np.ones(d))
        unit = unit * (self.length if self.prior.stretches(kernel) else 1.0)
        return Chart(np.diag(1 / unit)[columns], (-centre / unit)[columns], None)

    def _terms(self) -> list[tuple[float, Covariance]]:
        return [
            (variance or 1.0, Covariance(factors, tuple(map(self._chart, factors)), "both"))
            for variance, factors in self.prior.kernel._terms()
        ]

    def spacing(self) -> float:
        """The ``length`` at which neighbouring inputs are typically one scale apart."""
        kernel = next(k for _, term in self._terms() for k in term.kernels if self.prior.stretches(k))
        x = np.unique(self._chart(kernel)(self.inputs) * self.length / getattr(kernel, "_unit", 1.0), axis=0)
        return float(KDTree(x).query(x, [2])[0].mean()) if len(x) > 1 else 1.0

    def gram(self, x: Floats) -> Floats:
        """The (n, n) covariance at inputs (n, d)."""
        return np.sum([variance * term.matrix(x, x) for variance, term in self._terms()], axis=0)

    def features(self, mean: float) -> "Features":
        n, d = self.inputs.shape
        most = int(np.clip(1.5 * n, 100, 1000)) if d == 1 else 400
        cloud = self.inputs[np.linspace(0, n - 1, max(3 * most, n)).round().astype(np.intp)]
        shake = np.random.default_rng(0).standard_normal(cloud.shape) * _JITTER * spread(self.inputs)
        # Where the kernel is short beside the spread, a full shake would spend points far from any input.
        shake *= np.geomspace(0.03, 1, 3)[np.arange(len(cloud)) % 3, None] * (1 if d > 1 else 0.3)
        parts, scales = list[Monomials | Inducing](), list[float]()
        for variance, term in self._terms():
            first, *others = term.kernels
            if isinstance(first, Polynomial) and not others:
                parts.append(_monomials(first, term.charts[0]))
            else:
                parts.append(term.choose(cloud + shake, _TOLERANCE, most))
            scales += [math.sqrt(variance)] * parts[-1].size
        return Features(self, Basis(tuple(parts)), np.array(scales), mean)


def _monomials(kernel: Polynomial, chart: Chart) -> Monomials:
    """(x · y + c)ⁿ is homogeneous in (x, √c), so its features are the monomials of degree n in those."""
    rates, shift = np.pad(chart.rates, ((0, 1), (0, 0))), np.append(chart.shift, math.sqrt(kernel._constant))
    if (count := math.comb(len(shift) + kernel.degree - 1, kernel.degree)) > limits.FEATURES:
        raise ValueError(f"it has {count:,} features, over the limit of {limits.FEATURES:,}")
    monomials = list(itertools.combinations_with_replacement(range(len(shift)), kernel.degree))
    norms = np.sqrt([float(multinomial(monomial)) for monomial in monomials])
    return Monomials.of(Chart(rates, shift, None), "both", monomials, norms)


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """A function is ``mean`` plus F features, whose weights have the prior deviation amplitude · scales."""

    process: Process
    basis: Basis
    scales: Floats  # (F,)
    mean: float

    def value(self, w: Array, x: Array) -> Array:
        """Weights (..., F) and inputs (..., d) to (...)."""
        return self.mean + self.basis.bind(w).value(x)

    def design(self, x: Floats) -> Floats:
        """(n, d) to (n, F)."""
        blocks = [
            part.covariance.matrix(x, part.points) @ part.whitener.T
            if isinstance(part, Inducing)
            else cast(Monomials, part).values(x)
            for part in self.basis.summands
        ]
        return np.hstack(blocks)

    def suit(self, x: Floats) -> bool:
        """Whether the features still serve, now that the inputs have moved to x."""
        old = self.process.inputs
        resized = np.abs(np.log(spread(x) / spread(old))).max() > math.log(2)
        return not resized and self.basis.left_out(x) < max(1e-8, 10 * self.basis.left_out(old))
