"""What a formula for H and one for a force share: their variables, their parameters, and the forces that they apply."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from ..._base.arrays import Array, Floats, joined, namespace, stacked
from ..._base.pytree import Pytree, static
from ..._formula.parse import Formula, Hint
from ..._formula.reading import variables
from ..._formula.tree import Node, names
from ..._io.trajectory import Trajectory
from ..._settings.priors import PARAMETER, Stated
from ..frame import Frame
from ..hamiltonian.formula import FormulaFeatures, FormulaFunction, Parameter
from ..path.clock import Clock
from ..signals import Signal
from ..term import Force, ForceArguments, InputSource, adapted_field, weight_slopes
from .input import Input

_STRAINED = 3.5  # standard deviations from a prior that the user gave
_PRESSED = 0.2  # of its start's distance from a bound, which may itself be only a hundredth of its size

Named = tuple[tuple[str, int], ...]


class Externals(Pytree):
    """The time and the inputs that a formula names, in the user's units."""

    times: tuple[str, ...] = static()
    inputs: tuple[str, ...] = static()
    readers: tuple[Input, ...]  # one for each
    origins: Array  # (records,)
    unit: Array  # of time

    def at(self, clock: Clock) -> dict[str, Array]:
        now = namespace(clock.t, clock.record).asarray(self.origins)[clock.record] + self.unit * clock.t
        pairs = zip(self.inputs, self.readers, strict=True)
        return dict.fromkeys(self.times, now) | {
            name: x.mean + x.spread * x.signal.at(clock) for name, x in pairs
        }


class Written(Force):
    """A term that the user has written down. Its weights give its ``parameters``."""

    essential = True

    variables: Named = ()  # each name, with its component of the state
    parameters: tuple[Parameter, ...] = ()
    speeds: Named = ()  # with its coordinate
    inputs: Named = ()  # with its column
    times: tuple[str, ...] = ()
    readers: tuple[Input, ...] = adapted_field(default=())  # one for each of the inputs
    start: float = 0.0  # the first fitted time

    @property
    def parsed(self) -> Formula:
        raise NotImplementedError

    def reading(
        self, records: Sequence[Trajectory], per_run: Sequence[str], priors: Sequence[Stated]
    ) -> Self:
        """With its names told apart, and no idea yet of the parameters' sizes."""
        formula, parameters = self.parsed, []
        found = variables(formula, records[0], per_run, is_force=self.family != "known")
        stated = {prior.name: tuple(prior.quantiles.tolist()) for prior in priors}
        for name in names(formula.tree):
            hint = formula.hint(name)
            if name in found and name in stated:
                formula.refuse(name, f"{name} is one of the record's variables, so it takes no prior")
            if name not in found and hint.spread != 0:
                low, high = (x if np.isfinite(x) else None for x in (hint.low, hint.high))
                runs = len(records) if name in per_run else 1
                parameters.append(
                    Parameter(name, low=low, high=high, runs=runs, quantiles=stated.get(name, ()))
                )
        return dataclasses.replace(
            self,
            variables=tuple(found.states.items()),
            parameters=tuple(parameters),
            speeds=tuple(found.speeds.items()),
            inputs=tuple(found.inputs.items()),
            times=tuple(found.times),
            start=float(records[0].t[0]),
        )

    @property
    def formula(self) -> Formula:
        """A prior that is stated by quantiles bounds its parameter."""
        bounds = {
            x.name: Hint(low=x.quantiles[0], high=x.quantiles[-1]) for x in self.parameters if x.quantiles
        }
        return self.parsed._replace(hints={**self.parsed.hints, **bounds})

    @property
    def per_record(self) -> bool:  # type: ignore[override]
        return any(x.runs > 1 for x in self.parameters)

    @property
    def drives(self) -> bool:  # type: ignore[override]
        return bool(self.inputs or self.times)

    @property
    def signals(self) -> tuple[Signal, ...]:
        return tuple(x.signal for x in self.readers)

    def with_inputs(self, source: InputSource) -> Self:
        return dataclasses.replace(self, readers=tuple(x.with_inputs(source) for x in self.readers))

    def fixed_scale(self, frame: Frame) -> float:
        return PARAMETER

    def initial(self, frame: Frame) -> Floats | float:
        starts = [x.start if x.quantiles else 0.0 for x in self.parameters]
        return np.repeat(starts, [x.runs for x in self.parameters]) if starts else 0.0

    def size(self, frame: Frame) -> int:
        return self.features(frame).size

    def features(self, frame: Frame) -> FormulaFeatures:
        """By default the velocities are zero, the inputs are at their means, and the time is the first."""
        fixed = [(name, x.value or 0.0) for name, x in self.formula.hints.items() if x.spread == 0]
        fixed += [(name, 0.0) for name, _ in self.speeds] + [(name, self.start) for name in self.times]
        fixed += [(name, x.mean) for (name, _), x in zip(self.inputs, self.readers, strict=False)]
        centre, scale = (x[: 2 * frame.m] for x in (frame.centre, frame.scale))
        return FormulaFeatures(
            self.formula.tree,
            self.variables,
            self.parameters,
            tuple(fixed),
            centre,
            scale,
            np.array(frame.energy),
        )

    def externals(self, frame: Frame) -> Externals:
        inputs = tuple(name for name, _ in self.inputs)
        return Externals(self.times, inputs, self.readers, frame.origins, np.array(frame.time))

    def warning(self, w: Floats) -> str | None:
        return "; ".join(self._strains(w)) or None

    def _strains(self, w: Floats) -> Iterator[str]:
        for x, own in zip(
            self.parameters, np.split(w, np.cumsum([x.runs for x in self.parameters])), strict=False
        ):
            if x.quantiles:
                if np.abs(own).max() / PARAMETER > _STRAINED:
                    yield f"the data put {x.name} in the far tail of its prior, or beyond it"
            elif self.formula.hint(x.name).spread:
                if (excess := np.abs(own).max() / PARAMETER) > _STRAINED:
                    yield f"the data put {x.name} {excess:.1f} standard deviations from the value that was given"
            elif np.min(x.slope(own)) < _PRESSED * x.slope(0.0):
                yield f"the data press {x.name} against its bound, so its interval is not to be trusted"


