"""A table's columns, and which of them are the time, the positions and the momenta or velocities."""

import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .. import _limits
from .cells import Cell, Cells, Notes, listed, quoted
from .headings import MOMENTA, POSITIONS, TIMES, VELOCITIES, Heading
from .times import is_value

Column = str | int
Columns = Column | Sequence[Column] | None


class Table(ABC):
    """Columns under headings, which are empty where there is no header."""

    headings: list[Heading]
    sample: Sequence[Sequence[Cell]]  # the first rows of data

    @abstractmethod
    def take(self, columns: Sequence[int], notes: Notes) -> list[Cells]:
        """All cells of some columns, which are counted from 0."""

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
        return f"the columns are {listed(named, 60)}"


@dataclass(frozen=True)
class Request:
    """The columns that the user asked for, under the names of the arguments."""

    columns: dict[str, list[Column]]

    @classmethod
    def parse(cls, **arguments: Columns) -> "Request":
        columns = {}
        for role, given in arguments.items():
            many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
            items = [] if given is None else list(given) if many else [given]  # type: ignore[arg-type]
            if any(isinstance(x, bool) or not isinstance(x, str | numbers.Integral) for x in items):
                raise ValueError(f"{role} must be a column's name or its number, not {given!r}")
            if role in ("time", "group") and given is not None and len(items) != 1:
                raise ValueError(f"{role} must be one column, not {given!r}")
            if len(items) > _limits.DEGREES_OF_FREEDOM:
                raise ValueError(
                    f"{role} has {len(items)} columns, over the limit of "
                    f"{_limits.DEGREES_OF_FREEDOM} degrees of freedom"
                )
            columns[role] = [x if isinstance(x, str) else int(x) for x in items]  # type: ignore[arg-type]
        if columns["p"] and columns["v"]:
            raise ValueError("give momenta p or velocities v, not both")
        return cls(columns)

    @property
    def names(self) -> list[str]:
        asked = (x for items in self.columns.values() for x in items)
        return [x for x in asked if isinstance(x, str) and not x.strip().isdigit()]

    def choose(self, table: Table, notes: Notes) -> dict[str, list[int]]:
        """The columns for each role, counted from 0. What was not asked for is taken from obvious names."""
        chosen = {role: [_find(table, x, role, notes) for x in xs] for role, xs in self.columns.items()}
        used = [j for columns in chosen.values() for j in columns]
        for j in used:
            if used.count(j) > 1:
                roles = " and ".join(role for role in chosen for k in chosen[role] if k == j)
                raise ValueError(f"{table.label(j)} is given twice, as {roles}")
        free = {j: heading.key for j, heading in enumerate(table.headings) if j not in used}
        if not chosen["time"]:
            chosen["time"] = [_obvious_time(table, free)]
            del free[chosen["time"][0]]
        if not chosen["q"]:
            chosen["q"] = _obvious_positions(table, free)
            if not chosen["p"] and not chosen["v"]:
                chosen["p"] = _partners(chosen["q"], free, MOMENTA, ())
                if not chosen["p"]:
                    chosen["v"] = _partners(chosen["q"], free, VELOCITIES, ("{}dot", "d{}", "d{}/dt", "{}'"))
        for role in ("p", "v"):
            if chosen[role] and len(chosen[role]) != len(chosen["q"]):
                raise ValueError(
                    f"{role} must have a column for each of the {len(chosen['q'])} in q, "
                    f"but has {len(chosen[role])}"
                )
        self._say_what_was_assumed(table, chosen, notes)
        return chosen

    def _say_what_was_assumed(self, table: Table, chosen: dict[str, list[int]], notes: Notes) -> None:
        meanings = {"time": "time", "q": "position", "p": "momentum", "v": "velocity"}
        assumed = [
            f"{' and '.join(map(table.label, chosen[role]))} as {meaning}"
            for role, meaning in meanings.items()
            if chosen[role] and not self.columns[role]
        ]
        if assumed:
            notes.add(f"Took {', '.join(assumed)}.")
        used = {j for columns in chosen.values() for j in columns}
        unused = [table.title(j) for j, x in enumerate(table.headings) if x.text and j not in used]
        if unused and not self.columns["q"]:
            notes.add(f"Did not use {listed(unused, 10)}.")


