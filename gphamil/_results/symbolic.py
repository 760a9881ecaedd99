"""The law of motion for SymPy and LaTeX. SymPy is slow to import, so that waits until it is asked for."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from .._arrays import Floats
from .._formula.tree import evaluate
from .._inference.probes import Probes
from .._model.clock import Clock
from .._model.forces.input import Input
from .._model.forces.known import KnownTerm
from .._model.frame import Frame
from .._model.part import Moment, Part
from .forces import Damping, dampings, forcing
from .intervals import Coefficient, rounded
from .parameters import PerRun, known, parameter_values, parameters
from .polynomial import Term, product
from .view import View


class Shown(NamedTuple):
    """A coefficient as it is printed. ``doubt`` is the longer side of its interval, and empty if it is exact."""

    name: str
    negative: bool
    size: str
    doubt: str

    @classmethod
    def of(cls, x: Coefficient) -> "Shown":
        half = max(x.high - x.value, x.value - x.low)
        size, doubt = rounded([abs(x.value), half], half)
        return cls(x.name, x.value < 0, size, doubt * bool(half))

    def latex(self) -> str:
        text = f"({self.size} \\pm {self.doubt})" if self.doubt else self.size
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


@dataclasses.dataclass(frozen=True, eq=False)
class Law:
    """All that the equations need, as plain numbers."""

    frame: Frame
    names: Sequence[str]  # of the time, and of the state's components
    terms: Mapping[Term, Coefficient]
    shown: Sequence[Term]
    known: KnownTerm | None
    parameters: Mapping[str, Coefficient | PerRun]
    values: Mapping[str, float]  # of those, at the MAP and in the first record
    dampers: Sequence[Damping]
    factors: Sequence[tuple[Part, Floats]]  # on the friction, with their weights
    means: Mapping[str, float]  # of the inputs
    forcing: Mapping[str, Coefficient]

    @classmethod
    def of(
        cls,
        probes: Sequence[Probes],
        view: View,
        terms: Mapping[Term, Coefficient],
        shown: Sequence[Term],
        level: float,
    ) -> "Law":
        e, record = probes[0].model, view.fitted[0]
        placed = zip(e.form, e.objective.features.places, strict=True)
        factors = [(x, e.w[at]) for x, at in placed if x.scales_drag and not x.apparatus]
        inputs = [cast(Input, x) for x in e.form if x.kind == Input.kind]
        return cls(
            e.objective.features.frame,
            [record.names[0], *view.symbols],
            terms,
            shown,
            found[0] if (found := known(e)) else None,
            parameters(probes, level),
            {name: float(x[0, 0]) for name, x in parameter_values(e, e.w[None]).items()},
            dampings(probes, level),
            factors,
            {record.input_names[x.column]: x.mean for x in inputs},
            forcing(probes, view.symbols, record.input_names, level),
        )

    @property
    def _symbols(self) -> tuple[Any, list[Any]]:
        import sympy

        time, *state = (sympy.Symbol(name) for name in self.names)
        return time, state

    def _formula(self, numbers: bool) -> Any:
        """With its parameters as ``numbers``, or else as symbols."""
        import sympy

        if self.known is None:
            return sympy.Integer(0)
        formula, state = self.known.formula, self._symbols[1]
        values = {name: x.value for name, x in formula.hints.items()}
        values |= self.values
        table = {name: sympy.Float(x) if numbers else sympy.Symbol(name) for name, x in values.items()}
        table |= {name: state[j] for name, j in self.known.variables}
        return evaluate(
            formula.tree, table, sympy, lambda x: sympy.nsimplify(x, [sympy.pi], rational=x != np.pi)
        )

    def hamiltonian(self) -> Any:
        import sympy

        state = self._symbols[1]
        return self._formula(True) + sum(
            x.value * product(term, state, sympy) for term, x in self.terms.items()
        )

    def _forces(self, speeds: Sequence[Any]) -> Iterator[Any]:
        """All that H does not hold, on each coordinate."""
        import sympy

        (time, state), frame, pushes = (
            self._symbols,
            self.frame,
            {n: x.value for n, x in self.forcing.items()},
        )
        q, ones = frame.to_model(np.array(state[: frame.m])), np.ones(frame.m)
        at = Moment(Clock.at(0.0, 0), q, ones, ones, ones)
        factor = math.prod(1 + part.effect(at, w)[0] for part, w in self.factors)
        for i, name in enumerate(self.names[1 : 1 + frame.m]):
            force = sympy.Integer(0)
            for x in self.dampers:
                s = sum(sympy.nsimplify(share) * v for share, v in zip(x.direction, speeds, strict=True))
                law = {"linear": s, "quadratic": s * abs(s), "dry": sympy.sign(s)}[x.law]
                force -= x.value * x.direction[i] * law * factor
            for u, mean in self.means.items():
                force += pushes[f"gain of {u} on {name}"] * (sympy.Symbol(u) - mean)
            if "frequency" in pushes:
                phase = (
                    2 * np.pi * pushes["frequency"] * (time - frame.origins[0]) + pushes[f"phase on {name}"]
                )
                force += pushes[f"strength on {name}"] * sympy.cos(phase)
            yield force

    def equations(self) -> Any:
        """Hamilton's, or without momenta Lagrange's, in which the state is a function of the time."""
        import sympy

        (time, state), m, h = self._symbols, self.frame.m, self.hamiltonian()
        real = {x: sympy.Dummy(real=True) for x in state}
        moving = {x: sympy.Function(x.name)(time) for x in state}
        q, second = state[:m], state[m:]

        def slope(f: Any, x: Any) -> Any:
            return f.xreplace(real).diff(real[x]).xreplace({dummy: x for x, dummy in real.items()})

        if self.frame.momenta:
            speeds, momenta, action = [slope(h, p) for p in second], second, -h
            laws = list(zip(q, speeds, strict=True))
        else:
            moving |= {v: moving[x].diff(time) for x, v in zip(q, second, strict=True)}
            action = h - 2 * h.subs(dict.fromkeys(second, 0))
            speeds, momenta, laws = second, [slope(h, v) for v in second], []
        laws += [
            (p, slope(action, x) + force)
            for p, x, force in zip(momenta, q, self._forces(speeds), strict=True)
        ]
        motion = (sympy.Eq(x.xreplace(moving).diff(time), rate.xreplace(moving)) for x, rate in laws)
        return sympy.Tuple(sympy.Eq(sympy.Symbol("H"), h), *motion)

    def latex(self) -> str:
        import sympy

        (time, state), m = self._symbols, self.frame.m
        spelled = {x: _spelled(x.name) for x in (time, *state, *map(sympy.Symbol, self.means))}
        dots = [sympy.Symbol(f"\\dot{{{spelled[x]}}}") for x in state[:m]]
        spelled |= {} if self.frame.momenta else {v: dot.name for v, dot in zip(state[m:], dots, strict=True)}

        def printed(x: Any) -> str:
            return cast(str, sympy.latex(x, symbol_names=spelled))

        shown = [(Shown.of(self.terms[term]), printed(product(term, state, sympy))) for term in self.shown]
        terms = [f"{'-' if x.negative else '+'} {x.latex()}\\,{term}" for x, term in shown]
        terms += [f"+ \\left[{printed(self._formula(False))}\\right]"] * bool(self.known)
        lines = ["H &= " + (" ".join(terms).removeprefix("+ ") or "0")]
        forces = zip(state, self._forces(dots), strict=False)
        lines += [f"F_{{{spelled[x]}}} &= {printed(force.evalf(4))}" for x, force in forces if force != 0]
        for name, each in self.parameters.items():
            runs = map(Shown.of, each if isinstance(each, PerRun) else [each])
            lines.append(f"{_spelled(name)} &= " + ",\\ ".join("-" * x.negative + x.latex() for x in runs))
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _spelled(name: str) -> str:
    """As SymPy sets a symbol, or as text if it is no plain name."""
    import sympy

    if name.isidentifier():
        return cast(str, sympy.latex(sympy.Symbol(name)))
    return "\\text{" + re.sub(r"([#$%&_{}])", r"\\\1", re.sub(r"[\\^~]", " ", name)) + "}"
