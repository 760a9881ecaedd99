"""The form of a model, as terms that each have one amplitude, and its features along a trajectory."""

import dataclasses
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Floats, Ints
from ..kernels import Kernel, Periodic, Polynomial
from .basis import Basis
from .dynamics import Canonical, Dynamics
from .frame import Frame
from .friction import Dampers
from .inducing import Covariance, Inducing
from .mechanical import Mechanical
from .monomials import Monomial, Monomials, multinomial

_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic"}
_PARTS = {"q": "q", "p": "p", "both": "(q, p)"}


@dataclasses.dataclass(frozen=True)
class Powers:
    """The monomials of some degrees in "q" alone, in "p" alone, or that mix "both"."""

    on: str
    degrees: tuple[int, ...]
    circular: bool = False  # whether angles enter it, by their sines and cosines

    @property
    def degree(self) -> int:
        return max(self.degrees)

    def __str__(self) -> str:
        name = _DEGREES.get(self.degree, f"degree {self.degree}")
        return f"{name} in {_PARTS[self.on]}{' (by sine and cosine)' * self.circular}"


@dataclasses.dataclass(frozen=True, eq=False)
class Product:
    """A product of kernels. ``length`` serves those whose scale is learned."""

    factors: tuple[Kernel, ...]
    variance: float | None = None
    length: float = 1.4

    @property
    def on(self) -> str:
        parts = {factor.on for factor in self.factors}
        return parts.pop() if len(parts) == 1 else "both"

    @property
    def has_length(self) -> bool:
        return any(factor._learned() and not isinstance(factor, Polynomial) for factor in self.factors)

    def __str__(self) -> str:
        def name(k: Kernel) -> str:
            return f"degree-{k.degree} polynomial" if isinstance(k, Polynomial) else type(k).__name__

        text = " × ".join(f"{name(k)} in {_PARTS[k.on]}" for k in self.factors)
        return f"{text} (length {self.length:.2g})" if self.has_length else text


@dataclasses.dataclass(frozen=True)
class Mass:
    """The mass matrix's terms of one degree in q, on its diagonal or off it."""

    degree: int
    diagonal: bool

    def __str__(self) -> str:
        if not self.degree:
            return "unequal masses" if self.diagonal else "coupled masses"
        return f"{'masses' if self.diagonal else 'mass coupling'} of degree {self.degree} in q"


@dataclasses.dataclass(frozen=True)
class Damper:
    law: str
    direction: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.law} friction"


Term = Powers | Product | Mass | Damper


def powers(on: str, degree: int, frame: Frame) -> list[Term]:
    """The terms of a polynomial. Linear ones, which place the equilibrium, go with the quadratic ones."""
    if on == "both":
        mixed = [Powers(on, (k,)) for k in range(2, degree + 1)]
        return [*powers("q", degree, frame), *powers("p", degree, frame), *mixed]
    lowest = (1,) if degree == 1 or (on == "q" and len(frame.angles) == frame.m) else (1, 2)
    return [
        Powers(on, k, on == "q" and bool(frame.angles))
        for k in (lowest, *zip(range(lowest[-1] + 1, degree + 1), strict=True))
    ]


def terms_of(kernel: Kernel, frame: Frame) -> tuple[Term, ...]:
    """A kernel's terms. Without momenta the kinetic energy is given, and the kernel is that of V."""
    terms: list[Term] = []
    for variance, factors in kernel._terms():
        first = factors[0]
        if len(factors) == 1 and variance is None and isinstance(first, Polynomial) and first._learned():
            terms += powers(first.on, first.degree, frame)
        else:
            terms.append(Product(factors, variance))
    if not frame.momenta:
        terms = [t for t in terms if (t.on != "p" if isinstance(t, Product) else getattr(t, "on", "") == "q")]
        if not terms:
            raise ValueError("without momenta the kernel describes the potential, so it must act on q")
    return tuple(dict.fromkeys(terms))


class Features(NamedTuple):
    """The dynamics that some terms give, and the term that each weight belongs to."""

    terms: tuple[Term, ...]
    dynamics: Dynamics
    groups: Ints


