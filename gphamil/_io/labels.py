"""The names and units of a record's columns, with those of what was not measured derived from the rest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Labels = tuple[tuple[str, ...], tuple[str, ...]]  # names and units


def column_labels(
    names: Sequence[str] | None, units: Sequence[str] | None, given: str, m: int, seconds: bool
) -> Labels:
    """Of the time, the state and any accelerations. The user labels all these, or only the ``given`` kinds."""
    every = ("qp" if "p" in given else "qv") + ("a" if "a" in given else "")
    plain = {kind: numbered(kind, m) for kind in every}
    time, own = _by_kind(
        ["t", *(x for kind in every for x in plain[kind])] if names is None else names,
        "names",
        given,
        every,
        m,
    )
    unit, theirs = _by_kind(
        ["s" if seconds else "", *[""] * (m * len(every))] if units is None else units,
        "units",
        given,
        every,
        m,
    )
    for kind in (kind for kind in every if kind not in own):
        taken = {time, *(name for labels in own.values() for name in labels)}
        wanted = [f"d{name}/d{time}" for name in own["q"]] if "q" in given else plain[kind]
        own[kind] = [name + ("_" if name in taken else "") for name in wanted]
    for kind in (kind for kind in every if kind not in theirs):
        power = every.index(kind) - every.index(given[0])
        theirs[kind] = [times_time(x, unit, -power) for x in theirs[given[0]]]
    every_name = (time, *(name for kind in every for name in own[kind]))
    if len(set(every_name)) < len(every_name):
        raise ValueError(f"names must differ from each other, but are {list(every_name)}")
    return every_name, (unit, *(x for kind in every for x in theirs[kind]))


def input_labels(
    names: Sequence[str] | None, units: Sequence[str] | None, u: NDArray[np.float64] | None
) -> Labels:
    count = 0 if u is None else u.shape[1]
    names, units = numbered("u", count) if names is None else names, [""] * count if units is None else units
    for argument, labels in (("input_names", names), ("input_units", units)):
        if isinstance(labels, str) or len(labels) != count:
            raise ValueError(f"{argument} must be a list with a label for each of the {count} column(s) of u")
    return tuple(map(str, names)), tuple(map(str, units))


def numbered(letter: str, count: int) -> list[str]:
    return [letter] if count == 1 else [f"{letter}{i + 1}" for i in range(count)]


def _by_kind(
    labels: Sequence[str], argument: str, given: str, every: str, m: int
) -> tuple[str, dict[str, list[str]]]:
    listed = list(map(str, labels))
    for kinds in (every, given):
        if len(listed) == 1 + m * len(kinds):
            return listed[0], {kind: listed[1 + i * m : 1 + (i + 1) * m] for i, kind in enumerate(kinds)}
    raise ValueError(f"{argument} must label the time and each column, but has {len(listed)} entries")


def times_time(unit: str, time: str, power: int) -> str:
    """A unit times a power of the time's, from −2 to 2."""
    if not (unit and time):
        return ""
    if power < 0:
        return f"{unit}/{time}{'²' if power == -2 else ''}"
    for square in (f"/{time}^2", f"/{time}²", f"/{time}2", f"/{time}**2"):
        if unit.endswith(square):
            return unit.removesuffix(square) + (f"/{time}" if power == 1 else "")
    if power == 1 and unit.endswith(f"/{time}"):
        return unit.removesuffix(f"/{time}")
    return f"{unit} {time}{'²' if power == 2 else ''}"