def _find(table: Table, wanted: Column, role: str, notes: Notes) -> int:
    number = wanted if isinstance(wanted, int) else None
    if isinstance(wanted, str):
        number = int(wanted) if re.fullmatch(r"\s*\d{1,9}\s*", wanted) else None
        likeness = [heading.likeness(wanted) for heading in table.headings]
        best = [j for j, x in enumerate(likeness) if x and x == max(likeness)] if any(likeness) else []
        if len(best) > 1:
            raise ValueError(
                f"{role}: columns {listed(j + 1 for j in best)} are all called {quoted(wanted)}; "
                "give the number of one"
            )
        if best:
            if number not in (None, best[0] + 1):
                notes.add(f"Took {quoted(wanted)} as the name of column {best[0] + 1}, not as a number.")
            return best[0]
    if number is None:
        raise ValueError(f"{role}: there is no column {quoted(wanted)}; {table.contents()}")
    if not 1 <= number <= len(table.headings):
        raise ValueError(f"{role}: there is no column {number}, counting from 1; {table.contents()}")
    return number - 1


def _obvious_time(table: Table, free: dict[int, str]) -> int:
    for pattern in TIMES:
        found = [j for j, key in free.items() if re.fullmatch(pattern, key)]
        if pattern == "t" and any(table.headings[j].name == "t" or free[j] == "time" for j in free):
            found = [j for j in found if table.headings[j].name != "T"]  # a temperature or a period
        if len(found) > 1:
            raise ValueError(
                f"columns {listed(j + 1 for j in found)} could each be the time; set time: {table.contents()}"
            )
        if found:
            return found[0]
    if len(table.headings) == 2 and free.get(0) == "" and any(is_value(row[0]) for row in table.sample):
        return 0
    raise ValueError(f"no column is obviously the time, so set time; {table.contents()}")


def _obvious_positions(table: Table, free: dict[int, str]) -> list[int]:
    """The one family of positions in the table (q1, q2 or x, y), in its natural order."""
    families = [[j for j, key in free.items() if re.fullmatch(rf"(?:{x})\d{{0,3}}", key)] for x in POSITIONS]
    found = [j for family in families for j in family]
    if sum(map(bool, families)) > 1 or len({free[j] for j in found}) < len(found):
        raise ValueError(f"{listed(map(table.title, found), 20)} could each be a position; set q")
    if found:
        return sorted(found, key=lambda j: (int(_index(free[j]) or 0), free[j]))
    if len(free) == 1 and not table.headings[next(iter(free))].is_obvious:
        return list(free)
    raise ValueError(f"no column is obviously a position, so set q; {table.contents()}")


def _partners(q: list[int], free: dict[int, str], stems: Sequence[str], forms: Sequence[str]) -> list[int]:
    """The column that goes with each position (x with vx, theta1 with omega1), if every one has its own."""
    indices = [_index(free[j]) for j in q]
    partners = []
    for j, index in zip(q, indices, strict=True):
        key, base = free[j], free[j].removesuffix(index)
        names = {form.format(key) for form in forms} | {form.format(base) + index for form in forms}
        names |= {stem + key for stem in stems} | {key + stem for stem in stems}
        if indices.count(index) == 1:  # beside x and y, a bare v is the speed
            angular = bool(re.fullmatch(POSITIONS[2], base)) or base == "q"
            names |= {stem + index for stem in stems if angular or stem not in VELOCITIES[3:]}
        found = [k for k in free if free[k] in names and k not in q]
        if len(found) != 1:
            return []
        partners += found
    return partners


def _index(key: str) -> str:
    return key[len(key.rstrip("0123456789")) :]
