"""The columns of readings and of error bars, laid out point by point."""

from .search import Chosen

ABSENT = -1  # in place of a column, where a point has no such sensor
KINDS = ("q", "p", "v", "a")


def present(columns: list[int]) -> list[int]:
    return [j for j in columns if j != ABSENT]


def laid_out(chosen: Chosen, placed: Chosen) -> Chosen:
    """The ``chosen`` columns with the gaps that the user ``placed``, and any error bars one for each."""
    kinds = {kind: placed[kind] if present(placed[kind]) else chosen[kind] for kind in KINDS}
    _check({kind: columns for kind, columns in kinds.items() if columns})
    guessed = [j for kind in "pv" if not placed[kind] for j in chosen[kind]]
    readings = [j for columns in kinds.values() for j in columns]
    return chosen | kinds | {"sd": _bars(placed["sd"], readings, guessed) if chosen["sd"] else []}


def _check(kinds: Chosen) -> None:
    if "p" in kinds and ("q" not in kinds or ABSENT in kinds["q"] + kinds["p"]):
        raise ValueError("momenta need a position and a momentum for every point; give velocities instead")
    (first, leading), *others = kinds.items()
    for kind, columns in others:
        if len(columns) != len(leading):
            raise ValueError(
                f"{kind} must have a column for each of the {len(leading)} in {first}, but has {len(columns)}"
                + ("; write None where a point has no such sensor" if kind != "p" else "")
            )
    for point, sensors in enumerate(zip(*kinds.values(), strict=True), 1):
        if not present(list(sensors)):
            raise ValueError(f"point {point} of {len(leading)} has no column of any kind; leave it out")


def _bars(sd: list[int], readings: list[int], guessed: list[int]) -> list[int]:
    """A bar for each of ``readings``. Bars that suit the positions are not lent to partners that were guessed."""
    if len(sd) == len(readings):
        return [ABSENT if j == ABSENT else bar for j, bar in zip(readings, sd, strict=True)]
    every = present(readings)
    barred = every if len(sd) == len(every) else [j for j in every if j not in guessed]
    if len(sd) not in (1, len(barred)):
        raise ValueError(
            f"sd must be one column, or one for each of the {len(every)} column(s) of readings; not {len(sd)}"
        )
    own = dict(zip(barred, sd * (len(barred) // len(sd)), strict=True))
    return [own.get(j, ABSENT) for j in readings]
