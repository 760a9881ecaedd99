"""The kinds of node, and the questions that need only the graph's wiring."""

import dataclasses
import difflib
import graphlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax

from ._priors import Prior


def grad(function: Callable[..., Any]) -> Callable[..., Any]:
    """The derivative operator, for `ComputationalGraph.add_known_fn` or as a ``linear_functional``.

    >>> float(grad(lambda x: x**2)(3.0))
    6.0
    """
    return jax.jacfwd(function)


DERIVATIVES = (grad, jax.grad, jax.jacobian, jax.jacfwd, jax.jacrev)


@dataclasses.dataclass(frozen=True, eq=False)
class Node:
    name: str
    sources: tuple[str, ...]

    @property
    def mentions(self) -> tuple[str, ...]:
        return self.sources


@dataclasses.dataclass(frozen=True, eq=False)
class Observable(Node):
    noise: float | None


class Aggregator(Node):
    pass


@dataclasses.dataclass(frozen=True, eq=False)
class Known(Node):
    function: Callable[..., Any]


class Constraint(Known):
    pass


@dataclasses.dataclass(frozen=True, eq=False)
class Derivative(Node):
    wrt: tuple[str, ...]  # empty where it follows from the graph

    @property
    def mentions(self) -> tuple[str, ...]:
        return self.sources + self.wrt


@dataclasses.dataclass(frozen=True, eq=False)
class Unknown(Node):
    prior: Prior
    alpha: float | None
    functional: Callable[..., Any] | None
    observations: tuple[str, ...]

    @property
    def mentions(self) -> tuple[str, ...]:
        return self.sources + self.observations


def in_order(nodes: Mapping[str, Node]) -> list[str]:
    """The names, each after its sources."""
    try:
        return list(graphlib.TopologicalSorter({k: node.sources for k, node in nodes.items()}).static_order())
    except graphlib.CycleError as error:
        raise ValueError(f"the graph has a cycle: {' → '.join(map(repr, error.args[1]))}") from None


def no_such(name: object, names: Iterable[str], what: str = "node") -> str:
    close = difflib.get_close_matches(str(name), list(names), n=1)
    return f"the graph has no {what} {name!r}" + (f"; did you mean {close[0]!r}?" if close else "")


class Wiring:
    """A finished graph: every name is defined, and each node comes after its sources."""

    def __init__(self, nodes: Mapping[str, Node], columns: tuple[str, ...]) -> None:
        for node in nodes.values():
            for name in node.mentions:
                if name not in nodes:
                    raise ValueError(f"{node.name!r} uses {name!r}, but {no_such(name, nodes)}")
        for name in columns:
            if name not in nodes:
                raise ValueError(f"observables_order lists {name!r}, but {no_such(name, nodes)}")
        self.columns, self.nodes = columns, {name: nodes[name] for name in in_order(nodes)}
        self.observables = [node for node in self.nodes.values() if isinstance(node, Observable)]
        self.unknowns = {name: node for name, node in self.nodes.items() if isinstance(node, Unknown)}
        self.ancestors: dict[str, set[str]] = {}
        for name, node in self.nodes.items():
            self.ancestors[name] = set(node.sources).union(*(self.ancestors[s] for s in node.sources))
        self.variables = {k: self._variables(v) for k, v in self.nodes.items() if isinstance(v, Derivative)}

    def reaches(self, name: str) -> set[str]:
        """The nodes that a penalty on this one involves."""
        return {name}.union(*(self.ancestors[k] | {k} for k in self.nodes[name].mentions))

    def is_governed(self, name: str) -> bool:
        """Whether the node's derivative enters an equation: a constraint, or a function's observations."""
        equations = [k for k, node in self.nodes.items() if isinstance(node, Constraint)]
        equations += [k for node in self.unknowns.values() for k in node.observations]
        entering = set(equations).union(*(self.ancestors[k] for k in equations))
        return any(name in self.ancestors[k] for k in entering & set(self.variables))

    def leaves(self, names: Iterable[str]) -> tuple[str, ...]:
        """The names, with each aggregator replaced by what it gathers."""
        found: tuple[str, ...] = ()
        for name in names:
            node = self.nodes[name]
            found += self.leaves(node.sources) if isinstance(node, Aggregator) else (name,)
        return found

    def _inputs(self, name: str) -> set[tuple[str, ...]]:
        """The inputs of the nearest unknown functions upstream."""
        node = self.nodes[name]
        if isinstance(node, Unknown):
            return {self.leaves(node.sources)}
        if isinstance(node, Derivative):
            return {self._variables(node)}
        return set().union(*map(self._inputs, node.sources))

    def _variables(self, node: Derivative) -> tuple[str, ...]:
        """What a derivative is taken with respect to."""
        upstream = self.ancestors[node.name]
        if node.wrt:
            choices = {self.leaves(node.wrt)}
        else:
            choices = set().union(*map(self._inputs, node.sources))
            choices = choices or {(root.name,) for root in self.observables if root.name in upstream}
        if len(choices) > 1:
            listed = " or ".join(sorted(f"({', '.join(choice)})" for choice in choices))
            raise ValueError(f"the derivative {node.name!r} could be with respect to {listed}; set wrt")
        variables = choices.pop()
        for name in variables:
            if name not in upstream or name in self.leaves(node.sources):
                source = ", ".join(map(repr, node.sources))
                raise ValueError(
                    f"{node.name!r} differentiates {source}, which is not a function of {name!r}"
                )
        return variables
