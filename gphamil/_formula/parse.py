"""From the text of a formula to its tree, and to what the clauses after it say of its parameters."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

from .tree import FUNCTIONS, Node, names, negative

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*|`[^`]+`)|\*\*|<=|>=|\S"
)
_SPELLINGS = {"**": "^", "−": "-", "·": "*", "×": "*", "<=": "<", ">=": ">"}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_MOST_TOKENS, _DEEPEST = 400, 30  # within these, no derivative is too deep for Python's stack
_CLAUSES = "k = 2, k = 2 +- 0.1, k ~ 2, k > 0 or 0 < k < 5"


class Hint(NamedTuple):
    """What is known of a parameter."""

    value: float | None = None
    spread: float | None = None  # of a Gaussian prior about the value: 0 fixes it, and None makes it a start
    low: float = -math.inf
    high: float = math.inf


class Formula(NamedTuple):
    text: str
    tree: Node
    hints: Mapping[str, Hint]
    places: Mapping[str, int]  # where each name first stands

    @property
    def expression(self) -> str:
        """The text without its clauses."""
        return " ".join(re.sub(r"(`[^`]*`)|;.*", r"\1", self.text, flags=re.DOTALL).split())

    def hint(self, name: str) -> Hint:
        return self.hints.get(name, Hint())

    def refuse(self, name: str, cause: str) -> NoReturn:
        _refuse(self.text, self.places[name], cause)


class _Token(NamedTuple):
    kind: str  # "number", "name", "" for the end, or else the symbol
    text: str
    place: int


def dot(position: str) -> str:
    """The name that stands for a position's velocity."""
    return f"dot({position})"


def _refuse(text: str, place: int, cause: str) -> NoReturn:
    line = "".join(x if x.isprintable() else " " for x in text)
    raise ValueError(f"in the formula, {cause}:\n    {line}\n    {' ' * place}^")


class _Reader:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str) -> None:
        found = (
            _Token(x.lastgroup or _SPELLINGS.get(x[0], x[0]), x[0], x.start()) for x in _TOKEN.finditer(text)
        )
        self.text, self.tokens = text, [*found, _Token("", "", len(text.rstrip()))]
        self.position, self.depth, self.places = 0, 0, dict[str, int]()
        if len(self.tokens) > _MOST_TOKENS:
            raise ValueError(f"the formula is too long: it has over {_MOST_TOKENS} numbers, names and signs")

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *kinds: str) -> _Token | None:
        token = self.next if self.next.kind in kinds else None
        self.position += token is not None
        return token

    def expect(self, what: str, *kinds: str) -> _Token:
        if token := self.take(*kinds):
            return token
        found = f"{self.next.text!r} stands" if self.next.kind else "the text ends"
        _refuse(self.text, self.next.place, f"{found} where {what} should be")

    def sum(self) -> Node:
        node = self.product()
        while sign := self.take("+", "-"):
            node = (sign.kind, node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while sign := self.take("*", "/"):
            node = (sign.kind, node, self.signed())
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            _refuse(self.text, self.next.place, f"the terms are nested over {_DEEPEST} deep")
        if sign := self.take("+", "-"):
            node = self.signed() if sign.kind == "+" else negative(self.signed())
        else:
            node = self.atom()
            node = ("^", node, self.signed()) if self.take("^") else node
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.expect("a number, a name or '('", "number", "name", "(")
        function = _ALIASES.get(token.text, token.text)
        if token.kind == "number":
            return self.finite(token)
        if token.kind == "(":
            return self.closed()
        if function == "dot" and self.take("("):
            position = self.expect("the name of a position", "name").text.strip("`")
            self.expect("')'", ")")
            self.places.setdefault(dot(position), token.place)
            return dot(position)
        if self.take("("):
            if function not in FUNCTIONS:
                known = ", ".join(FUNCTIONS)
                _refuse(
                    self.text,
                    token.place,
                    f"{function} is none of the functions {known}; a product needs a *",
                )
            return (function, self.closed())
        if function in FUNCTIONS:
            _refuse(self.text, token.place, f"the function {token.text} needs its argument in parentheses")
        if token.text in ("pi", "π"):
            return math.pi
        self.places.setdefault(name := token.text.strip("`"), token.place)
        return name

    def closed(self) -> Node:
        node = self.sum()
        self.expect("an operator or ')'", ")")
        return node

    def finite(self, token: _Token) -> float:
        if not math.isfinite(value := float(token.text)):
            _refuse(self.text, token.place, "a number is too large")
        return value

    def number(self) -> float:
        sign = self.take("+", "-")
        return (-1 if sign and sign.kind == "-" else 1) * self.finite(self.expect("a number", "number"))

    def clause(self, hints: dict[str, Hint], known: tuple[str, ...]) -> None:
        said: dict[str, float | None] = {}
        if self.next.kind != "name":
            if self.next.kind not in ("number", "+", "-"):
                self.expect(f"a clause such as {_CLAUSES}")
            bound = self.number()
            said["low" if self.expect("'<' or '>'", "<", ">").kind == "<" else "high"] = bound
        token = self.expect("a parameter", "name")
        if (name := token.text.strip("`")) not in known:
            _refuse(self.text, token.place, f"a clause speaks of {name}, which the formula does not have")
        relation = self.take("<", ">") if said else self.expect("one of = ~ < >", "=", "~", "<", ">")
        if relation and relation.kind in "<>":
            said["high" if relation.kind == "<" else "low"] = self.number()
        elif relation:
            said = {"value": self.number(), "spread": self.spread() if relation.kind == "=" else None}
        if "value" in said and hints.get(name, Hint()).value is not None:
            _refuse(self.text, token.place, f"{name} is given a value twice")
        hint = hints[name] = hints.get(name, Hint())._replace(**said)  # type: ignore[arg-type]
        if not hint.low < hint.high or not (hint.value is None or hint.low < hint.value < hint.high):
            _refuse(self.text, token.place, f"the clauses leave {name} no value strictly between its bounds")

    def spread(self) -> float:
        if self.take("+"):
            self.take("/")
            self.expect("the '-' of +-", "-")
        elif not self.take("±"):
            return 0.0
        return self.finite(self.expect("a standard deviation", "number"))


@functools.lru_cache(maxsize=64)
def parse(text: str) -> Formula:
    """A ValueError points at the first fault."""
    reader, hints = _Reader(text), dict[str, Hint]()
    tree = reader.sum()
    while reader.expect("an operator, such as *,", ";", "").kind and reader.next.kind:
        reader.clause(hints, names(tree))
    return Formula(text, tree, hints, reader.places)


def parse_all(texts: Sequence[str]) -> Formula:
    """Several formulas that share their parameters, as their sum. Its text has them side by side."""
    each, text = [parse(x) for x in texts], ",  ".join(texts)
    tree = functools.reduce(lambda a, b: ("+", a, b), (x.tree for x in each))
    hints, places, offset = dict[str, Hint](), dict[str, int](), 0
    for formula in each:
        places = {name: offset + place for name, place in formula.places.items()} | places
        for name, hint in formula.hints.items():
            if hints.setdefault(name, hint) != hint:
                formula.refuse(name, f"{name} has other clauses in an earlier formula; give them once")
        offset += len(formula.text) + 3
    return Formula(text, tree, hints, places)
