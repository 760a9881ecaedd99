"""Which of a formula's names are a record's columns, and which are parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._io.trajectory import Trajectory
from .parse import Formula, dot
from .tree import Node, derivative, evaluate, names


def aliases(m: int) -> dict[str, int]:
    """The state's components under the names that every record has for them."""
    numbered = {f"{x}{i + 1}": half * m + i for half, x in enumerate("qp") for i in range(m)}
    return numbered | ({"q": 0, "p": 1} if m == 1 else {})


class Variables(NamedTuple):
    """The names in a formula that are no parameters."""

    states: dict[str, int]  # each with its component
    speeds: dict[str, int]  # with its coordinate
    inputs: dict[str, int]  # with its column
    times: list[str]

    def __contains__(self, name: object) -> bool:
        return any(name in each for each in self)


def _uses_own_names(formula: Formula, record: Trajectory) -> bool:
    own, used = set(record.names[1:]) - aliases(record.m).keys(), set(names(formula.tree))
    return any(name in used or dot(name) in used for name in own)


def _table(formula: Formula, record: Trajectory) -> dict[str, int]:
    own = {name: j for j, name in enumerate(record.names[1:])}
    return own if _uses_own_names(formula, record) else aliases(record.m) | own


def columns(formula: Formula, record: Trajectory) -> dict[str, int]:
    """The components of the state that it names: by the record's names, or if it has no others, as q and p."""
    table = _table(formula, record)
    return {name: table[name] for name in names(formula.tree) if name in table}


def speeds(formula: Formula, record: Trajectory) -> dict[str, int]:
    """The positions whose velocities it names by ``dot``."""
    table = {dot(name): j for name, j in _table(formula, record).items() if j < record.m}
    return {name: table[name] for name in names(formula.tree) if name in table}


def variables(formula: Formula, record: Trajectory, per_run: Sequence[str], is_force: bool) -> Variables:
    """The variables, once they are seen to be what H, or else a force, can depend on.

    The time and the inputs go by the record's names, and also as t and u unless a clause makes those parameters.
    """
    m, used, states = record.m, names(formula.tree), columns(formula, record)
    count = len(record.input_names)
    usual = {f"u{j + 1}": j for j in range(count)} | ({"u": 0} if count == 1 else {}) | {"t": -1}
    outside = {name: j for name, j in usual.items() if name not in {*formula.hints, *per_run, *states}}
    outside |= {name: j for j, name in enumerate([record.names[0], *record.input_names], -1)}
    velocities = {
        name: j - m for name, j in states.items() if is_force and record.p is None and m <= j < 2 * m
    }
    found = Variables(
        {name: j for name, j in states.items() if name not in velocities},
        speeds(formula, record) | velocities,
        {name: outside[name] for name in used if outside.get(name, -1) >= 0},
        [name for name in used if outside.get(name) == -1],
    )
    allowed = record.names[1 : 1 + m * (1 + (record.p is not None))]
    for name in used:
        if name.startswith("dot(") and name not in found:
            formula.refuse(name, f"dot takes a position, and those are {', '.join(allowed[:m])}")
        if found.states.get(name, 0) >= len(allowed) or (name in found.speeds and not is_force):
            what = "H" if record.p is not None else "the potential, for the record has no momenta,"
            formula.refuse(
                name,
                f"{name} has no place: a force depends on no acceleration"
                if is_force
                else f"{name} has no place: it is {what} and so depends on {', '.join(allowed)}, the time and "
                "the inputs alone. Give a law of friction as force",
            )
        if name in found and (name in formula.hints or name in per_run):
            formula.refuse(
                name, f"{name} is a column, and cannot be set or differ between runs as a parameter can"
            )
    if not (any(found) if is_force else found.states):
        raise ValueError(
            f"the formula {formula.expression} has none of the coordinates that are fitted, which are "
            f"{', '.join(allowed)}; put a name with spaces or signs between backticks"
        )
    return found


def is_phase(node: Node, name: str) -> bool:
    """Whether a variable enters a sine, a cosine or a tangent without a factor."""
    if not isinstance(node, tuple):
        return False
    own = node[0] in ("sin", "cos", "tan") and derivative(node[1], name) in (1, -1)
    return own or any(is_phase(argument, name) for argument in node[1:])


def is_periodic(formula: Formula, name: str) -> bool:
    """Whether a turn of 2π in a variable leaves the force as it was, whatever the parameters are."""
    rng, slope = np.random.default_rng(0), derivative(formula.tree, name)
    values = {x: rng.uniform(0.2, 0.9, 16) for x in names(formula.tree)}
    values |= {x: np.full(16, hint.value) for x, hint in formula.hints.items() if hint.spread == 0}
    with np.errstate(all="ignore"):
        here, there = (
            evaluate(slope, values | {name: values[name] + x}, np, np.float64) for x in (0, 2 * np.pi)
        )
    return name in names(slope) and bool(np.allclose(here, there, rtol=1e-9, atol=0))
