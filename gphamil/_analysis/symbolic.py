"""The law of motion for SymPy and LaTeX. SymPy is slow to import, so that waits until it is asked for."""

import dataclasses
import keyword
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from .._base.arrays import Floats
from .._formula.tree import Node, evaluate
from .._inference.delta_method import Perturbations
from .._model.forces.damper import LAWS
from .._model.forces.excitation import Excitation, Saturation
from .._model.forces.input import Input
from .._model.forces.known import KnownTerm
from .._model.forces.known_force import KnownForce
from .._model.forces.modulation import Modulation
from .._model.forces.written import Written
from .._model.frame import Frame
from .._model.path.clock import Clock
from .._model.term import ForceArguments, Term
from .forces import Damping, dampings, forcing
from .intervals import Coefficient, rounded
from .parameters import PerRun, known, parameter_values, parameters
from .polynomial import Symbols, product
from .view import View


class Shown(NamedTuple):
    """A coefficient as it is printed. ``uncertainty`` is the longer side of its interval, and empty if it is exact."""

    name: str
    negative: bool
    size: str
    uncertainty: str

    @classmethod
    def of(cls, x: Coefficient) -> "Shown":
        half = max(x.high - x.value, x.value - x.low)
        size, uncertainty = rounded([abs(x.value), half], half)
        return cls(x.name, x.value < 0, size, uncertainty * bool(half))

    def latex(self) -> str:
        text = f"({self.size} \\pm {self.uncertainty})" if self.uncertainty else self.size
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


