"""The momentum or velocity that goes with each position: by its name, or by being its derivative."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .headings import MOMENTA, POSITIONS, VELOCITIES
from .looks import FEWEST_ROWS, Look

_DERIVATIVES = ("{}dot", "d{}", "d{}/dt", "{}'")
_LAGS = (1, 4, 16, 64)  # rows over which a change is compared; the longer ones rise above the noise
_OTHER_UNIT = 8  # the least factor between units is 10
_SPARSE = 2.0  # the roughness of under four rows a period, between which no integral can be trusted
_MISFIT = 0.25  # of the change; an unrelated column misses by 1 or more


def named_partners(q: list[int], keys: dict[int, str]) -> dict[str, list[int]]:
    """The momenta under ``p``, or else the velocities under ``v``, from the keys of the free columns."""
    momenta = _partners(q, keys, MOMENTA, ())
    return {"p": momenta, "v": [] if momenta else _partners(q, keys, VELOCITIES, _DERIVATIVES)}


def derivatives(t: NDArray[np.float64], looks: dict[int, Look]) -> dict[int, int]:
    """For each column that is plainly the derivative of an earlier one, that column.

    Only later columns count, for on a circle x is the derivative of y as well.
    """
    found: dict[int, int] = {}
    for k in looks:
        earlier = {j: looks[j] for j in looks if j < k and j not in found.values()}
        if (source := integral_of(t, looks[k], earlier)) is not None:
            found[k] = source
    return found


def integral_of(t: NDArray[np.float64], velocity: Look, candidates: dict[int, Look]) -> int | None:
    """The column of which a velocity is plainly the derivative, if there is one."""
    misfits = {j: _misfit(t, look, velocity) for j, look in candidates.items()}
    return min((j for j in misfits if misfits[j] < _MISFIT), key=misfits.__getitem__, default=None)


def in_other_units(t: NDArray[np.float64], position: Look, velocity: Look) -> bool:
    """Whether a velocity is plainly a large or a small multiple of the derivative, as km/s is beside days."""
    if position.roughness > _SPARSE:
        return False
    with np.errstate(all="ignore"):
        for change, integral in _changes(t, position, velocity):
            factor = (change @ integral) / (integral @ integral)
            if _share(change - factor * integral, change) < _MISFIT:
                return bool(factor > _OTHER_UNIT or 0 < factor < 1 / _OTHER_UNIT)
    return False


def _misfit(t: NDArray[np.float64], position: Look, velocity: Look) -> float:
    """How far the velocity's integral misses the position's change, as a share of that change."""
    with np.errstate(all="ignore"):
        shares = [_share(change - integral, change) for change, integral in _changes(t, position, velocity)]
    return float(np.fmin.reduce([np.inf, *shares]))


def _share(miss: NDArray[np.float64], change: NDArray[np.float64]) -> float:
    return float(np.sqrt((miss @ miss) / (change @ change)))


def _changes(
    t: NDArray[np.float64], position: Look, velocity: Look
) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """For each lag, the position's changes and the velocity's integrals over stretches without a break."""
    q, v = position.values, velocity.values
    steps = np.diff(t) * (v[1:] + v[:-1]) / 2
    broken = ~(np.isfinite(steps) & (np.diff(t) >= 0) & (np.diff(position.rows) == 1))
    integral, breaks = (np.append(0, np.cumsum(x)) for x in (np.where(broken, 0, steps), broken))
    for lag in _LAGS:
        change = q[lag:] - q[:-lag]
        whole = (breaks[lag:] == breaks[:-lag]) & np.isfinite(change)
        if whole.sum() >= FEWEST_ROWS:
            yield change[whole], (integral[lag:] - integral[:-lag])[whole]


def _partners(q: list[int], free: dict[int, str], stems: Sequence[str], forms: Sequence[str]) -> list[int]:
    """The column that goes with each position (x with vx, theta1 with omega1), if every one has its own."""
    indices = [key_index(free[j]) for j in q]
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


def key_index(key: str) -> str:
    """The digits at the end of a key, as the 2 of theta2."""
    return key[len(key.rstrip("0123456789")) :]
