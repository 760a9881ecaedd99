"""Which column is the time."""

import re

import numpy as np

from .cells import listed
from .headings import TIMES
from .looks import FEWEST_ROWS, MOVING, Kind
from .search import Search, Unsure
from .times import is_value


def set_clocks_aside(search: Search, warn: bool = True) -> None:
    """With a rate, neither the file's own time nor a count of its rows is a position."""
    table, free = search.table, search.longest(search.free())
    first = _not_named_otherwise(search, free[:1]) if len(free) > 1 else []
    count = search.of_kind(first, Kind.COUNT)
    rising = [j for j in search.of_kind(first, Kind.RISING, Kind.RESTARTING) if search.looks[j].is_even]
    timed = [
        j for j in free if table.headings[j].is_time and table.headings[j].name != "T" and j not in count
    ]
    search.chosen.update(count=count, clock=sorted({*rising, *timed}))
    for j in search.chosen["clock"] if warn else []:
        search.notes.add(f"The times come from the rate, and not from {table.label(j)}.", warn=j in timed)


def find_timing(search: Search) -> None:
    """A column of times; or else the step that the file states, or a column of such steps."""
    table, chosen, stated = search.table, search.chosen, search.table.sampling
    try:
        time = find_time(search)
        if not (stated and search.of_kind([time], Kind.EMPTY, Kind.COUNT, *MOVING)) or (
            table.headings[time].is_time and not search.of_kind([time], Kind.EMPTY)
        ):
            chosen["time"] = [time]
            return
    except Unsure:
        if intervals := [j for j in search.free() if search.by_looks and _holds_intervals(search, j)]:
            chosen["intervals"] = intervals[:1]
            search.rate = 1 / float(np.nanmedian(search.looks[intervals[0]].values))
            return
        if not stated:
            raise
    assert stated
    search.rate = 1 / stated.step
    set_clocks_aside(search, warn=False)


def _holds_intervals(search: Search, column: int) -> bool:
    """Whether it is named as a step with a unit, or is a 0 and then whole ticks that hardly vary."""
    heading, look = search.table.headings[column], search.looks[column]
    first, steps = look.values[0], look.values[1:]
    if len(steps) < FEWEST_ROWS or not (steps > 0).all():
        return False
    if heading.text:
        return bool(re.fullmatch("dt|deltat|δt|interval", heading.key) and heading.unit)
    steady = np.mean(np.abs(steps - np.median(steps)) <= 1) > 0.9
    return bool(first == 0 and steady and (steps == steps.round()).all() and 2 < np.median(steps) < 1000)


def find_time(search: Search) -> int:
    """The column that is named as the time, the first of two without names, or one that rises as a clock."""
    table, free = search.table, search.free()
    for circle in search.circles():
        if (found := _named_time(search, circle)) is not None:
            return found
    first_is_value = any(is_value(row[0]) for row in table.sample)
    pair = len(table.headings) == 2 and 0 in free and not table.headings[0].key and first_is_value
    if pair and not (search.looks[0].kind is Kind.OSCILLATION and search.looks[0].often_falls):
        return 0
    for circle in search.circles():
        if (found := _rising_time(search, search.longest(circle))) is not None:
            return found
    free = search.longest(free)
    rising = search.of_kind(_not_named_otherwise(search, free), Kind.RISING, Kind.RESTARTING, Kind.STAMPS)
    cause = "no column is obviously the time, so set time, or set rate if there is none"
    raise Unsure(cause, "time", rising[:1] or search.of_kind(free[:1], Kind.SHORT))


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
    columns = _not_named_otherwise(search, columns)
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


def _not_named_otherwise(search: Search, columns: list[int]) -> list[int]:
    """A rotor's angle rises steadily too, but its name says what it is."""
    headings = search.table.headings
    return [j for j in columns if headings[j].is_time or not headings[j].is_obvious]
