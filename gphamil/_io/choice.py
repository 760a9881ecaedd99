"""Which columns are the time, the readings, their error bars and the inputs.

What the user asked for comes first, then obvious names, and last what the values look like.
"""

import re
from typing import Any

import numpy as np

from .ambiguity import Ambiguity
from .cells import Notes, listed
from .clocks import own_clocks
from .columns import Request, Table
from .description import described, spelled
from .looks import Kind, Looks
from .position_columns import find_positions, find_positions_of_velocities, find_positions_on_own_clocks
from .search import Chosen, Search, Unsure
from .sensors import ABSENT, KINDS, laid_out, present
from .time_column import find_timing, set_clocks_aside

_MEANINGS = {"time": "time", "q": "position", "p": "momentum", "v": "velocity"}
_RATES = {"v": r"\S+/s", "a": r"\S+/s(?:\^?2|²)|m?g"}  # their units


def choose(
    table: Table, request: Request, notes: Notes, *, by_looks: bool = True
) -> tuple[Chosen, dict[int, int]]:
    """The columns for each role, counted from 0, with `ABSENT` for a missing sensor.

    With a rate there is no time, and ``count`` holds the column that counts the rows, if one does.
    Where the readings lie on several clocks, the second result gives each one's column of times.
    """
    request = request.rejoined(table)
    placed = {
        role: [j for x in xs for j in ([ABSENT] if x is None else table.find(x, role, notes))]
        for role, xs in request.columns.items()
    }
    asked = {role: present(columns) for role, columns in placed.items()}
    looks = Looks(table)
    clock_of = {} if request.rate else own_clocks(table, looks)
    _check(table, asked, clock_of)
    _note_numbers_that_are_labels(table, request, notes)
    seeks_positions = not (placed["q"] or asked["a"] or ABSENT in placed["v"])
    search = Search(table, looks, dict(asked), request.rate, notes, by_looks, seeks_positions, clock_of)
    try:
        chosen = _fill(search)
    except Unsure as unsure:
        if not by_looks:
            raise
        choice = _likeliest(search, asked, unsure)
        advice = (
            "\nA rate of 1 counts time in rows; give the true rows a second."
            if choice.get("rate") == 1
            else ""
        )
        raise Ambiguity(f"{unsure}; {described(table, search.looks)}{advice}", choice) from None
    _say_what_was_assumed(table, asked, chosen, notes, seeks_positions)
    used = {j: clock_of[j] for role in (*KINDS, "sd", "u") for j in chosen[role] if clock_of}
    if len(set(used.values())) < 2:
        return laid_out(chosen, placed), {}
    pairs = (f"{table.title(j)} at {table.title(k)}" for j, k in used.items())
    notes.add(f"Each column is on its own clock: {listed(pairs, 10)}.")
    return laid_out(chosen, placed), used


def _fill(search: Search) -> Chosen:
    """Fill the open roles, or stop at the first that is not plain."""
    chosen = search.chosen
    if search.clock_of and not chosen["time"]:
        if not any(chosen[kind] for kind in KINDS):
            find_positions_on_own_clocks(search)
        chosen["time"] = [search.clock_of[next(j for kind in KINDS for j in chosen[kind])]]
    if search.rate is not None:
        set_clocks_aside(search)
    elif not chosen["time"]:
        find_timing(search)
    if search.seeks_positions and not search.chosen["q"]:
        (find_positions_of_velocities if search.chosen["v"] else find_positions)(search)
    if chosen["time"] and not chosen["group"]:
        _check_runs_in_turns(search)
    return chosen


def _check_runs_in_turns(search: Search) -> None:
    """Times that repeat beside labels that take turns are those of several runs."""
    if not search.by_looks or not (free := search.free()):
        return
    times = search.looks[search.chosen["time"][0]].values
    if 3 * np.count_nonzero(np.diff(times) == 0) > len(times) and (runs := search.of_kind(free, Kind.RUNS)):
        cause = f"the times repeat, and {search.table.label(runs[0])} may label the runs, so set group"
        raise Unsure(cause, "group", runs[:1])


