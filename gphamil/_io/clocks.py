"""Tables with several columns of times: runs side by side, or sensors that each have a clock."""

import itertools
import re

import numpy as np
from numpy.typing import NDArray

from .columns import Table
from .looks import Kind, Looks

# t2, tA, Time Run #1
_TIME = re.compile(r"(?:.*: )?(t|(?i:time|zeit|temps|tiempo))(\d+|[A-Za-z]\d*|[_ ].+|)")
_CLOCKS = (Kind.RISING, Kind.COUNT, Kind.STAMPS, Kind.RESTARTING, Kind.SHORT)


def own_clocks(table: Table, looks: Looks) -> dict[int, int]:
    """The column of times that goes with each column, itself included. Empty if there are not several."""
    clocks, labels = _named(table, looks) or _unnamed(table, looks), {}
    if len(clocks) < 2:
        return {}
    if any(b == a + 1 for a, b in itertools.pairwise(clocks)):  # as in tA, tB, A, B
        labels = {k: m[2].strip("_ ") for k in clocks if (m := _TIME.fullmatch(table.headings[k].own_name))}

    def affinity(j: int, k: int) -> tuple[int, ...]:
        label = labels.get(k, "")
        labelled = len(label) * table.headings[j].own_name.endswith(label)
        beside = (k <= j) == (clocks[0] == 0 or clocks[-1] < len(table.headings) - 1)  # the usual side
        return (
            j == k,
            table.length(j) == table.length(k),
            table.closeness(j, k),
            labelled,
            beside,
            -abs(j - k),
        )

    owners = {j: max(clocks, key=lambda k: affinity(j, k)) for j in range(len(table.headings))}
    return owners if all(list(owners.values()).count(k) > 1 for k in clocks) else {}


def are_interleaved(clocks: list[int], looks: Looks) -> bool:
    """Whether they cover one span at different moments, as sensors do that are read in turn. Runs do not."""
    times = [looks[k].values[~np.isnan(looks[k].values)] for k in clocks]
    if any(looks[k].kind is Kind.SHORT for k in clocks) or not all(map(len, times)):
        return False
    step = np.median(np.diff(times[0]))
    starts, ends = np.array([[t[0], t[-1]] for t in times]).T
    return bool(len(set(starts)) == len(clocks) and max(np.ptp(starts), np.ptp(ends)) < 3 * step)


def _named(table: Table, looks: Looks) -> list[int]:
    """The most columns that rise and share a word for the time."""
    families: dict[str, list[int]] = {}
    for j, heading in enumerate(table.headings):
        if match := _TIME.fullmatch(heading.own_name):
            families.setdefault(match[1], []).append(j)
    for family in sorted(families.values(), key=len, reverse=True):
        rising = [j for j in family if len(family) > 1 and looks[j].kind in _CLOCKS]
        if len({looks[j].kind is Kind.STAMPS for j in rising}) == 1 and len(rising) > 1:
            return rising
    return []


def _unnamed(table: Table, looks: Looks) -> list[int]:
    """Columns without names that rise as the first does or in equal steps, each with as many others after it."""
    count = len(table.headings)
    if count < 4 or not table.are_unnamed(range(count)) or looks[0].kind is not Kind.RISING:
        return []
    steps = {j: np.nanmedian(np.diff(looks[j].values)) for j in range(count) if looks[j].kind is Kind.RISING}
    clocks = [j for j in steps if abs(steps[j] - steps[0]) < 0.1 * steps[0] or _ticks(looks[j].values)]
    return clocks if len(set(np.diff([*clocks, count]))) == 1 else []


def _ticks(values: NDArray[np.float64]) -> bool:
    """Whether its steps are equal to four digits, as a rotor's angle's are not."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.ptp(steps) < 1e-4 * steps.mean())
