"""Expressions as nested tuples, with their values and their derivatives."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

Node: TypeAlias = float | str | tuple[Any, ...]  # a number, a name, or an operation and its arguments

_OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def _square(x: Node) -> Node:
    return ("^", x, 2.0)


# Each function that a formula may call, with its derivative. NumPy, JAX and SymPy all know them by these names.
FUNCTIONS: dict[str, Callable[[Node], Node]] = {
    "sin": lambda x: ("cos", x),
    "cos": lambda x: negative(("sin", x)),
    "tan": lambda x: ("+", 1.0, _square(("tan", x))),
    "asin": lambda x: ("^", ("-", 1.0, _square(x)), -0.5),
    "acos": lambda x: negative(("^", ("-", 1.0, _square(x)), -0.5)),
    "atan": lambda x: ("/", 1.0, ("+", 1.0, _square(x))),
    "sinh": lambda x: ("cosh", x),
    "cosh": lambda x: ("sinh", x),
    "tanh": lambda x: ("-", 1.0, _square(("tanh", x))),
    "exp": lambda x: ("exp", x),
    "log": lambda x: ("/", 1.0, x),
    "sqrt": lambda x: ("/", 0.5, ("sqrt", x)),
    "abs": lambda x: ("sign", x),
    "sign": lambda x: 0.0,
}


def negative(x: Node) -> Node:
    return -x if isinstance(x, float) else _times(-1.0, x)


def _plus(a: Node, b: Node) -> Node:
    return b if a == 0 else a if b == 0 else ("+", a, b)


def _times(a: Node, b: Node) -> Node:
    return 0.0 if a == 0 or b == 0 else b if a == 1 else a if b == 1 else ("*", a, b)


def names(node: Node) -> tuple[str, ...]:
    """In the order in which they first appear."""
    if isinstance(node, tuple):
        return tuple(dict.fromkeys(name for argument in node[1:] for name in names(argument)))
    return (node,) if isinstance(node, str) else ()


def calls(node: Node, function: str) -> tuple[Node, ...]:
    """The outermost calls of a function, each once."""
    if not isinstance(node, tuple):
        return ()
    if node[0] == function:
        return (node,)
    return tuple(dict.fromkeys(call for argument in node[1:] for call in calls(argument, function)))


def substituted(node: Node, table: Mapping[Node, Node]) -> Node:
    if node in table or not isinstance(node, tuple):
        return table.get(node, node)
    return (node[0], *(substituted(argument, table) for argument in node[1:]))


@functools.lru_cache(maxsize=4096)
def derivative(node: Node, name: str) -> Node:
    if not isinstance(node, tuple):
        return float(node == name)
    operation, a, b = node[0], node[1], node[2] if len(node) > 2 else 0.0
    da, db = derivative(a, name), derivative(b, name)
    if operation in "+-":
        return _plus(da, db if operation == "+" else negative(db))
    if operation == "*":
        return _plus(_times(da, b), _times(a, db))
    if operation == "/":
        return _times(_plus(da, negative(_times(node, db))), ("/", 1.0, b))
    if operation == "^":
        lower = a if b == 2 else ("^", a, b - 1 if isinstance(b, float) else ("-", b, 1.0))
        return _plus(_times(_times(b, da), lower), _times(db, ("*", node, ("log", a))))
    return _times(FUNCTIONS[operation](a), da)


def evaluate(node: Node, values: Mapping[str, Any], library: Any, number: Callable[[float], Any]) -> Any:
    """With the functions of a ``library``. ``number`` gives its numbers, which must not raise as Python's do."""

    @functools.cache
    def of(node: Node) -> Any:
        if not isinstance(node, tuple):
            return values[node] if isinstance(node, str) else number(node)
        operation, *arguments = node
        if operation == "^" and isinstance(power := arguments[1], float) and 0 <= power == int(power) < 100:
            return of(arguments[0]) ** int(power)
        function = _OPERATORS.get(operation) or (abs if operation == "abs" else getattr(library, operation))
        return function(*map(of, arguments))

    return of(node)