def typical_amplitude(term: Term) -> float:
    """The scale of a learned amplitude's half-Cauchy prior, for states and frequencies near 1."""
    match term:
        case Powers(on, degrees):
            return (0.3 if on == "both" else 1.0) * 0.5 * 0.4 ** max(max(degrees) - 2, 0)
        case Mass(degree):
            return 0.3 * 0.4**degree
        case Damper():
            return 0.03
    return 0.5


def fixed_amplitude(term: Term, frame: Frame) -> float | None:
    """The amplitude, in the model's units, of a term that does not learn its own."""
    if isinstance(term, Mass) and not term.degree:
        # The motion of a linear system leaves each mode's mass open. Only this keeps it away from zero.
        return 0.5 if term.diagonal else 0.3
    if isinstance(term, Product) and term.variance is not None:
        return math.sqrt(term.variance) / frame.energy
    return None


def count_weights(terms: Iterable[Term], frame: Frame) -> int:
    """The number of polynomial weights, found without building them."""

    def count(k: int, degree: int) -> int:
        return math.comb(k + degree - 1, degree)

    m, k, total = frame.m, frame.m + len(frame.angles), 0
    for term in terms:
        if isinstance(term, Powers):
            for n in term.degrees:
                pure = {"q": count(k, n), "p": count(m, n)}
                total += pure.get(term.on, count(k + m, n) - sum(pure.values()))
        elif isinstance(term, Mass):
            total += count(k, term.degree) * (m if term.diagonal else m * (m - 1) // 2)
        elif isinstance(term, Product) and (kernel := _exact(term)):
            total += count({"q": k, "p": m}.get(kernel.on, k + m) + 1, kernel.degree)
    return total


def build(terms: Iterable[Term], frame: Frame, inducing: dict[Product, Inducing]) -> Features:
    """The features of some terms, given those of the kernels that need inducing points."""
    terms = tuple(terms)
    if (count := count_weights(terms, frame)) > _limits.FEATURES:
        raise ValueError(f"the kernel has {count:,} features, over the limit of {_limits.FEATURES:,}")
    parts: list[Monomials | Inducing] = []
    groups: list[int] = []
    for on in _PARTS:
        listed = [(i, t.degrees) for i, t in enumerate(terms) if isinstance(t, Powers) and t.on == on]
        if listed:
            parts.append(_monomials(frame, on, listed, groups))
    for i, term in enumerate(terms):
        if isinstance(term, Product):
            kernel = _exact(term)
            parts.append(_expanded(kernel, frame) if kernel else inducing[term])
            groups += [i] * parts[-1].size

    dampers = [(i, t) for i, t in enumerate(terms) if isinstance(t, Damper)]
    directions = np.array([t.direction for _, t in dampers]).reshape(-1, frame.m)
    basis, friction = Basis(tuple(parts)), Dampers(directions, tuple(t.law for _, t in dampers))
    dynamics = (
        Canonical(basis, friction)
        if frame.momenta
        else Mechanical(basis, friction, *_masses(terms, frame, groups))
    )
    return Features(terms, dynamics, np.array(groups + [i for i, _ in dampers], dtype=np.intp))


def needs_points(term: Term) -> bool:
    return isinstance(term, Product) and not _exact(term)


def covariance(term: Product, frame: Frame) -> Covariance:
    """The product as a function of the model's states."""
    charts = []
    for k in term.factors:
        length = None if not k._learned() else 1.0 if isinstance(k, Polynomial) else term.length
        charts.append(frame.chart(_acts_on(k, frame), length, circular=not isinstance(k, Periodic)))
        size = len(charts[-1].shift)
        for name in ("scale", "period"):
            if getattr(getattr(k, name, None), "size", 1) not in (1, size):
                raise ValueError(f"the {name} of {type(k).__name__} must have 1 or {size} entries")
    if not frame.momenta:  # a potential: what acts on v sees it at rest
        at_rest = np.arange(2 * frame.m) < frame.m
        charts = [dataclasses.replace(chart, rates=chart.rates * at_rest) for chart in charts]
    return Covariance(term.factors, tuple(charts), term.on if frame.momenta else "q")


def _acts_on(kernel: Kernel, frame: Frame) -> str:
    return "q" if kernel.on == "both" and not frame.momenta else kernel.on


def _exact(term: Product) -> Polynomial | None:
    first = term.factors[0]
    return first if len(term.factors) == 1 and isinstance(first, Polynomial) else None


def _of_degree(k: int, degree: int) -> Iterable[Monomial]:
    return itertools.combinations_with_replacement(range(k), degree)


def _expanded(kernel: Polynomial, frame: Frame) -> Monomials:
    """The features of (x · y + c)^n by the binomial theorem, less the constant, which moves nothing."""
    on, n = _acts_on(kernel, frame), kernel.degree
    chart = frame.chart(on, 1.0 if kernel._learned() else None)
    monomials = [x for degree in range(1, n + 1) for x in _of_degree(len(chart.shift), degree)]
    variances = [multinomial(x) * math.comb(n, len(x)) * kernel._constant ** (n - len(x)) for x in monomials]
    return Monomials.of(chart, on, monomials, np.sqrt(variances))


def _monomials(
    frame: Frame, on: str, listed: list[tuple[int, tuple[int, ...]]], groups: list[int]
) -> Monomials:
    """The monomials of the listed (group, degrees), whose groups are appended to ``groups``."""
    chart, monomials = frame.chart(on, 1.0), []
    k = len(chart.shift)
    for group, degrees in listed:
        new = [x for n in degrees for x in _of_degree(k, n) if on != "both" or x[0] < k - frame.m <= x[-1]]
        monomials += new
        groups += [group] * len(new)
    return Monomials.of(chart, on, monomials, np.sqrt([float(multinomial(x)) for x in monomials]))


def _masses(
    terms: tuple[Term, ...], frame: Frame, groups: list[int]
) -> tuple[Floats, tuple[Floats, ...], tuple[Monomials, ...]]:
    m, unit = frame.m, np.eye(frame.m)
    entries = {
        True: [np.diag(e) for e in unit],
        False: [np.outer(a, b) + np.outer(b, a) for a, b in itertools.combinations(unit, 2)],
    }
    masses = [(i, t) for i, t in enumerate(terms) if isinstance(t, Mass)]
    constants: list[Floats] = []
    for i, term in masses:
        if not term.degree:
            new = [e - unit * np.trace(e) / m for e in entries[term.diagonal]]
            constants += new
            groups += [i] * len(new)
    shapes, profiles = [], []
    for diagonal, matrices in entries.items():
        listed = [(i, (t.degree,)) for i, t in masses if t.degree and t.diagonal == diagonal]
        for matrix in matrices if listed else []:
            shapes.append(matrix)
            profiles.append(_monomials(frame, "q", list(listed), groups))
    return np.reshape(constants, (-1, m, m)), tuple(shapes), tuple(profiles)


def place_points(term: Product, frame: Frame, states: Floats, tolerance: float, max_rank: int) -> Inducing:
    """Inducing points for a kernel, from a jittered cloud around the trajectory's states.

    The jitter lets the features express the gradient across the trajectory as well as along it.
    """
    rng, count = np.random.default_rng(0), max(600, 3 * max_rank)
    cloud = states[np.linspace(0, len(states) - 1, count).astype(np.intp)]
    cloud = cloud + 0.08 * np.minimum(states.std(0), 1.0).max() * rng.standard_normal(cloud.shape)
    return covariance(term, frame).choose(cloud, tolerance, max_rank)


def describe(terms: Iterable[Term]) -> str:
    """The terms in words, with each polynomial by its highest degree."""
    shown: dict[object, Term] = {}
    for term in terms:  # each polynomial's terms come in rising degree
        match term:
            case Powers(on):
                shown[on] = term
            case Mass(degree, diagonal):
                shown[diagonal, degree > 0] = term
            case _:
                shown[str(term)] = term
    return " + ".join(map(str, shown.values()))
