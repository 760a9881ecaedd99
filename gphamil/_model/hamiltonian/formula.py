"""A user's formula as a term of H. Unlike features, it need not be linear in its weights."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..._base.pytree import Pytree, batched, static
from ..._formula.tree import Node, derivative, evaluate
from ..._settings.priors import SCORES

_FARTHEST = 100.0  # the logarithm of a parameter's distance from a bound, so that no trial step overflows


class Parameter(NamedTuple):
    """A weight w gives the number ``start`` + ``step`` · w, which is then folded in between the bounds.

    Under a prior that is stated by its ``quantiles``, ``step`` · w is a normal score, and ``start`` the first w.
    """

    name: str
    start: float = 0.0
    step: float = 1.0
    low: float | None = None
    high: float | None = None
    runs: int = 1  # the number of weights
    quantiles: tuple[float, ...] = ()

    def value(self, w: Array) -> Array:
        if self.quantiles:
            xp = namespace(w)
            return xp.interp(w * self.step, SCORES, xp.asarray(self.quantiles))
        x = self.start + self.step * w
        if self.low is None and self.high is None:
            return x
        gap = namespace(x).exp(namespace(x).clip(x, -_FARTHEST, _FARTHEST))
        if self.high is None:
            return self.low + gap
        if self.low is None:
            return self.high - 1 / gap
        return self.low + (self.high - self.low) / (1 + 1 / gap)

    def slope(self, w: Array) -> Array:
        """The derivative of the value in the weight."""
        if self.quantiles:
            slopes = np.pad(np.diff(self.quantiles) / np.diff(SCORES), 1)
            return self.step * slopes[np.searchsorted(SCORES, w * self.step, "right")]
        value = self.value(w)
        gaps = [abs(value - bound) for bound in (self.low, self.high) if bound is not None]
        return self.step * np.prod(gaps, axis=0) / (np.sum(gaps, axis=0) if len(gaps) == 2 else 1.0)

    def starting_at(self, value: float) -> Self:
        """With this value at a weight of 0."""
        if self.low is None and self.high is None:
            return self._replace(start=float(value))
        below, above = (1.0 if bound is None else abs(value - bound) for bound in (self.low, self.high))
        return self._replace(start=float(np.log(below / above)))


class FormulaFeatures(Pytree):
    """The formula is in the user's units, and its states and its value are in the model's."""

    tree: Node = static()
    variables: tuple[tuple[str, int], ...] = static()  # each name, with its component of the state
    parameters: tuple[Parameter, ...] = static()
    constants: tuple[tuple[str, float], ...] = static()
    centre: Array  # (2m,)
    scale: Array
    unit: Array  # of H

    @property
    def size(self) -> int:
        """Without parameters there is one idle weight, so that no structure is without any."""
        return sum(x.runs for x in self.parameters) or 1

    @property
    def on(self) -> str:
        halves = {"qp"[2 * j // len(self.scale)] for _, j in self.variables}
        return halves.pop() if len(halves) == 1 else "both"

    def merged(self, other: object) -> None:
        return None

    def left_out(self, y: Floats) -> float:
        return 0.0

    def bind(self, w: Array) -> "FormulaFunction":
        return FormulaFunction(self, w, namespace(w).ones(w.shape[:-1]), np.zeros((), np.intp))

    def draw(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> list["FormulaFunction"]:
        return [self.bind(w)]

    def split(self, w: Array) -> list[Array]:
        """Weights (..., size) as each parameter's, (..., runs)."""
        ends = np.cumsum([x.runs for x in self.parameters]).tolist()
        return [w[..., end - x.runs : end] for x, end in zip(self.parameters, ends, strict=True)]

    def at(self, node: Node, y: Array, values: Mapping[str, Array]) -> Array:
        """The formula or one of its derivatives, at states (..., 2m) and for some values of the parameters."""
        xp = namespace(y, self.unit, *values.values())
        states = {name: self.centre[j] + self.scale[j] * y[..., j] for name, j in self.variables}
        constants = {name: np.float64(value) for name, value in self.constants}
        shape = np.broadcast_shapes(y.shape[:-1], *map(np.shape, values.values()))
        with np.errstate(all="ignore"):
            return xp.broadcast_to(
                evaluate(node, {**constants, **states, **values}, xp, np.float64) / self.unit, shape
            )

    def gradient(self, node: Node, y: Array, values: Mapping[str, Array]) -> Array:
        """In the state, (..., 2m)."""
        unit = np.eye(len(self.scale))
        return sum(
            self.at(derivative(node, name), y, values)[..., None] * self.scale * unit[j]
            for name, j in self.variables
        )


class FormulaFunction(Pytree):
    """The formula with its parameters, or a batch of such."""

    written: FormulaFeatures
    weights: Array = batched()  # (..., size)
    gauge: Array = batched()  # (...): the first mass, per unit of which the formula is meant
    record: Array  # it broadcasts as a clock's does

    @property
    def on(self) -> str:
        return self.written.on

    def replace(self, **changes: Any) -> "FormulaFunction":
        return dataclasses.replace(self, **changes)

    def in_new_run(self, factors: Floats) -> "FormulaFunction":
        """In a further run, whose weights are the runs' mean plus their spread times the factors, (draws, 1)."""
        runs = self.written.split(self.weights)
        further = [0 * w + w.mean(1, keepdims=True) + factors * w.std(1, keepdims=True) for w in runs]
        return self.replace(weights=np.hstack(further)) if further else self

    def _chosen(self, parameter: Parameter) -> Array:
        """(..., runs): which of its weights holds in the record."""
        return self.record[..., None] % parameter.runs == np.arange(parameter.runs)

    @property
    def _own(self) -> list[tuple[Parameter, Array]]:
        pairs = zip(self.written.parameters, self.written.split(self.weights), strict=True)
        return [(x, w[..., 0] if x.runs == 1 else (w * self._chosen(x)).sum(-1)) for x, w in pairs]

    @property
    def values(self) -> dict[str, Array]:
        return {x.name: x.value(w) for x, w in self._own}

    def value(self, y: Array) -> Array:
        return self.gauge * self.written.at(self.written.tree, y, self.values)

    def gradient(self, y: Array) -> Array:
        return self.gauge[..., None] * self.written.gradient(self.written.tree, y, self.values)

    def columns(self, y: Floats) -> Floats:
        """The gradient's derivative in the weights, (n, 2m, size), at states (n, 2m)."""
        written, values = self.written, self.values
        columns = [
            written.gradient(derivative(written.tree, x.name), y, values)[..., None]
            * (self.gauge * np.asarray(x.slope(w))[..., None] * self._chosen(x))[..., None, :]
            for x, w in self._own
        ]
        return np.concatenate(columns or [np.zeros((*y.shape, 1))], axis=-1)
