"""Which of a formula's names are a record's columns, and which are parameters."""

from collections.abc import Sequence

import numpy as np

from .._io.trajectory import Trajectory
from .parse import Formula
from .tree import Node, derivative, evaluate, names


def aliases(m: int) -> dict[str, int]:
    """The state's components under the names that every record has for them."""
    numbered = {f"{x}{i + 1}": half * m + i for half, x in enumerate("qp") for i in range(m)}
    return numbered | ({"q": 0, "p": 1} if m == 1 else {})


def columns(formula: Formula, record: Trajectory) -> dict[str, int]:
    """The components of the state that it names: by the record's names, or if it has no others, as q and p."""
    own, used = {name: j for j, name in enumerate(record.names[1:])}, set(names(formula.tree))
    table = own if own.keys() & used - aliases(record.m).keys() else aliases(record.m) | own
    return {name: table[name] for name in names(formula.tree) if name in table}


def variables(formula: Formula, record: Trajectory, per_run: Sequence[str]) -> dict[str, int]:
    """The variables, once they are seen to be what H can depend on."""
    found, allowed = columns(formula, record), record.names[1 : 1 + record.m * (1 + (record.p is not None))]
    for name in names(formula.tree):
        if name in (record.names[0], *record.input_names) or found.get(name, 0) >= len(allowed):
            what = "H" if record.p is not None else "the potential, for the record has no momenta,"
            formula.refuse(
                name, f"{name} has no place: it is {what} and so depends on {', '.join(allowed)} alone"
            )
        if name in found and (name in formula.hints or name in per_run):
            formula.refuse(
                name, f"{name} is a column, and cannot be set or differ between runs as a parameter can"
            )
    if not found:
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
