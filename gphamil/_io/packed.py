"""Dates and clock times that are packed into a number, as 20240308, 235959 or a spreadsheet's 45359.417."""

import re

import numpy as np
from numpy.typing import NDArray

from .ambiguity import Ambiguity
from .cells import Cells, Notes
from .times import DAY, Clock

_DATES = ("yyyymmddhhmmss", "yyyymmddhhmm", "yyyymmdd", "yyyyddd", "yyyymm")
FORMATS = (*_DATES, "hhmmssfff", "hhmmss", "yymmdd", "hhmm", "mmss", "hh.mm", "mm.ss")
_SHORT = FORMATS[-4:]  # ordinary times in a record with a gap can look like these
_SERIAL_1970, _SERIAL_DAYS = 25569, (36526, 54789)  # a spreadsheet's days: of 1970, and of 2000 to 2050
_CONVINCING = 20  # steps; fewer may all be valid by chance
_CLEARLY = 0.1  # of the plain numbers' unevenness

_Floats = NDArray[np.float64]


def packed_clock(t: _Floats, cells: Cells, stated: str | None, notes: Notes) -> Clock | None:
    """None for plain numbers. Packed ones jump at each carry, as from 100059 to 100100."""
    if stated in FORMATS:
        clock = _unpacked(t, str(stated))
        if (bad := np.isnan(clock.seconds) & ~np.isnan(t)).any():
            raise cells.error(int(bad.argmax()), f"is not a time in the format {stated}")
        return clock
    rows = np.flatnonzero(~np.isnan(t))
    if stated == "serial" and rows.size:
        day = int(t[rows[0]])
        return Clock(np.round(DAY * (t - day), 4), 0, day - _SERIAL_1970)
    if stated or len(rows) < 3 or t[rows].min() < 0 or t[rows].max() < 1:
        return None
    if (
        t[rows].min() > _SERIAL_DAYS[0]
        and t[rows].max() < _SERIAL_DAYS[1]
        and np.ptp(t[rows]) < len(rows) / 1000
    ):
        raise Ambiguity(
            f"the times in {cells.label}, such as {t[rows[0]]:.15g}, may be a spreadsheet's dates, in days; "
            "set time_format to 'serial', or to 'number'",
            {"time_format": "serial"},
        )
    plain, evenness = _unevenness(t[rows]), {}
    for form in FORMATS:
        if (
            t[rows].max() < 10 ** len(form)
            and not np.isnan((clock := _unpacked(t, form)).seconds[rows]).any()
        ):
            elapsed = clock.elapsed(rows, Notes())
            # A format that rounds distinct times together would only seem to even them out.
            if len(np.unique(elapsed)) >= len(np.unique(t[rows])):
                evenness[form] = _unevenness(elapsed)
    clear = [form for form, x in evenness.items() if x < _CLEARLY * plain]
    possible = [form for form, x in evenness.items() if x < (1 - _CLEARLY) * plain]
    if t[rows].max() < 10_000:
        clear = possible = [form for form in _SHORT if form in clear]
    if not possible:
        return None
    if len(clear) == 1 and len(rows) > _CONVINCING and clear[0] not in _SHORT:
        notes.add(f"The times in {cells.label} were read as {clear[0]}.")
        return _unpacked(t, clear[0])
    forms = " or ".join(repr(form) for form in clear or possible)
    raise Ambiguity(
        f"the times in {cells.label}, such as {t[rows[0]]:.15g}, may be plain numbers or packed; "
        f"set time_format to {forms}, or to 'number'",
        {"time_format": min(possible, key=evenness.__getitem__)},
    )


def _unevenness(t: _Floats) -> float:
    steps = np.abs(np.diff(t))
    steps = steps[steps > 0]
    return float(np.abs(np.log(steps) - np.log(np.median(steps))).mean().round(6)) if steps.size else 0.0


def _unpacked(t: _Floats, form: str) -> Clock:
    """With NaN for each number that is not in that format."""
    if form == "hhmmssfff":
        return _unpacked(t / 1000, "hhmmss")
    if "." in form:
        return _unpacked(np.round(100 * t, 6), form.replace(".", ""))
    if form == "yyyyddd":
        years, nth = np.divmod(t, 1000)
        january = _unpacked(np.where((nth >= 1) & (nth < 367), 100 * years + 1, np.nan), "yyyymm")
        return Clock(january.seconds + DAY * (nth - 1), 0, january.day)
    fields, rest = (
        {"yyyy": 1970 + 0 * t, "MM": 1 + 0 * t, "dd": 1 + 0 * t, "hh": 0 * t, "mm": 0 * t, "ss": 0 * t},
        t,
    )
    names = re.findall(r"yyyy|\w\w", form.replace("ymm", "yMM"))
    for name in names[:0:-1]:
        rest, fields[name] = np.divmod(rest, 100)
    fields[names[0]] = rest
    year = 2000 + fields["yy"] if "yy" in fields else fields["yyyy"]
    valid = (year >= 1700) & (year < 2200) & (fields["MM"] >= 1) & (fields["MM"] <= 12) & (fields["dd"] >= 1)
    valid &= (fields["hh"] < 24) & (fields["mm"] < 60) & (fields["ss"] < 60) & (t >= 0)
    month = np.where(valid, 12 * (year - 1970) + fields["MM"] - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, following = (
        x.astype("datetime64[D]").astype(np.int64) for x in (month, month + np.timedelta64(1, "M"))
    )
    days = first + fields["dd"] - 1
    valid &= days < following
    day = int(days[valid][0]) if valid.any() else 0
    seconds = np.where(
        valid, DAY * (days - day) + 3600 * fields["hh"] + 60 * fields["mm"] + fields["ss"], np.nan
    )
    if "MM" in names:
        return Clock(seconds, 0, day)
    return Clock(seconds, DAY if "hh" in names else DAY / 24)
