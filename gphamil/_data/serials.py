"""A spreadsheet's dates and clock times as text, with every digit that the file holds."""

import datetime
import math
import re

_DAY = 86400
_HIDDEN_DATE = 10_000  # days; a larger number in the style of a clock is a date, for it lies after 1927
_LAST_DAY = 2_950_000  # in the year 9976
_FALSE_LEAP_DAY = 60  # Excel counts a 29 February 1900
_LITERALS = re.compile(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]', re.I)
_ISO_DURATION = re.compile(r"PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")


def serial_text(days: float, style: str, from_1904: bool) -> str:
    """A number of days as a date, or as a time that may run past midnight if its style shows no date."""
    if not abs(days) < _LAST_DAY:
        return "#VALUE!"
    whole, nanoseconds = divmod(_nanoseconds(days), _DAY * 10**9)
    minutes, rest = divmod(nanoseconds, 60 * 10**9)
    clock = f"{minutes // 60:02d}:{minutes % 60:02d}:{rest / 10**9:012.9f}".rstrip("0").removesuffix(".")
    codes = _LITERALS.sub("", style).lower()
    if not whole:
        return clock
    if whole < 0 or "[" in codes or (whole < _HIDDEN_DATE and not re.search("[dy]", codes)):
        return f"{whole} days, {clock}"
    start = (
        datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30 + (whole < _FALSE_LEAP_DAY))
    )
    return f"{start + datetime.timedelta(whole)} {clock}"


def _nanoseconds(days: float) -> int:
    """The roundest time that the number can stand for. Programs write 15 to 17 digits of it."""
    whole = math.floor(days)
    seconds = (days - whole) * _DAY
    last_digit = _DAY * 10.0 ** (math.floor(math.log10(max(abs(days), 1))) - 14)
    doubt = last_digit * (0.6 if float(f"{days:.15g}") == days else 0.15)
    digits = next((n for n in (3, 4, 6) if abs(round(seconds, n) - seconds) <= doubt), 9)
    return whole * _DAY * 10**9 + round(seconds * 10**digits) * 10 ** (9 - digits)


def duration_text(text: str) -> str:
    """An ods file's ``PT24H00M01S`` as a time. Any other text stays as it is."""
    if not (match := _ISO_DURATION.fullmatch(text)):
        return text
    days, hours = divmod(int(match[1]), 24)
    return f"{days} days, " * bool(days) + f"{hours}:{match[2]}:{match[3]}"
