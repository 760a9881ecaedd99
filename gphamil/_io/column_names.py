"""The labels of a record, from the headings of its columns."""

from .columns import Table
from .headings import Heading
from .labels import numbered, times_time
from .search import Chosen
from .sensors import ABSENT, KINDS

_ORDER = {"q": 0, "v": 1, "a": 2}  # of the derivative


def record_labels(table: Table, chosen: Chosen, clock: str) -> dict[str, list[str]]:
    """Distinct names, and the units, as `Trajectory` takes them. ``clock`` is the unit of the time."""
    headings = dict(enumerate(table.headings)) | {ABSENT: Heading()}
    time, roles = chosen["time"][0] if chosen["time"] else ABSENT, (*KINDS, "u")
    columns = [time, *(j for role in roles for j in chosen[role])]
    defaults = ["t", *(name for role in roles for name in numbered(role, len(chosen[role])))]
    names = _distinct([headings[j].name or x for j, x in zip(columns, defaults, strict=True)], columns)

    def unit(role: str, point: int) -> str:
        """That of a missing sensor follows from another on its point."""
        if chosen[role][point] != ABSENT:
            return headings[chosen[role][point]].state_unit
        other = next(kind for kind in _ORDER if chosen[kind] and chosen[kind][point] != ABSENT)
        return times_time(unit(other, point), clock, _ORDER[other] - _ORDER[role])

    units = [clock, *(unit(role, i) for role in roles for i in range(len(chosen[role])))]
    end = len(columns) - len(chosen["u"])
    return {
        "names": names[:end],
        "units": units[:end],
        "input_names": names[end:],
        "input_units": units[end:],
    }


def _distinct(names: list[str], columns: list[int]) -> list[str]:
    """A name that was made up gives way to the table's own."""
    own = [name for name, j in zip(names, columns, strict=True) if j != ABSENT]
    rivals = own + names[:1] * (columns[0] == ABSENT)
    distinct = []
    for i, (name, j) in enumerate(zip(names, columns, strict=True)):
        if j == ABSENT:
            distinct.append(name + ("_" if i > 0 and name in own else ""))
        else:
            distinct.append(f"{name} (column {j + 1})" if rivals.count(name) > 1 else name)
    return distinct