class Part(Force):
    """A formula's force, with one tree for each coordinate. Subclasses say which part of it they apply."""

    per_unit_mass = True

    features: FormulaFeatures
    externals: Externals
    trees: tuple[Node, ...] = static()

    def _values(self, at: ForceArguments, w: Array) -> dict[str, Array]:
        """Of the parameters."""
        return FormulaFunction(
            self.features, w, 1.0, namespace(at.clock.record).asarray(at.clock.record)
        ).values

    def _each(self, trees: Sequence[Node], at: ForceArguments, values: Mapping[str, Array]) -> Array:
        """Trees of forces, or of velocities where the part acts on the positions, in the model's units."""
        y, m = joined(at.q, at.p), len(trees)
        scales = self.features.scale[m:] if self.on_positions else self.features.scale[:m]
        gauge = namespace(at.gauge).asarray(at.gauge)[..., None]
        return stacked([self.features.at(tree, y, values) for tree in trees]) * scales * gauge

    def slopes(self, at: ForceArguments, w: Floats) -> Floats:
        return weight_slopes(functools.partial(self.effect, at), w)

    def in_new_run(self, w: Floats, factors: Floats) -> Floats:
        return self.features.bind(w).in_new_run(factors).weights

    @property
    def signals(self) -> tuple[Signal, ...]:
        return tuple(x.signal for x in self.externals.readers)

    def _with_externals(self, **changes: Any) -> Self:
        return dataclasses.replace(self, externals=dataclasses.replace(self.externals, **changes))

    def with_inputs(self, source: InputSource) -> Self:
        return self._with_externals(readers=tuple(x.with_inputs(source) for x in self.externals.readers))

    def time_shifted(self, lag: float) -> Self:
        return self._with_externals(origins=self.externals.origins + lag * self.externals.unit)


class DrivingPart(Part):
    """What the time and the inputs change."""

    velocity_dependent = False
    drives = True

    def effect(self, at: ForceArguments, w: Array) -> Array:
        values = self._values(at, w)
        now = self._each(self.trees, at, values | self.externals.at(at.clock))
        return now - self._each(self.trees, at, values)


class DrivenPositions(DrivingPart):
    """The same in q̇, where they meet the momenta in H."""

    velocity_dependent = on_positions = True
