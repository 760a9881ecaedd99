"""A table's columns, and those that the user asks for."""

import dataclasses
import functools
import math
import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from .._base import limits
from .cells import Cell, Cells, Notes, decimal_mark, listed, quoted
from .headings import Heading
from .packed import FORMATS
from .sampling import Sampling

Column = str | int
Columns = Column | Sequence[Column | None] | None

_ROLES = ("time", "q", "p", "v", "a", "sd", "u", "group")
_WITH_GAPS = ("q", "p", "v", "a", "sd")
_CHOICES: dict[str, tuple[object, ...]] = {
    "decimal": (".", ","),
    "dayfirst": (True, False),
    "time_format": ("mm:ss", "hh:mm", "yy/mm/dd", *FORMATS, "serial", "number"),
    "empty_lines": ("missing", "skip", "runs"),
}


class Table(ABC):
    """Columns under headings, which are empty where there is no header."""

    headings: list[Heading]
    sample: Sequence[Sequence[Cell]]  # the first rows of data
    sampling: Sampling | None = None  # the time between rows, if the file states it
    segments: Mapping[int, float] = {}  # the start that each further header among the rows states, by its row
    skipped: Mapping[str, str] = {}  # the variables that cannot be columns, each with the reason
    comments: Sequence[int] = ()  # the rows that are comments

    @functools.cached_property
    def decimal_mark(self) -> str | None:
        return decimal_mark(cell for row in self.sample for cell in row)

    def settings_above(self, row: int) -> str:
        """Settings such as ``R=1K`` in a line of text just above a row."""
        return ""

    @abstractmethod
    def take(self, columns: Sequence[int], notes: Notes) -> list[Cells]:
        """All cells of some columns, which are counted from 0."""

    @abstractmethod
    def length(self, column: int) -> int:
        """The number of rows in a column."""

    @abstractmethod
    def excerpt(self, column: int, rows: Sequence[int]) -> list[Cell]:
        """The cells in some rows, unchecked, to judge what a column holds."""

    def closeness(self, column: int, other: int) -> int:
        """How many levels of a nested file two columns share."""
        return 0

    def are_unnamed(self, columns: Sequence[int]) -> bool:
        """Whether nothing but their numbers tells these columns apart."""
        return not any(self.headings[j].text for j in columns)

    def called(self, name: str) -> list[list[int]]:
        """What answers best to a name: each candidate is a column, or all those of a matrix."""
        likeness = [heading.likeness(name) for heading in self.headings]
        best = max(likeness)
        return [[j] for j, x in enumerate(likeness) if x and x == best]

    def find(self, wanted: Column, role: str, notes: Notes) -> list[int]:
        """The columns, counted from 0, that a name or a number counted from 1 stands for."""
        number = wanted if isinstance(wanted, int) else None
        if isinstance(wanted, str):
            number = int(wanted) if re.fullmatch(r"\s*\d{1,9}\s*", wanted) else None
            found = self.called(wanted)
            if len(found) > 1:
                raise ValueError(
                    f"{role}: columns {listed(x[0] + 1 for x in found)} are all called {quoted(wanted)}; "
                    f"give the number of one: {self.contents()}"
                )
            if found:
                if number not in (None, found[0][0] + 1):
                    notes.add(
                        f"Took {quoted(wanted)} as the name of column {found[0][0] + 1}, not as a number."
                    )
                return found[0]
        if number is None:
            raise ValueError(f"{role}: there is no column {quoted(wanted)}; {self.contents()}")
        if not 1 <= number <= len(self.headings):
            raise ValueError(f"{role}: there is no column {number}, counting from 1; {self.contents()}")
        return [number - 1]

    def unread(self) -> str:
        """What else the file holds that cannot be a column, and why; empty if there is nothing."""
        return listed(f"{quoted(path) if path else 'the array'} {why}" for path, why in self.skipped.items())

    def title(self, column: int) -> str:
        text = self.headings[column].text
        return quoted(text) if text else str(column + 1)

    def label(self, column: int) -> str:
        return f"column {self.title(column)}"

    def contents(self) -> str:
        """The columns that exist, to end a message with."""
        if not any(heading.text for heading in self.headings):
            return f"no header names each column, so use their numbers, 1 to {len(self.headings)}"
        named = (f"{j + 1} {quoted(x.text)}" for j, x in enumerate(self.headings) if x.text)
        return f"the columns are {listed(named, 60)}" + (f"; {self.unread()}" if self.unread() else "")


@dataclass(frozen=True)
class Options:
    """What settles an ambiguous file. `read_table` describes them."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    time_format: str | None = None
    empty_lines: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.encoding, str | None):
            raise ValueError(f"encoding must be a name, such as 'cp1252', not {self.encoding!r}")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


@dataclass(frozen=True)
class Request:
    """The columns that the user asked for, under the names of the arguments. None is a missing sensor."""

    columns: dict[str, list[Column | None]]
    options: Options
    rate: float | None = None  # rows a second, in place of a time column

    @classmethod
    def parse(cls, options: Options, rate: float | None, **arguments: Columns) -> "Request":
        columns = {}
        for role in _ROLES:
            given = arguments.get(role)
            many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
            items = [] if given is None else list(given) if many else [given]  # type: ignore[arg-type]
            named = [x for x in items if x is not None or role not in _WITH_GAPS]
            if any(isinstance(x, bool) or not isinstance(x, str | numbers.Integral) for x in named):
                raise ValueError(f"{role} must be a column's name or its number, not {given!r}")
            if role in ("time", "group") and given is not None and len(items) != 1:
                raise ValueError(f"{role} must be one column, not {given!r}")
            if role != "sd" and len(items) > limits.COLUMNS:
                raise ValueError(f"{role} has {len(items)} columns, over the limit of {limits.COLUMNS}")
            columns[role] = [x if isinstance(x, str | None) else int(x) for x in items]  # type: ignore[arg-type]
        if columns["p"] and columns["v"]:
            raise ValueError("give momenta p or velocities v, not both")
        if columns["p"] and columns["a"]:
            raise ValueError("momenta p do not go with accelerations a; give velocities v in their place")
        readings = [x for role in "qpva" for x in columns[role]]
        if readings and all(x is None for x in readings):
            raise ValueError("there are no readings: give a column of positions, velocities or accelerations")
        if rate is None:
            return cls(columns, options)
        if isinstance(rate, bool) or not isinstance(rate, numbers.Real) or not 0 < float(rate) < math.inf:
            raise ValueError(f"rate must be a positive number of rows a second, not {rate!r}")
        if columns["time"]:
            raise ValueError("give a time column or a rate, not both")
        return cls(columns, options, float(rate))

    def rejoined(self, table: Table) -> "Request":
        """With each name whole again that the command line has split at its commas."""
        columns = {}
        for role, items in self.columns.items():
            columns[role], start = list[Column | None](), 0
            while start < len(items):
                joins = {
                    stop: ",".join(map(str, items[start:stop])) for stop in range(len(items), start + 1, -1)
                }
                stop = next((stop for stop, name in joins.items() if table.called(name)), start + 1)
                columns[role].append(joins.get(stop, items[start]))
                start = stop
        return dataclasses.replace(self, columns=columns)

    @property
    def names(self) -> list[str]:
        asked = (x for items in self.columns.values() for x in items)
        return [x for x in asked if isinstance(x, str) and not x.strip().isdigit()]