@dataclasses.dataclass(frozen=True, eq=False)
class Law:
    """All that the equations need, as plain numbers."""

    frame: Frame
    names: Sequence[str]  # of the time, and of the state's components
    shares: Sequence[float]  # the columns' units in one of each component's, as 57.3 degrees in a radian
    terms: Mapping[Symbols, Coefficient]
    shown: Sequence[Symbols]
    known: KnownTerm | None
    parameters: Mapping[str, Coefficient | PerRun]
    values: Mapping[str, float]  # of those, at the MAP and in the first record
    dampers: Sequence[Damping]
    factors: Sequence[tuple[Modulation, Floats]]  # on the friction, with their weights
    force: KnownForce | None
    excitations: Sequence[tuple[Term, Floats]]  # with their weights, per unit of mass
    means: Mapping[str, float]  # of the inputs
    forcing: Mapping[str, Coefficient]

    @classmethod
    def of(
        cls,
        perturbations: Sequence[Perturbations],
        view: View,
        terms: Mapping[Symbols, Coefficient],
        shown: Sequence[Symbols],
        level: float,
    ) -> "Law":
        e, record = perturbations[0].model, view.fitted[0]
        located = list(zip(e.structure, e.objective.features.places, strict=True))
        factors = [(x, e.w[at]) for x, at in e.objective.features.located(Modulation) if not x.nuisance]
        inputs = e.structure.each(Input)
        inputs += [x for term in e.structure.each(Written) for x in term.readers]
        return cls(
            e.objective.features.frame,
            [record.names[0], *view.symbols],
            view.shares,
            terms,
            shown,
            found[0] if (found := known(e)) else None,
            parameters(perturbations, level),
            {name: float(x[0, 0]) for name, x in parameter_values(e, e.w[None]).items()},
            dampings(perturbations, level),
            factors,
            next(iter(e.structure.each(KnownForce)), None),
            [
                (x, e.w[at] / e.system.gauge)
                for x, at in located
                if x.kind in (Excitation.kind, Saturation.kind)
            ],
            {record.input_names[x.column]: x.mean for x in sorted(inputs, key=lambda x: x.column)},
            forcing(perturbations, view.symbols, record.input_names, level),
        )

    @property
    def _symbols(self) -> tuple[Any, list[Any]]:
        import sympy

        time, *state = map(sympy.Symbol, self._identifiers[: len(self.names)])
        return time, state

    @property
    def _identifiers(self) -> list[str]:
        """The names and then the inputs', as code can have them: ``dx/dt`` is ``x_dot``."""
        found: list[str] = []
        for name in (*self.names, *self.means):
            if rate := re.fullmatch(f"d(.+)/d{re.escape(self.names[0])}_?", name):
                name = f"{rate[1]}_dot"
            name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name)).strip("_") or "x"
            name = ("_" if not name.isidentifier() else "") + name
            while keyword.iskeyword(name) or name in found:
                name += "_"
            found.append(name)
        return found

    @property
    def _inputs(self) -> dict[str, Any]:
        import sympy

        return dict(zip(self.means, map(sympy.Symbol, self._identifiers[len(self.names) :]), strict=True))

    def _in_columns(self, expression: Any) -> Any:
        """With each component in its column's unit."""
        pairs = zip(self._symbols[1], self.shares, strict=True)
        return expression.xreplace({x: x / share for x, share in pairs if share != 1})

    def _written(self, term: Written, tree: Node, numbers: bool, speeds: Sequence[Any] = ()) -> Any:
        """With its parameters as ``numbers``, or else as symbols."""
        import sympy

        (time, state), inputs = self._symbols, list(self._inputs.values())
        values = {name: x.value for name, x in term.formula.hints.items()} | dict(self.values)
        table = {name: sympy.Float(x) if numbers else sympy.Symbol(name) for name, x in values.items()}
        table |= {name: state[j] for name, j in term.variables} | {name: speeds[i] for name, i in term.speeds}
        table |= {name: inputs[j] for name, j in term.inputs} | dict.fromkeys(term.times, time)
        return evaluate(tree, table, sympy, lambda x: sympy.nsimplify(x, [sympy.pi], rational=x != np.pi))

    def _formula(self, numbers: bool) -> Any:
        import sympy

        return self._written(self.known, self.known.formula.tree, numbers) if self.known else sympy.Integer(0)

    def hamiltonian(self) -> Any:
        import sympy

        state = self._symbols[1]
        terms = (x.value * product(term, state, sympy) for term, x in self.terms.items())
        h = self._formula(True) + sum(terms)
        for u, mean in self.means.items():
            if gain := self.forcing.get(f"gain of {u} on the stiffness"):
                h += gain.value * (self._inputs[u] - mean) * h.subs(self._at_rest)
        return self._in_columns(h)

    @property
    def _at_rest(self) -> dict[Any, float]:
        return dict(zip(self._symbols[1][self.frame.m :], self.frame.centre[self.frame.m :], strict=False))

    def _arguments(self) -> ForceArguments:
        ones = np.ones(self.frame.m)
        q = self.frame.to_model(np.array(self._symbols[1][: self.frame.m]))
        return ForceArguments(Clock.at(0.0, 0), q, ones, ones, ones)

    def _modulation(self) -> Any:
        """The function of the positions that modulates the friction, or zero."""
        import sympy

        return sympy.Add(*(each.f.value(self._arguments(), w).item() for each, w in self.factors))

    def _forces(self, speeds: Sequence[Any], factor: Any) -> Iterator[Any]:
        """All that H does not hold, on each coordinate, with the friction times a ``factor``."""
        import sympy

        time, frame, at = self._symbols[0], self.frame, self._arguments()
        pushes = {name: x.value for name, x in self.forcing.items()}
        for i, name in enumerate(self.names[1 : 1 + frame.m]):
            force = sympy.Integer(0)
            for x in (x for x in self.dampers if x.law in LAWS):
                s = sum(sympy.nsimplify(share) * v for share, v in zip(x.direction, speeds, strict=True))
                law = {"linear": s, "quadratic": s * abs(s), "dry": sympy.sign(s)}[x.law]
                force -= x.value * x.direction[i] * law * factor
            moving = at._replace(v=np.array(speeds) * frame.time / frame.scale[: frame.m])
            for each, w in self.excitations:
                force += frame.forces[i] * (each.columns(moving)[i] @ w) * factor
            if self.force:
                force += self._written(self.force, self.force.trees[i], True, speeds)
            for other, speed in zip(self.names[1:], speeds, strict=False):
                turning = pushes.get(f"gyroscopic {name}, {other}", 0) - pushes.get(
                    f"gyroscopic {other}, {name}", 0
                )
                force += turning * speed
            for u, mean in self.means.items():
                force += pushes.get(f"gain of {u} on {name}", 0) * (self._inputs[u] - mean)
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
            leaks = sum(
                (x.value * np.array(x.direction) for x in self.dampers if x.law not in LAWS), np.zeros(m)
            )
            laws = [
                (x, v - r * slope(h, x) if r else v)
                for x, v, r in zip(q, speeds, leaks.tolist(), strict=True)
            ]
        else:
            units = np.divide(
                self.shares[m:], self.shares[:m]
            )  # of a velocity, in its position's per unit of time
            moving |= {v: _times(k, moving[x].diff(time)) for x, v, k in zip(q, second, units, strict=True)}
            action = h - 2 * h.subs(dict.fromkeys(second, 0))
            speeds, momenta, laws = (
                second,
                [_times(k, slope(h, v)) for v, k in zip(second, units, strict=True)],
                [],
            )
        laws += [
            (p, slope(action, x) + _times(1 / share, self._in_columns(force)))
            for p, x, force, share in zip(
                momenta, q, self._forces(speeds, _link(self._modulation())), self.shares, strict=False
            )
        ]
        motion = (sympy.Eq(x.xreplace(moving).diff(time), rate.xreplace(moving)) for x, rate in laws)
        return sympy.Tuple(sympy.Eq(sympy.Symbol("H"), h), *motion)

    @property
    def units_note(self) -> str:
        """Where the printed terms are not in the columns' units."""
        converted = any(share != 1 for share in self.shares)
        return (
            "with angles in radians, and velocities in the positions' units per unit of time"
            if converted
            else ""
        )

    def latex(self) -> str:
        import sympy

        (time, state), m = self._symbols, self.frame.m
        symbols = zip((time, *state, *self._inputs.values()), (*self.names, *self.means), strict=True)
        spelled = {x: _spelled(name) for x, name in symbols}
        spelled |= {sympy.Symbol(name): _spelled(name) for name in self.parameters}
        dots = [sympy.Symbol(f"\\dot{{{spelled[x]}}}") for x in state[:m]]
        spelled |= {} if self.frame.momenta else {v: dot.name for v, dot in zip(state[m:], dots, strict=True)}

        def printed(x: Any) -> str:
            return cast(str, sympy.latex(x, symbol_names=spelled))

        shown = [(Shown.of(self.terms[term]), printed(product(term, state, sympy))) for term in self.shown]
        terms = [f"{'-' if x.negative else '+'} {x.latex()}\\,{term}" for x, term in shown]
        terms += [f"+ \\left[{printed(self._formula(False))}\\right]"] if self.known else []
        lines = ["H &= " + (" ".join(terms).removeprefix("+ ") or "0")]
        f, g = sympy.symbols("f_F g_F")
        forces = zip(state, self._forces(dots, g if self.factors else 1), strict=False)
        lines += [f"F_{{{spelled[x]}}} &= {printed(force.evalf(4))}" for x, force in forces if force != 0]
        if self.factors:
            modulation = self._modulation()
            rounded = modulation.xreplace({x: x.evalf(3) for x in modulation.atoms(sympy.Float)})
            lines += [f"{printed(g)} &= {printed(_link(f))}", f"{printed(f)} &= {printed(rounded)}"]
        for name, each in self.parameters.items():
            runs = map(Shown.of, each if isinstance(each, PerRun) else [each])
            lines.append(
                f"{_spelled(name)} &= " + ",\\ ".join(("-" if x.negative else "") + x.latex() for x in runs)
            )
        for x in self.dampers:
            if x.law not in LAWS:
                lines.append(
                    f"R_{{{spelled[state[x.direction.index(1.0)]]}}} &= {printed(sympy.Float(x.value, 4))}"
                )
        if self.units_note:
            lines.append("&\\text{" + self.units_note + "}")
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _link(f: Any) -> Any:
    """That of a `Modulation`."""
    import sympy

    return f + sympy.sqrt(1 + f**2)


def _times(factor: float, expression: Any) -> Any:
    return expression if factor == 1 else float(factor) * expression


def _spelled(name: str) -> str:
    """A letter, Latin or Greek, with any index, as SymPy sets it. It would take a word's ending for an accent."""
    import sympy
    from sympy.printing.latex import greek_letters_set

    symbol = re.fullmatch(r"([^\W\d_]+)_?(?:\d+|(?<=_)[A-Za-z])?", name)
    if symbol and (len(symbol[1]) == 1 or symbol[1].lower() in greek_letters_set):
        return cast(str, sympy.latex(sympy.Symbol(name)))
    return "\\text{" + re.sub(r"([#$%&_{}])", r"\\\1", re.sub(r"[\\^~]", " ", name)) + "}"
