"""Which columns are the positions."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base import limits
from . import units
from .cells import Notes, listed
from .clocks import are_interleaved
from .headings import POSITIONS, VELOCITIES, Heading
from .labels import times_time
from .looks import IDLE, MOVING, Kind, Look
from .partners import derivatives, in_other_units, integral_of, key_index, named_partners
from .search import Search, Unsure

_ALONE = "set q=[None] for velocities alone"


def find_positions(search: Search) -> None:
    """Choose those that are named as positions, the only column that moves, or all that have no names.

    If the only column that moves is named as a velocity, there are none.
    """
    table, chosen, free = search.table, search.chosen, _nearest(search)
    keys = {j: table.headings[j].key for j in free}
    alone = not chosen["p"]
    found = _named_positions(search, keys)
    _check_skipped(search, found, free)
    partners = named_partners(found, keys) if alone else {}
    if found and (len(found) == 1 or any(partners.values()) or not table.are_unnamed(found)):
        chosen.update(partners, q=found)
        if partners.get("v"):
            _drop_velocities_in_other_units(search)
        return
    others = found or (free if len(free) == 1 else search.without(free, *IDLE))
    if not found and len(others) == 1 and not table.headings[others[0]].is_obvious:
        chosen["q"] = others
        return
    if (
        not found
        and alone
        and search.by_looks
        and len(others) == 1
        and _is_velocity(table.headings[others[0]])
    ):
        chosen["v"] = others
        return
    moving = found or search.of_kind(others, *MOVING)
    unnamed = bool(moving) and table.are_unnamed(moving)
    runs = [] if chosen["group"] or found else search.of_kind(others, Kind.RUNS)
    if runs and unnamed:
        raise Unsure(f"{table.label(runs[0])} may number the runs, so set group, or set q", "group", runs[:1])
    if unnamed and len(moving) <= 2 * limits.DEGREES_OF_FREEDOM:
        q, v = _without_derivatives(search, moving)
        if moving == others and len(q) <= limits.DEGREES_OF_FREEDOM:
            chosen.update({"q": q, "v": v} if alone else {"q": q})
            if not found:
                search.notes.add(
                    "No name says what the columns are, so they were told by their values; set q to choose."
                )
            return
        moving = q
    best = search.of_kind(moving, Kind.OSCILLATION) or moving or others
    if not unnamed and alone and 1 < len(best) <= 2 * limits.DEGREES_OF_FREEDOM and search.by_looks:
        best, plain = _without_named_derivatives(search, best)
        if len(best) == 1 and plain:
            chosen["q"] = best
            return
    raise Unsure("no column is obviously a position, so set q", "q", _some(search, best, together=unnamed))


def find_positions_on_own_clocks(search: Search) -> None:
    """Sensors that are read in turn are one record. Runs side by side are for the user to choose from."""
    clocks, found = sorted(set(search.clock_of.values())), []
    for k in clocks:
        own = dataclasses.replace(
            search, chosen={role: [] for role in search.chosen} | {"time": [k]}, notes=Notes()
        )
        try:
            find_positions(own)
            found.append(own.chosen["q"])
        except Unsure as unsure:
            cause = "the table has several columns of times, and no column is obviously a position, so set q"
            raise Unsure(cause, "q", unsure.likeliest) from None
    if not (all(found) and are_interleaved(clocks, search.looks)):
        cause = f"{listed(map(search.table.title, clocks), 10)} may each be the time of a run, so set q"
        raise Unsure(cause, "q", found[0])
    search.chosen.update(q=[j for columns in found for j in columns], clock=clocks)


def _check_skipped(search: Search, found: list[int], free: list[int]) -> None:
    """A variable that could not be read may be the position, unless the names say that it is not."""
    keys = [Heading.parse(path.rpartition(".")[2]).key for path in search.table.skipped]
    named = any(re.fullmatch(rf"(?:{x})\d*", key) for x in POSITIONS for key in keys)
    if named or (keys and not found):
        likeliest = [] if named else _some(search, search.without(free, *IDLE), together=False)
        cause = f"{search.table.unread()}, and may be the position; save it as a plain array, or set q"
        raise Unsure(cause, "q", likeliest)


def _without_named_derivatives(search: Search, columns: list[int]) -> tuple[list[int], bool]:
    """Those that are no other's derivative, and whether the units bear that out."""
    headings, t, rates = search.table.headings, _times(search, columns[0]), dict[int, int]()
    time = "".join(headings[j].time_unit for j in search.chosen["time"])
    for k in columns:
        others = {j: search.looks[j] for j in columns if j != k and rates.get(j) != k}
        by_unit = [j for j in others if headings[k].unit == times_time(headings[j].unit, time, -1) != ""]
        if (j := integral_of(t, search.looks[k], others)) is not None or len(by_unit) == 1:
            rates[k] = by_unit[0] if j is None else j
    plain = all(
        headings[k].unit.startswith(headings[j].unit.partition("/")[0] + "/") for k, j in rates.items()
    )
    return [j for j in columns if j not in rates] or columns, plain


