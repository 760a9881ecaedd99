"""Conversion between the units that headings give, by Pint."""

import functools
import itertools
import re
from collections.abc import Iterator
from typing import Any

from .labels import times_time

# Pint evaluates its text.
_PLAIN = re.compile(r"(?:[^\W\d_]+(?:\^?-?\d)?|[°%1]|[ /*·⋅.()]|[⁻¹²³]{1,2}){1,30}+")
_SPELLINGS = {
    "Nm": "(N*m)",
    "AU": "au",
    "rev": "turn",
    "Grad": "degree",
    "grad": "degree",
    "dps": "(degree/s)",
}
_UNCALIBRATED = re.compile(r"px|pixels?|counts?|frames?", re.I)  # Pint's pixel is a 96th of an inch


class Incompatible(ValueError):
    """Two units are both known, and measure different things."""


def factor(source: str, target: str) -> float:
    """The number of ``target`` units in a ``source`` unit; 1 if either is not known.

    >>> factor("kN", "N"), factor("g", "m s-2"), factor("", "N")
    (1000.0, 9.80665, 1.0)
    """
    if source == target or not (source and target):
        return 1.0
    pairs = list(itertools.product(_meanings(source), _meanings(target)))
    return _first_ratio(pairs, f"{source} cannot be converted to {target}")


def rate_factor(source: str, quantity: str, time: str, order: int) -> float:
    """The conversion factor, for a target that is ``quantity`` per ``time`` to the power ``order``.

    Where one of those two is not known, it is taken to be the one that ``source`` is written in.

    >>> rate_factor("m/s", "mm", "s", 1), rate_factor("m/s", "", "ms", 1), rate_factor("km/d", "m", "", 1)
    (1000.0, 0.001, 1000.0)
    """
    if not source or not (quantity or time) or source == times_time(quantity, time, -order):
        return 1.0
    if quantity and source.startswith(f"{quantity}/"):  # which cancels, even if Pint does not know it
        source, quantity = "1" + source.removeprefix(quantity), ""
    pairs = []
    for unit in _meanings(source):
        own_time = _time_in(unit)
        for tick in list(_meanings(time)) or [own_time]:
            for size in list(_meanings(quantity)) or [unit * own_time**order]:
                pairs.append((unit, size / tick**order))
    per = f"{quantity or 'its unit'} per {time or 'unit of time'}{' squared' if order == 2 else ''}"
    return _first_ratio(pairs, f"{source} cannot be converted to {per}")


def _first_ratio(pairs: list[tuple[Any, Any]], refusal: str) -> float:
    for source, target in pairs:
        if source.dimensionality == target.dimensionality:
            return float(f"{_registry().convert(1.0, source, target):.15g}")
    if pairs:
        raise Incompatible(refusal)
    return 1.0


def _time_in(unit: Any) -> Any:
    """The unit of time that a rate is written with, or else the second."""
    parts = (_registry().Unit(name) for name, _ in (1 * unit).unit_items())
    return next((part for part in parts if part.is_compatible_with("second")), _registry().second)


def _meanings(text: str) -> Iterator[Any]:
    """What a unit may mean, the likeliest first. A g is gravity or a gram, and ms⁻² may be m s⁻²."""
    text = text.strip().replace("−", "-").replace("º", "°").removesuffix("'s")
    if not _PLAIN.fullmatch(text) or "**" in text.replace(" ", "") or re.fullmatch(r"a\.u\.?", text, re.I):
        return
    text = re.sub(r"[^\W\d_⁻¹²³]+", _word, text)
    text = re.sub(r"(?<=[^\W\d])\^?(-?\d)", r"**\1", re.sub(r"[.⋅]", "*", text))
    gravity = re.sub(r"\b(m?)[gG]\b", r"\1g0", text)
    spellings = [text.lower(), text] if text.isupper() else [text, text.lower()]
    if text in ("g", "G", "mg"):
        spellings.insert(0, gravity)
    spellings.append(re.sub(r"\bms\*\*-", "m*s**-", text).replace("gal", "Gal"))
    for spelling in dict.fromkeys(spellings):
        try:
            yield _registry().parse_units(spelling)
        except Exception:  # its parser fails under many names
            continue


def _word(match: re.Match[str]) -> str:
    if _UNCALIBRATED.fullmatch(match[0]):
        return "uncalibrated"
    return _SPELLINGS.get(match[0], match[0])


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("uncalibrated = [uncalibrated]")
    return registry
