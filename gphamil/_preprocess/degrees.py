"""Which positions are angles, and which of those are in degrees."""

import re
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._io.trajectory import Trajectory
from .._settings.model import Model
from .cleaning import TURN

DEGREES = 360.0
_UNIT = re.compile(r"[°º]|deg(?:rees?)?\.?|grad(?:os|i)?|degrés?", re.I)
_WRAP = 0.85  # of a turn: a jump between neighbours that no smooth reading makes
# From the middle; an oscillation in radians that goes further goes round instead.
_OVER_THE_TOP = 1.25 * np.pi
_PASSES = 4  # from one side to the other; a rotor that comes to rest makes one


def turns(records: Sequence[Trajectory], model: Model, tried: Sequence[int] = ()) -> tuple[Floats, list[str]]:
    """A full turn in each position's unit, or zero if it is no angle; and a line for each that is in degrees."""
    first = records[0]
    names, found, lines = first.names[1 : 1 + first.m], np.zeros(first.m), []
    angles, stated = model._angles(names), model._degrees(names)
    for j, name in enumerate(names):
        readings = [q[~np.isnan(q)] for q in (record.y[:, j] for record in records)]
        if model.degrees is not None:
            why = "as was stated" if j in stated else ""
        elif j in tried:
            why = "for only then does the formula explain it"
        elif any(map(_wraps, readings)):
            why = "for it wraps round at 360"
        elif j in angles and _UNIT.fullmatch(first.units[1 + j]):
            why = "as its unit says"
        else:
            why = (
                "for it moves further than radians could"
                if j in angles and any(map(_too_wide, readings))
                else ""
            )
        if why and first.p is not None:
            raise ValueError(
                f"{name} is in degrees, {why}, and so its momentum could go with either unit; convert it to "
                "radians, or give velocities v in place of p"
            )
        found[j] = DEGREES if why else TURN * (j in angles)
        lines += [f"{name} is an angle in degrees, {why}; H is written for radians"] if why else []
    return found, lines


def possible_rotors(records: Sequence[Trajectory]) -> list[int]:
    """The positions that could be angles which go round twice or more, with a few observations in each turn."""
    found = []
    for j, unit in enumerate(records[0].units[1 : 1 + records[0].m]):
        if unit and not (_UNIT.fullmatch(unit) and records[0].p is None) and not unit.startswith("rad"):
            continue
        turn = DEGREES if _UNIT.fullmatch(unit) else TURN
        steps = [np.diff(q[~np.isnan(q)]) / turn for q in (record.y[:, j] for record in records)]
        if any(
            abs(x.sum()) > max(2, np.abs(x).sum() / 2) and np.abs(x).max() < 1 / 3 for x in steps if x.size
        ):
            found.append(j)
    return found


def possible_turn(records: Sequence[Trajectory]) -> float:
    """A full turn in the first position's unit, if that could be the angle of a pendulum; and else zero."""
    unit, q = records[0].units[1], np.concatenate([record.y[:, 0] for record in records])
    extent = np.ptp(q[~np.isnan(q)]) if not np.isnan(q).all() else np.inf
    if extent < TURN and (not unit or unit.startswith("rad")):
        return TURN
    if extent < DEGREES and (not unit or _UNIT.fullmatch(unit)):
        return DEGREES
    return 0.0


def _wraps(angle: Floats) -> bool:
    """Whether the observations fill one turn, and are far smoother once their jumps are taken for wraps."""
    steps = np.abs(np.diff(angle))
    jumps = steps > _WRAP * DEGREES
    smooth = steps[~jumps].max(initial=0) < DEGREES / 4
    return bool(jumps.sum() > 1 and smooth and np.ptp(angle) < 1.02 * DEGREES and jumps.mean() < 0.25)


def _too_wide(angle: Floats) -> bool:
    if not angle.size or np.ptp(angle) > 2 * DEGREES:
        return False
    away = angle - np.median(angle)
    return bool(np.count_nonzero(np.diff(np.sign(away[np.abs(away) > _OVER_THE_TOP]))) >= _PASSES)
