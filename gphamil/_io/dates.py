"""Dates as seconds on a clock that starts at an origin, and times that remember theirs."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import real_array

_BILLION = 10**9
_ORIGIN = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)\.(\d{9})(Z?)")
_ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
# NumPy's functions that only pick or rearrange, so that their results are still times on the same clock.
_REARRANGING = frozenset(
    ("array_split", "atleast_1d", "copy", "delete", "flip", "ravel", "sort", "split", "take", "unique")
)


class DatedTimes(np.ndarray):
    """Seconds since ``origin``. Slices and copies remember it; whatever is computed is a plain array."""

    origin: str | None

    def __array_finalize__(self, source: Any) -> None:
        self.origin = getattr(source, "origin", None) if self.dtype.kind == "f" else None

    def __array_ufunc__(self, ufunc: Any, method: Any, /, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            changed = options["out"]
            options["out"] = tuple(map(_plain, changed))
        else:
            changed = inputs[:1] if method == "at" else ()
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        for array in changed:
            if isinstance(array, DatedTimes):
                array.origin = None
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, args, options)
        return result if function.__name__ in _REARRANGING else _plain(result)

    def __reduce__(self) -> tuple[Any, ...]:
        return dated, (_plain(self), self.origin)

    def __repr__(self) -> str:
        return repr(_plain(self))


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, DatedTimes) else value


def dated(t: NDArray[np.float64], origin: str | None) -> NDArray[np.float64]:
    """The same times, which remember ``origin`` if there is one."""
    if origin is None:
        return t
    view = t.view(DatedTimes)
    view.origin = origin
    return view


@dataclass(frozen=True)
class _Dates:
    """Whole seconds since 1970 and the nanoseconds after them, which one float could not hold."""

    seconds: NDArray[np.int64]
    nanoseconds: NDArray[np.int64]
    zoned: bool

    def since(self, origin: str, name: str) -> NDArray[np.float64]:
        start = _parsed(origin)
        if self.zoned != start.zoned:
            has, lacks = ("has a", "none") if self.zoned else ("has no", "one")
            raise ValueError(
                f"{name} {has} time zone, but the record's dates have {lacks}; give both a zone, or neither"
            )
        return np.round((self.seconds - start.seconds) + (self.nanoseconds - start.nanoseconds) / _BILLION, 9)

    def earliest(self) -> str:
        seconds, nanoseconds = self.seconds.ravel(), self.nanoseconds.ravel()
        first = np.lexsort((nanoseconds, seconds))[0]
        return origin_at(int(seconds[first]) * _BILLION + int(nanoseconds[first]), self.zoned)


def origin_at(nanoseconds: int, zoned: bool) -> str:
    """The origin so many nanoseconds after the start of 1970. One in UTC ends with Z."""
    seconds, rest = divmod(nanoseconds, _BILLION)
    return f"{np.datetime64(seconds, 's')}.{rest:09d}{'Z' if zoned else ''}"


def as_origin(value: Any) -> str:
    """One date, in the form that `Trajectory.origin` has."""
    if isinstance(value, str) and _ORIGIN.fullmatch(value):
        return _parsed(value).earliest()
    dates = _dates(value, "origin")
    if dates is None or dates.seconds.ndim:
        raise ValueError(f"origin must be one date, such as '2024-03-08T10:00:00', not {value!r}")
    return dates.earliest()


def origin_of(t: Any, name: str = "t") -> str | None:
    """The origin that times remember, the earliest of some dates, or None for plain numbers."""
    if isinstance(t, DatedTimes):
        return t.origin
    dates = _dates(t, name)
    return None if dates is None else dates.earliest()


def on_clock(t: Any, origin: str | None, name: str = "t") -> NDArray[np.float64]:
    """Dates, or a dated record's times, as seconds since ``origin``. Plain numbers stay as they are.

    So do a dated record's times where there is no origin to put them against.

    >>> on_clock(["2024-03-08 10:01", "2024-03-08 10:02"], "2024-03-08T10:00:00")
    array([ 60., 120.])
    """
    dates = _dates(t, name)
    if dates is not None:
        if origin is None:
            raise ValueError(
                f"{name} holds dates, but the record's times were plain numbers; "
                "give numbers on its clock, or give the record an origin"
            )
        return np.asarray(dates.since(as_origin(origin), name))
    times = real_array(_plain(t), name)
    if origin is not None and isinstance(t, DatedTimes) and t.origin not in (None, origin):
        times += _parsed(t.origin).since(as_origin(origin), name)
    return times


def _parsed(origin: str) -> _Dates:
    match = _ORIGIN.fullmatch(origin)
    if not match:
        raise ValueError(f"the origin {origin!r} lies outside the years 1 to 9999")
    seconds = np.array(match[1], "datetime64[s]").astype(np.int64)
    return _Dates(seconds, np.array(int(match[2])), bool(match[3]))


def _is_date(value: object) -> bool:
    written = isinstance(value, str) and _ISO_DATE.match(value)
    return bool(written) or isinstance(value, datetime.date | np.datetime64)


def _dates(value: Any, name: str) -> _Dates | None:
    """The dates in ``value``, or None if it holds something else."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    kind, zoned = array.dtype.kind, False
    if not array.size or not (kind == "M" or (kind in "OU" and any(map(_is_date, array.flat)))):
        return None
    if kind != "M":
        array, zoned = _from_objects(array, name)
    if (missing := np.isnat(array)).any():
        raise ValueError(f"{name} holds a missing date (NaT) at index {missing.argmax()}")
    whole = array.astype("datetime64[s]")
    return _Dates(whole.astype(np.int64), (array - whole).astype("timedelta64[ns]").astype(np.int64), zoned)


def _from_objects(array: NDArray[Any], name: str) -> tuple[NDArray[np.datetime64], bool]:
    """Dates of Python, of pandas or in text, in UTC if they have zones, and whether they have."""
    import pandas as pd

    stamps = []
    for i, item in enumerate(array.ravel().tolist()):
        try:
            stamps.append(pd.Timestamp(item if _is_date(item) else "no date"))
        except ValueError:
            raise ValueError(
                f"{name} holds {item!r} at index {i}, which is not a date such as '2024-03-08T10:00:00'"
            ) from None
    zones = {stamp.tzinfo is not None for stamp in stamps if stamp is not pd.NaT}
    if len(zones) > 1:
        raise ValueError(f"{name} mixes dates that have a time zone with dates that have none")
    return np.array([stamp.to_datetime64() for stamp in stamps]).reshape(array.shape), any(zones)
