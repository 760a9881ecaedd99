"""Clock times, durations and dates as seconds.

pandas reads the dates. Given whole cells, it refuses a column whose fractions of a second come and go, or else
guesses the order of day and month anew in each row.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .ambiguity import Ambiguity
from .cells import Cell, Cells, Notes, is_missing, is_number, plain
from .dates import origin_at

DAY = 86400.0
_EXACT_NANOSECONDS = 2.0**22  # seconds up to which a float holds every nanosecond
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /,]{{0,2}}(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} {{1,2}}\d\d?,? \d{{4}}|\d{{4}}[- /]{_MONTH}[- /]\d\d?"
)
_STAMP = re.compile(
    rf"(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?(?P<date>{_DATE})(?:$|[T_ ,]{{1,3}}(?=\d))"
    r"|(?P<days>-?\d{1,6}) days?,? \+?|(?P<minus>-))?"
    r"(?:(?P<first>\d{1,6}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d|60))?"
    r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d{1,18}))?(?:\s?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<zone>z|[a-z]{3,4})?(?P<offset>[+-]\d\d(?::?\d\d)?)?))?",
    re.I | re.A,
)
_ORDERS = {
    True: ("%d %m %Y", "%d %m %y"),
    False: ("%m %d %Y", "%m %d %y"),
    None: ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%Y %b %d"),
}


@dataclass(frozen=True)
class Clock:
    """Seconds from an arbitrary origin, on a dial that starts again after ``period`` (0 for never)."""

    seconds: NDArray[np.float64]
    period: float
    day: int | None = None  # where there are dates, the one on which the seconds start, counted from 1970
    zoned: bool = False

    def shown(self, row: int) -> float:
        """The seconds of a row since 1970, or without dates on the dial."""
        return float(self.seconds[row]) + DAY * (self.day or 0)

    def origin(self, row: int) -> str | None:
        """The date and time of a row."""
        if self.day is None:
            return None
        seconds = float(self.seconds[row])
        digits = 9 if abs(seconds) < _EXACT_NANOSECONDS else 6
        fraction = round(seconds % 1 * 10**digits) * 10 ** (9 - digits)
        return origin_at((self.day * int(DAY) + int(seconds // 1)) * 10**9 + fraction, self.zoned)

    def elapsed(self, rows: NDArray[np.intp], notes: Notes) -> NDArray[np.float64]:
        """The seconds since the first of ``rows``."""
        seconds = self.seconds[rows] - self.seconds[rows[0]]
        turns = np.cumsum(np.diff(seconds, prepend=0) < -self.period / 2)
        if self.period and turns[-1]:
            moment = {DAY: "midnight", DAY / 2: "twelve o'clock"}.get(self.period, "the hour")
            notes.add(f"Where the clock jumps back, it was taken to have passed {moment}.")
        return np.round(seconds + self.period * turns, 9)


def _stamp(cell: Cell) -> re.Match[str] | None:
    match = _STAMP.fullmatch(plain(cell))
    return match if match and (match["date"] or match["first"]) else None


def is_stamp(cell: Cell) -> bool:
    """Whether the cell is a date, a clock time or both."""
    return _stamp(cell) is not None


def is_value(cell: Cell) -> bool:
    """Whether the cell is data, as opposed to a label or a gap."""
    return is_number(cell) or is_stamp(cell)


def is_date_and_clock(left: Cell, right: Cell) -> bool:
    """Whether two cells are the halves of one moment."""
    day = plain(left).removesuffix(" 00:00:00")  # a workbook's date is a moment at midnight
    return is_stamp(left) and is_stamp(right) and is_stamp(f"{day} {plain(right)}")


def read_clock(cells: Cells, heading: str, dayfirst: bool | None, form: str | None, notes: Notes) -> Clock:
    """A column of dates or clock times, with NaN where one is missing."""
    stamps: dict[int, re.Match[str]] = {}
    for i, cell in enumerate(cells.values):
        if stamp := _stamp(cell):
            stamps[i] = stamp
        elif not is_missing(cell):
            raise cells.error(i, "is not a date or a clock time, as others in its column are")
    seconds = np.full(len(cells.values), np.nan)
    if not stamps:
        return Clock(seconds, 0)
    _check_alike(cells, stamps)
    first = next(iter(stamps.values()))
    minutes = not first["date"] and _starts_with_minutes(list(stamps.values()), form or heading)
    seconds[list(stamps)] = [_seconds(stamp, minutes) for stamp in stamps.values()]
    if first["date"]:
        days = _days(cells, stamps, dayfirst, form, notes)
        seconds[list(stamps)] += DAY * (days - days[0])
        return Clock(seconds, 0, int(days[0]), _zone(first) == "UTC")
    period = DAY / 24 if minutes and not any(stamp["third"] for stamp in stamps.values()) else DAY
    if period == DAY and all(not x["half"] and 1 <= int(x["first"]) <= 12 for x in stamps.values()):
        return Clock(
            seconds, DAY / 2 if not first["days"] and np.nanmin(seconds) > 0 else 0
        )  # 12:59, then 1:00
    on_dial = not first["days"] and np.nanmin(seconds) >= 0 and np.nanmax(seconds) < period
    return Clock(seconds, period if on_dial else 0)


def _check_alike(cells: Cells, stamps: dict[int, re.Match[str]]) -> None:
    """Refuse stamps that cannot be put on one axis with the first."""
    start, first = next(iter(stamps.items()))
    for i, stamp in stamps.items():
        if bool(stamp["date"]) != bool(first["date"]):
            raise cells.error(i, f"and row {cells.rows[start]} must both have a date, or neither")
        if _zone(stamp) != _zone(first):
            raise cells.error(i, f"is not in the time zone of row {cells.rows[start]}; use offsets (+01:00)")
        if (stamp["half"] or stamp["date"]) and int(stamp["first"] or 0) > (12 if stamp["half"] else 24):
            raise cells.error(i, "is not a time of day")


def _zone(stamp: re.Match[str]) -> str | None:
    return "UTC" if stamp["offset"] or stamp["zone"] in ("Z", "z", "GMT") else stamp["zone"]


def _starts_with_minutes(stamps: list[re.Match[str]], heading: str) -> bool:
    """Whether a time of two fields is minutes:seconds, and not hours:minutes."""
    short = [stamp for stamp in stamps if not stamp["third"]]
    if not short or any(stamp["half"] for stamp in short):
        return False
    if any(stamp["fraction"] for stamp in short):
        return True
    if len(short) < len(stamps):  # 59:59 runs on to 1:00:00, and 10:00 to 10:00:30
        spans = [np.ptp([_seconds(stamp, minutes) for stamp in stamps]) for minutes in (True, False)]
        return bool(spans[0] < spans[1])
    if stated := re.search(r"h:m|(m|min):s", heading, re.I):
        return bool(stated[1])
    raise Ambiguity(
        f"times such as {short[0][0]} may be minutes and seconds, or hours and minutes; "
        "set time_format to 'mm:ss' or 'hh:mm'",
        {"time_format": "mm:ss"},
    )


def _seconds(stamp: re.Match[str], minutes: bool) -> float:
    first, second, third, fraction, half, offset, days, minus = stamp.group(
        "first", "second", "third", "fraction", "half", "offset", "days", "minus"
    )
    if not first:
        return 0.0
    lead = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    count = 60 * lead + int(second)
    whole = 60 * count + int(third) if third else count
    seconds = float(f"{whole}.{fraction or 0}") * (1 if third or minutes else 60)
    if offset:
        seconds -= int(offset[:3]) * 3600 + int(offset[0] + (offset[3:].lstrip(":") or "0")) * 60
    return -seconds if minus else seconds + DAY * int(days or 0)


def _days(
    cells: Cells, stamps: dict[int, re.Match[str]], dayfirst: bool | None, form: str | None, notes: Notes
) -> NDArray[np.float64]:
    """The days from 1970 to each date, in the one order of day and month that fits them all."""
    import pandas as pd

    codes, dates = pd.factorize(np.array([stamp["date"] for stamp in stamps.values()], dtype=object))
    fields = pd.Series(
        [" ".join(x[:3] if x.isalpha() else x for x in re.findall(r"\d+|[^\W\d]+", date)) for date in dates]
    )

    def days_by(*formats: str) -> NDArray[np.float64]:
        days = np.full(len(dates), np.nan)
        for form in formats:
            moments = pd.to_datetime(fields, format=form, errors="coerce").to_numpy("datetime64[D]")
            days = np.where(np.isnan(days), (moments - np.datetime64(0, "D")) / np.timedelta64(1, "D"), days)
        return days[codes]

    year_first, stated = days_by("%y %m %d"), dayfirst is not None
    if form == "yy/mm/dd":
        if np.isnan(year_first).any():
            raise cells.error(
                list(stamps)[int(np.isnan(year_first).argmax())], "is not a date with the year first"
            )
        return year_first
    if dayfirst is None and re.match(r"\d\d?\.\d", dates[0]):  # nobody writes month.day.year
        dayfirst = True
    orders = (True, False) if dayfirst is None else (dayfirst,)
    tried = [days_by(*_ORDERS[None], *_ORDERS[order]) for order in orders]
    fitting = [days for days in tried if not np.isnan(days).any()]
    rows = list(stamps)
    if not fitting:
        order = {None: "", True: " with the day first", False: " with the month first"}[dayfirst]
        raise cells.error(rows[max(int(np.isnan(days).argmax()) for days in tried)], f"is not a date{order}")
    if not stated and np.ptp(year_first) < min(map(np.ptp, fitting)):
        raise Ambiguity(
            f"dates such as {dates[0]} may have the year first or last; set time_format to 'yy/mm/dd', or set dayfirst",
            {"time_format": "yy/mm/dd"},
        )
    if (differs := fitting[0] - fitting[0][0] != fitting[-1] - fitting[-1][0]).any():
        raise cells.error(rows[differs.argmax()], "may have the day or the month first; set dayfirst")
    if fitting[0][0] != fitting[-1][0]:
        notes.add(f"The date {dates[0]} was read with the month first; if it is the day, set dayfirst.")
    return fitting[-1]
