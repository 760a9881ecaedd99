"""A polynomial H multiplied out in the user's own variables."""

import collections
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array, Floats
from .._inference.estimate import Estimate
from .._model.frame import Frame
from .._model.hamiltonian.inducing import Inducing
from .._model.hamiltonian.interaction import Interaction
from .._model.hamiltonian.monomials import PolynomialFunction
from .._model.hamiltonian.ramp import Ramp
from .._model.mechanical import MechanicalSystem

# A sorted product of symbols, each a component and "", "sin" or "cos"; or of an angle in degrees, "sin°" or "cos°".
Symbols = tuple[tuple[int, str], ...]
_Polynomial = dict[Symbols, Array]


def is_polynomial(e: Estimate) -> bool:
    """But for any formula."""
    return not any(
        isinstance(part, Inducing | Interaction | Ramp) for part in e.objective.dynamics.basis.summands
    )


def coefficients(e: Estimate, w: Floats) -> dict[Symbols, Floats]:
    """The coefficient of each term, (D,), for weights (D, F). The kinetic terms come first."""
    frame, system = e.objective.features.frame, e.objective.dynamics.bind(w)
    summands = [
        _expand(part, frame) for part in system.function.summands if isinstance(part, PolynomialFunction)
    ]
    polynomial = _total(summands + (_kinetic(system, frame) if isinstance(system, MechanicalSystem) else []))
    kinetic_first = sorted(filter(None, polynomial), key=lambda s: (s[-1][0] < frame.m, len(s), s))
    return {term: frame.energy * polynomial[term] / system.gauge for term in kinetic_first}


def name_of(term: Symbols, names: Sequence[str]) -> str:
    def word(component: int, function: str) -> str:
        name = names[component]
        if function:
            return f"{function[:3]}({name}{function[3:]})"
        return name if name.isidentifier() else f"({name})"

    counts = collections.Counter(term).items()
    return " ".join(word(*symbol) + (f"^{count}" if count > 1 else "") for symbol, count in counts)


def product(term: Symbols, state: Array, library: Any) -> Array:
    """A term at the components of a state, by NumPy or by SymPy."""

    def factor(x: Array, function: str) -> Array:
        if function.endswith("°"):
            x = x * library.pi / 180
        return getattr(library, function[:3])(x) if function else x

    return math.prod(factor(state[i], function) for i, function in term)


def _total(summands: Sequence[_Polynomial]) -> _Polynomial:
    total: _Polynomial = collections.defaultdict(float)
    for symbols, value in itertools.chain.from_iterable(part.items() for part in summands):
        total[symbols] = total[symbols] + value
    return dict(total)


def _times(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    """The product, with sin² written as 1 − cos², so that each function has one form only."""
    summands = []
    for (left, x), (right, y) in itertools.product(a.items(), b.items()):
        twice = next((s for s in left if s[1] == "sin" and s in right), None)
        rest = tuple(sorted(s for s in left + right if s != twice))
        summands.append({rest: x * y})
        if twice:
            summands.append({tuple(sorted(rest + ((twice[0], "cos"),) * 2)): -x * y})
    return _total(summands)


def _expand(function: PolynomialFunction, frame: Frame) -> _Polynomial:
    features = function.features
    chart, coordinates = features.chart, list[_Polynomial]()
    for j, rates in enumerate(chart.rates):
        i = int(np.abs(rates).argmax())
        rate = rates[i] / frame.scale[i]
        phase = chart.shift[j] - rate * frame.centre[i]
        if chart.radius is None or not chart.radius[j]:
            coordinates.append({((i, ""),): rate, (): phase} if phase else {((i, ""),): rate})
        else:
            sine, cosine, constant = chart.radius[j] * np.array(
                [np.cos(phase), np.sin(phase), -np.sin(chart.shift[j])]
            )
            unit = "" if math.isclose(rate, 1) else "°"
            coordinates.append({((i, f"sin{unit}"),): sine, ((i, f"cos{unit}"),): cosine, (): constant})
    summands = []
    for row, coefficients in zip(features.table, (function.weights * features.norms).T, strict=True):
        part: _Polynomial = {(): coefficients}
        for j in row[row >= 0]:
            part = _times(part, coordinates[j])
        summands.append(part)
    return _total(summands)


def _kinetic(system: MechanicalSystem, frame: Frame) -> list[_Polynomial]:
    """½ vᵀ M(q) v, entry by entry."""
    m, summands = frame.m, []
    varying = [
        (shape, _expand(each.features.bind(each.weights[:, s]), frame))
        for shapes, each in zip(system.shapes, system.profiles, strict=True)
        for s, shape in enumerate(shapes)
    ]
    for i, j in itertools.product(range(m), repeat=2):
        speeds = tuple(sorted([(m + i, ""), (m + j, "")]))
        half = 0.5 / (frame.scale[m + i] * frame.scale[m + j])
        if np.any(system.rest_mass[:, i, j]):
            summands.append({speeds: half * system.rest_mass[:, i, j]})
        summands += [_times(p, {speeds: half}) for shape, p in varying if shape[i, j]]
    return summands