def find_positions_of_velocities(search: Search) -> None:
    """Choose those that are named as positions, the only other column, or the velocities' integrals.

    Where nothing is even named as a position, the velocities stand alone.
    """
    table, chosen, free = search.table, search.chosen, _nearest(search)
    integrals, count = _integrals(search, free), len(chosen["v"])
    try:
        named = _named_positions(search, {j: table.headings[j].key for j in free})
    except Unsure as unsure:
        if not integrals:
            raise Unsure(f"{unsure}, or {_ALONE}", "q", unsure.likeliest) from None
        named = []
    only = free if len(free) == 1 and not table.headings[free[0]].is_obvious else []
    chosen["q"] = next((x for x in (named, integrals, only) if len(x) == count), [])
    if not chosen["q"] and (named or not search.by_looks):
        cause = f"it is not obvious which positions go with the velocities, so set q, or {_ALONE}"
        raise Unsure(cause, "q", _some(search, named, together=True))
    if not chosen["q"] and free:
        search.notes.add("The velocities are read alone; if the table has their positions, set q.")
    elif only and chosen["q"] and not (named or integrals or search.of_kind(only, Kind.SHORT)):
        cause = f"the velocity does not look like the derivative of {table.label(only[0])}"
        chosen["q"] = []
        raise Unsure(f"{cause}, so set q if that is its position, or {_ALONE}", "q", only)


def _integrals(search: Search, columns: list[int]) -> list[int]:
    """For each velocity, the column whose derivative it plainly is; none unless each has its own."""
    moving = search.without(columns, *IDLE) if search.by_looks else []
    found: list[int] = []
    for k in search.chosen["v"]:
        candidates = {j: search.looks[j] for j in moving if j not in found}
        rates = {j: _as_rate_of(search, k, j) for j in candidates}
        matches = [
            j
            for j, v in rates.items()
            if v and integral_of(_times(search, k), v, {j: candidates[j]}) is not None
        ]
        if not matches:
            return []
        found.append(matches[0])
    return found


def _is_velocity(heading: Heading) -> bool:
    """By its name. A capital V, or a v in volts, is a voltage."""
    named = re.fullmatch(rf"(?:{'|'.join(VELOCITIES)})[xyz]?\d*", heading.key)
    voltage = re.match(r"V(?!el|EL)", heading.own_name) or re.fullmatch(r"(?i).?v|volts?", heading.unit)
    return bool(named and not voltage)


def _nearest(search: Search) -> list[int]:
    """The free columns of the innermost struct in which one moves."""
    circles = [search.longest(circle) for circle in search.circles()]
    return next((x for x in circles[:-1] if search.without(x, *IDLE)), circles[-1] if circles else [])


