"""A polynomial H and the friction, in the user's own variables, with credible intervals."""

import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import scipy.special

from .._arrays import Array, Floats
from .._inference.estimate import Estimate, Posterior
from .._model.forces.damper import Damper
from .._model.frame import Frame
from .._model.mechanical import MechanicalSystem
from .._model.monomials import Monomials, PolynomialFunction

# A symbol is (component, "", "sin" or "cos"); a polynomial maps sorted products of symbols to coefficients.
_Symbols = tuple[tuple[int, str], ...]
_Polynomial = dict[_Symbols, Array]


class Coefficient(NamedTuple):
    """A named number with its credible interval."""

    name: str
    value: float
    low: float
    high: float


class Equation(str):
    """H as text, without the terms that cannot be told from zero.

    Attributes
    ----------
    terms : dict of str to (name, value, low, high)
        Every term, by a name such as ``"q1^2 q2"``.
    """

    terms: dict[str, Coefficient]


class Damping(NamedTuple):
    """One damper: the force is −value · direction · law(direction · dq/dt), with an interval for the value.

    The law of s is s if "linear", s |s| if "quadratic" and sign(s) if "dry".
    """

    law: str
    direction: tuple[float, ...]
    value: float
    low: float
    high: float


def _probes(e: Estimate) -> Floats:
    """Weights: the MAP's, then those a small step along each column of their covariance's root."""
    return e.w + np.vstack([np.zeros(len(e.w)), 1e-3 * e.factor.corner.inverse_lower()])


def _spread(values: Floats) -> float:
    """The standard deviation of a quantity, from its values at the `_probes`."""
    return 1e3 * float(np.linalg.norm(values[1:] - values[0]))


def _reach(e: Estimate, level: float) -> float:
    return float(e.inflation * scipy.special.stdtrit(min(e.freedom, 1e6), (1 + level) / 2))


def _dampers(e: Estimate) -> list[tuple[Damper, slice]]:
    pairs = zip(e.form, e.objective.features.places, strict=True)
    return [(cast(Damper, part), place) for part, place in pairs if part.kind == Damper.kind]


def damping_values(posterior: Posterior, w: Floats) -> Floats:
    """For weights (D, F), the dampers' coefficients (D, K) in the user's units."""
    e = posterior.best
    values = [damper.in_units(posterior.frame)[1] * w[:, place] for damper, place in _dampers(e)]
    return np.hstack([w[:, :0], *values]) / np.reshape(e.objective.dynamics.bind(w).gauge, (-1, 1))


def dampings(posterior: Posterior, level: float) -> list[Damping]:
    e, out = posterior.best, []
    for (damper, _), values in zip(_dampers(e), damping_values(posterior, _probes(e)).T, strict=True):
        half = _reach(e, level) * _spread(values)
        value, low, high = (max(float(values[0] + shift), 0.0) for shift in (0, -half, half))
        out.append(Damping(damper.law, tuple(damper.in_units(posterior.frame)[0].tolist()), value, low, high))
    return out


def forcing_values(
    posterior: Posterior, names: Sequence[str], inputs: Sequence[str], w: Floats
) -> dict[str, Floats]:
    """For weights (D, F), the figures (D,) of the parts that push from outside."""
    e, out = posterior.best, dict[str, Floats]()
    for part, place in zip(e.form, e.objective.features.places, strict=True):
        forces, others = part.figures(w[:, place], posterior.frame, names, inputs)
        out |= others | {name: x / e.objective.dynamics.bind(w).gauge for name, x in forces.items()}
    return out


def forcing(
    posterior: Posterior, names: Sequence[str], inputs: Sequence[str], level: float
) -> dict[str, Coefficient]:
    e = posterior.best
    return {
        name: Coefficient(
            name, *(values[0] + _reach(e, level) * _spread(values) * np.array([0, -1, 1])).tolist()
        )
        for name, values in forcing_values(posterior, names, inputs, _probes(e)).items()
    }


def damper_name(damper: Damping, names: Sequence[str]) -> str:
    acts_on = (name for name, share in zip(names, damper.direction, strict=False) if share)
    return f"{damper.law} on {' − '.join(acts_on)}"


def is_polynomial(posterior: Posterior) -> bool:
    return all(isinstance(part, Monomials) for part in posterior.best.objective.dynamics.basis.parts)