def _check(table: Table, asked: Chosen, clock_of: dict[int, int]) -> None:
    asked = asked | {"sd": list(dict.fromkeys(asked["sd"]))}  # several readings may share their bars
    used = [j for columns in asked.values() for j in columns]
    own_times = len({clock_of.get(j) for j in used if j not in asked["time"]}) > 1
    for role in ("time", "group"):
        if len(asked[role]) > 1:
            raise ValueError(f"{role} must be one column, not all of {listed(map(table.title, asked[role]))}")
    for j in used:
        if used.count(j) > 1:
            roles = " and ".join(role for role in asked for k in asked[role] if k == j)
            raise ValueError(f"{table.label(j)} is given twice, as {roles}")
        if table.length(j) != table.length(used[0]) and not own_times:
            raise ValueError(
                f"{table.label(used[0])} has {table.length(used[0]):,} rows, "
                f"but {table.label(j)} has {table.length(j):,}; choose columns of one length"
            )


def _note_numbers_that_are_labels(table: Table, request: Request, notes: Notes) -> None:
    """Where every number that was given is also a heading, the user may have meant the headings."""
    numbers = [x for xs in request.columns.values() for x in xs if isinstance(x, int)]
    texts = [heading.text for heading in table.headings]
    if all(str(x) in texts for x in numbers) and any(texts[x - 1] != str(x) for x in numbers):
        notes.add(
            f"Columns are counted from 1, so {listed(numbers)} gave those labelled "
            f"{listed(table.title(x - 1) for x in numbers)}; to choose by label, give it as a string, "
            f"such as '{numbers[0]}'.",
            warn=True,
        )


def _say_what_was_assumed(table: Table, asked: Chosen, chosen: Chosen, notes: Notes, sought: bool) -> None:
    assumed = [
        f"{_labelled(table, chosen[role])} as {meaning}"
        for role, meaning in _MEANINGS.items()
        if chosen[role] and not asked[role]
    ]
    if assumed:
        notes.add(f"Took {', '.join(assumed)}.")
    used = {j for columns in chosen.values() for j in columns}
    unused = [table.title(j) for j, x in enumerate(table.headings) if x.text and j not in used]
    if unused and sought:
        notes.add(f"Did not use {listed(unused, 10)}.")


def _labelled(table: Table, columns: list[int]) -> str:
    if len(columns) <= 2:
        return " and ".join(map(table.label, columns))
    return f"columns {', '.join(map(table.title, columns[:-1]))} and {table.title(columns[-1])}"


def _likeliest(search: Search, asked: Chosen, unsure: Unsure) -> dict[str, Any]:
    """The arguments that settle every open role by its likeliest candidate; none if a role has none."""
    table, chosen, choice = search.table, search.chosen, dict[str, Any]()
    while True:
        if unsure.likeliest:
            chosen[unsure.role] = unsure.likeliest
        elif unsure.role == "time":
            search.rate = choice["rate"] = 1.0
        else:
            return {}
        try:
            _fill(search)
            break
        except Unsure as again:
            unsure = again
    if not chosen["group"] and chosen["time"] and search.looks[chosen["time"][0]].kind is Kind.RESTARTING:
        chosen["group"] = search.of_kind(search.free(), Kind.RUNS)[:1]
    if not any(asked[kind] for kind in KINDS) and not (chosen["p"] or chosen["v"]):
        for role, pattern in _RATES.items():
            if chosen["q"] and all(re.fullmatch(pattern, table.headings[j].state_unit) for j in chosen["q"]):
                chosen["q"], chosen[role] = [], chosen["q"]
    return choice | {role: spelled(table, chosen[role]) for role in asked if chosen[role] and not asked[role]}