def _some(search: Search, columns: list[int], together: bool) -> list[int]:
    """As many positions as there are momenta or velocities; else all that belong together, or the cleanest."""
    count = len(search.chosen["p"] or search.chosen["v"])
    if count:
        return columns[:count] if len(columns) >= count else []
    if together:
        return columns[: limits.DEGREES_OF_FREEDOM]
    return sorted(columns, key=lambda j: search.looks[j].roughness)[:1]


def _named_positions(search: Search, keys: dict[int, str]) -> list[int]:
    """The one family of positions (q1, q2 or x, y), in its natural order. A constant column is no rival."""

    def families(columns: Sequence[int]) -> list[list[int]]:
        ordered = sorted(columns, key=lambda j: (int(key_index(keys[j])[:3] or 0), keys[j]))
        members = ([j for j in ordered if re.fullmatch(rf"(?:{x})\d{{0,3}}", keys[j])] for x in POSITIONS)
        return list(filter(None, members))

    def is_plain(columns: list[int]) -> bool:
        return len(families(columns)) <= 1 and len({keys[j] for j in columns}) == len(columns)

    found = [j for family in families(list(keys)) for j in family]
    still = all(len({row[j] for row in search.table.sample if j < len(row)}) == 1 for j in found)
    if found and (still or not is_plain(found)):
        live = search.without(found, Kind.EMPTY, Kind.CONSTANT)
        others = [j for j in keys if not search.table.headings[j].is_obvious]
        if not is_plain(found) if live else search.of_kind(others, *MOVING):
            found = live
    if is_plain(found):
        return found
    best = max(families(found), key=lambda x: len(search.of_kind(x, Kind.OSCILLATION)) / len(x))
    distinct = list({keys[j]: j for j in reversed(search.of_kind(best, Kind.OSCILLATION) or best)}.values())[
        ::-1
    ]
    cause = f"{listed(map(search.table.title, found), 20)} could each be a position, so set q"
    raise Unsure(cause, "q", _some(search, distinct, together=True))


def _without_derivatives(search: Search, columns: list[int]) -> tuple[list[int], list[int]]:
    """The positions among unnamed columns, and their velocities if each has one."""
    sources = derivatives(_times(search, columns[0]), {j: search.looks[j] for j in columns})
    q, velocity = [j for j in columns if j not in sources], {j: k for k, j in sources.items()}
    v = [velocity[j] for j in q] if all(j in velocity for j in q) else []
    for k, j in sources.items():
        use = "" if k in v else ", and was left out"
        search.notes.add(
            f"The values of {search.table.label(k)} are the derivative of {search.table.label(j)}{use}."
        )
    return q, v


def _drop_velocities_in_other_units(search: Search) -> None:
    """The fit converts the units that the headings give. Without them, km/s beside days would spoil it."""
    chosen, looks, table = search.chosen, search.looks, search.table
    for j, k in zip(chosen["q"], chosen["v"], strict=True):
        if (velocity := _as_rate_of(search, k, j)) is None or in_other_units(
            _times(search, j), looks[j], velocity
        ):
            search.notes.add(
                f"Left out the velocities, for {table.label(k)} is not in the unit of {table.label(j)} "
                "per unit of time."
            )
            chosen["v"] = []
            return


def _as_rate_of(search: Search, velocity: int, position: int) -> Look | None:
    """A velocity in the position's unit per unit of time; None if the headings say that it cannot be."""
    headings, look = search.table.headings, search.looks[velocity]
    time = "s"
    for j in search.chosen["time"]:
        time = "s" if search.looks[j].kind is Kind.STAMPS else headings[j].time_unit
    try:
        factor = units.rate_factor(headings[velocity].state_unit, headings[position].state_unit, time, 1)
    except units.Incompatible:
        return None
    return dataclasses.replace(look, values=factor * look.values)


def _times(search: Search, column: int) -> NDArray[np.float64]:
    """The times of the rows of a column that were looked at."""
    if search.rate is None:
        return search.looks[search.chosen["time"][0]].values
    return search.looks[column].rows / search.rate