def coefficients(posterior: Posterior, names: Sequence[str], w: Floats) -> dict[str, Floats]:
    """A polynomial H's coefficients (D,) for weights (D, F), by the names of their terms."""
    frame, dynamics = posterior.frame, posterior.best.objective.dynamics
    system, function = dynamics.bind(w), dynamics.basis.bind(w)
    parts = [_expand(part, frame) for part in function.parts if isinstance(part, PolynomialFunction)]
    polynomial = _total(parts + (_kinetic(system, frame) if isinstance(system, MechanicalSystem) else []))
    kinetic_first = sorted(filter(None, polynomial), key=lambda s: (s[-1][0] < frame.m, len(s), s))
    return {
        _name(symbols, names): frame.energy * polynomial[symbols] / system.gauge for symbols in kinetic_first
    }


def equation(posterior: Posterior, names: Sequence[str], level: float, caveat: str) -> Equation:
    e, terms, lines, hidden = posterior.best, {}, [], 0
    for name, values in coefficients(posterior, names, _probes(e)).items():
        value, spread = float(values[0]), _spread(values)
        half = _reach(e, level) * spread
        terms[name] = Coefficient(name, value, value - half, value + half)
        if value and spread < 1e-11 * abs(value):  # the mass that sets the unit
            lines.append(f"{'−' if value < 0 else '+'} {abs(value):.8g} {name}")
        elif abs(value) > _reach(e, 0.995) * spread:
            digits = int(np.clip(np.ceil(np.log10(abs(value) / max(half, 1e-300))) + 1, 2, 8))
            lines.append(f"{'−' if value < 0 else '+'} ({abs(value):#.{digits}g} ± {half:.2g}) {name}")
        else:
            hidden += 1
    body = "\n    ".join(lines).removeprefix("+ ") or "0"
    rest = f"; {hidden} further term(s) cannot be told from zero" if hidden else ""
    text = Equation(f"H = {body}\n    with {level:.0%} intervals{rest}" + f"\n    {caveat}" * bool(caveat))
    text.terms = terms
    return text


def _name(symbols: _Symbols, names: Sequence[str]) -> str:
    def word(component: int, function: str) -> str:
        name = names[component]
        return f"{function}({name})" if function else name if name.isidentifier() else f"({name})"

    counts = collections.Counter(symbols).items()
    return " ".join(word(*symbol) + (f"^{count}" if count > 1 else "") for symbol, count in counts)


def _total(parts: Sequence[_Polynomial]) -> _Polynomial:
    total: _Polynomial = collections.defaultdict(float)
    for symbols, value in itertools.chain.from_iterable(part.items() for part in parts):
        total[symbols] = total[symbols] + value
    return dict(total)


def _times(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    """The product, with sin² written as 1 − cos², so that each function has one form only."""
    parts = []
    for (left, x), (right, y) in itertools.product(a.items(), b.items()):
        twice = next((s for s in left if s[1] == "sin" and s in right), None)
        rest = tuple(sorted(s for s in left + right if s != twice))
        parts.append({rest: x * y})
        if twice:
            parts.append({tuple(sorted(rest + ((twice[0], "cos"),) * 2)): -x * y})
    return _total(parts)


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
            coordinates.append({((i, "sin"),): sine, ((i, "cos"),): cosine, (): constant})
    parts = []
    for row, coefficients in zip(features.table, (function.weights * features.norms).T, strict=True):
        part: _Polynomial = {(): coefficients}
        for j in row[row >= 0]:
            part = _times(part, coordinates[j])
        parts.append(part)
    return _total(parts)


def _kinetic(system: MechanicalSystem, frame: Frame) -> list[_Polynomial]:
    """½ vᵀ M(q) v, entry by entry."""
    m, parts = frame.m, []
    profiles = [_expand(profile, frame) for profile in system.profiles]
    for i, j in itertools.product(range(m), repeat=2):
        speeds = tuple(sorted([(m + i, ""), (m + j, "")]))
        half = 0.5 / (frame.scale[m + i] * frame.scale[m + j])
        if np.any(system.rest_mass[:, i, j]):
            parts.append({speeds: half * system.rest_mass[:, i, j]})
        parts += [
            _times(p, {speeds: half}) for shape, p in zip(system.shapes, profiles, strict=True) if shape[i, j]
        ]
    return parts
