"""Which column is the time."""

import re

from .cells import listed
from .headings import TIMES
from .looks import Kind
from .search import Search, Unsure
from .times import is_value


def set_clocks_aside(search: Search) -> None:
    """With a rate, neither the file's own time nor a count of its rows is a position."""
    free = search.longest(search.free())
    timed = [j for j in free if search.table.headings[j].is_time and search.table.headings[j].name != "T"]
    search.chosen["count"] = search.of_kind(free[:1], Kind.COUNT)
    if (
        len(free) > 1
        and search.of_kind(free[:1], Kind.RISING, Kind.RESTARTING)
        and search.looks[free[0]].is_even
    ):
        search.chosen["clock"] = free[:1]
    if timed := [j for j in timed if j not in search.chosen["count"]]:
        search.chosen["clock"] = sorted({*timed, *search.chosen.get("clock", ())})
        search.notes.add(
            f"The times come from the rate, and not from {search.table.label(timed[0])}.", doubt=True
        )


def find_time(search: Search) -> int:
    """The column that is named as the time, the first of two without names, or one that rises as a clock."""
    table, free = search.table, search.free()
    for circle in search.circles():
        if (found := _named_time(search, circle)) is not None:
            return found
    first_is_value = any(is_value(row[0]) for row in table.sample)
    pair = len(table.headings) == 2 and 0 in free and not table.headings[0].key and first_is_value
    if pair and not (search.looks[0].kind is Kind.SWING and search.looks[0].often_falls):
        return 0
    for circle in search.circles():
        if (found := _rising_time(search, search.longest(circle))) is not None:
            return found
    free = search.longest(free)
    likeliest = search.of_kind(free, Kind.RISING, Kind.RESTARTING, Kind.STAMPS) or search.of_kind(
        free[:1], Kind.SHORT
    )
    raise Unsure(
        "no column is obviously the time, so set time, or set rate if there is none",
        "time",
        likeliest[:1],
    )


def _named_time(search: Search, columns: list[int]) -> int | None:
    headings = search.table.headings
    keys = {j: headings[j].key for j in columns}
    for pattern in TIMES:
        found = [j for j in columns if re.fullmatch(pattern, keys[j])]
        if pattern == "t" and any(headings[j].own_name == "t" or keys[j] == "time" for j in columns):
            found = [j for j in found if headings[j].own_name != "T"]  # a temperature or a period
        if len(found) > 1:
            found = search.without(found, Kind.EMPTY, Kind.CONSTANT, Kind.TEXT) or found
        if len(found) > 1:
            cause = f"columns {listed(j + 1 for j in found)} could each be the time, so set time"
            raise Unsure(cause, "time", search.longest(found)[:1])
        if found:
            return found[0]
    return None


def _rising_time(search: Search, columns: list[int]) -> int | None:
    """A rising column that is named like a time, comes first, or alone has even steps; else a count."""
    restarting = (Kind.RESTARTING,) * bool(search.chosen["group"])
    rising = search.of_kind(columns, Kind.RISING, Kind.STAMPS, *restarting)
    counts = search.of_kind(columns, Kind.COUNT)
    hinted = [j for j in rising + counts if search.table.headings[j].hints_at_time]
    if hinted:
        return hinted[0] if len(search.without(hinted, Kind.COUNT, Kind.STAMPS)) <= 1 else None
    leading = search.without(columns, Kind.EMPTY, Kind.TEXT, Kind.CONSTANT, Kind.COUNT, Kind.RUNS)[:1]
    even = [j for j in rising if search.looks[j].is_even or search.looks[j].kind is Kind.STAMPS]
    if leading and leading[0] in rising and (leading[0] in even or not even):
        return leading[0]
    if len(even) == 1:
        return even[0]
    if not rising and counts[:1] == columns[:1] != [] and not search.of_kind(columns, Kind.RESTARTING):
        search.notes.add(
            f"The time is counted in rows, by {search.table.label(counts[0])}; set rate to have it in seconds."
        )
        return counts[0]
    return None
