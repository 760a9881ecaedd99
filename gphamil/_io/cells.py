"""What the text of a cell means, and the numbers of a column."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Cell = str | float  # a float comes from a workbook or a DataFrame, and is never parsed

_PLAIN = str.maketrans("−–—‐‑‒－＋．，：’\u2009\u202f", "-------+.,:'\xa0\xa0")
_REMARK = re.compile(r"(?<=\d)(?:\s{0,40}#|\s{1,40}%\s+[^\W\d]).*")
_SHEET_ERROR = r"#(?:n/a|na|nv|n/d|div/0!|value!|num!|ref!|name\?|(?-i:[¡¿]?[A-ZÀ-ÞА-Я/0]{3,12}[!?]))"
_COMMENT = re.compile(rf"\s*(?!{_SHEET_ERROR}(?!\w))(?:[#%]+|//|@(?=\s|TYPE))", re.I)
_MISSING = re.compile(
    rf"|-+|\.+|\?+|\*+|[+-]?nan(?:\(\w*\))?|n[./]?a\.?|n\.?d\.?|<na>|nat|null|none|nil|missing|\\n"
    rf"|-?1\.#(?:qnan|ind)0*|err:\d{{3}}|{_SHEET_ERROR}",
    re.I,
)
_EXPONENT = r"(?:[edq]|\*\^)(?P<power>[+-]?\d+)|(?<=[.,\d]\d)(?P<bare_power>[+-]\d{3})"
_NUMBER = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:[1-9]\d{{0,2}}(?:[{other}'\xa0 ]\d{{3}})+|\d+|(?=[{mark}]\d)))"
        rf"(?:[{mark}](?P<fraction>\d{{1,400}})|\.(?<=[{mark}]))?(?(fraction)(?:{_EXPONENT})?"
        rf"|(?:[edq](?P<whole_power>[+-]?\d+))?)",
        re.I,
    )
    for mark, other in (".,", ",.")
}
_FEWEST_LEVELS = 10  # distinct values, which show what the range of a column is
_NO_GROUPS = str.maketrans("", "", ".,'\xa0 ")


@dataclass
class Notes:
    """What was assumed while reading. The warnings are those of the notes that may change a result."""

    all: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, sentence: str, *, warn: bool = False) -> None:
        if sentence not in self.all:
            self.all.append(sentence)
            if warn:
                self.warnings.append(sentence)


@dataclass(frozen=True)
class Cells:
    """One column of a table, with the row of the file that each cell came from."""

    label: str
    values: Sequence[Cell]
    rows: Sequence[int]

    def error(self, index: int, cause: str) -> ValueError:
        return ValueError(f"row {self.rows[index]}, {self.label}: {quoted(self.values[index])} {cause}")


def as_cell(value: object) -> Cell:
    """A float as it is, and anything else as its text, so that a long serial number keeps its digits."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return float(value)
    return "" if value is None else str(value)


def quoted(cell: Cell) -> str:
    """A cell as a message shows it: short, and with its control characters escaped."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 5) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def named_rows(rows: Sequence[int]) -> str:
    return f"row{'s' if len(rows) > 1 else ''} {listed(rows)}"


def plain(cell: Cell) -> str:
    """The text of a cell with ASCII signs in their usual place, and no space or comment around it."""
    text = str(cell)
    if not text.isascii():
        text = text.translate(_PLAIN)
    if text.endswith("-") and re.fullmatch(r" *\d[\d.,]*-", text):
        return "-" + text[:-1].strip()
    return (_REMARK.sub("", text) if "#" in text or "%" in text else text).strip()


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_missing(cell: Cell) -> bool:
    return bool(_MISSING.fullmatch(plain(cell))) if isinstance(cell, str) else math.isnan(cell)


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return not math.isnan(cell)
    text = plain(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def comment(cell: Cell) -> str | None:
    """The text after a leading ``#``, ``%``, ``//`` or ``@``, or None where the cell is no comment."""
    marker = isinstance(cell, str) and _COMMENT.match(cell)
    return str(cell)[marker.end() :] if marker else None


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark, if the cells that can be read in one way only agree on it."""
    marks = set()
    for text in (plain(cell) for cell in cells if isinstance(cell, str)):
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fits) == 1 and fits[0] in text:
            marks.add(fits[0])
    return marks.pop() if len(marks) == 1 else None


def numbers(cells: Cells, decimal: str | None, usual: str | None, notes: Notes) -> NDArray[np.float64]:
    """The finite numbers of a column, with NaN where one is missing.

    ``decimal`` is the mark that the user stated. Without it, a number such as 1,234 follows the other
    cells of its column, or else ``usual``, the mark of the rest of the table.
    """
    values = plain_numbers(cells.values, decimal or usual or ".")
    if values is None:
        mark = decimal or decimal_mark(cells.values) or usual
        values = np.array([_number(cells, i, decimal, mark, notes) for i in range(len(cells.values))])
    if np.isinf(values).any():
        raise cells.error(int(np.isinf(values).argmax()), "is infinite; leave a missing value empty")
    return values


def without_fill_values(
    values: NDArray[np.float64], cells: Cells, notes: Notes, may_repeat: bool = False
) -> NDArray[np.float64]:
    """With NaN for a logger's code for a missing value: an extreme that is further from the rest than they range.

    It is a well-known code such as -999, or one that stands in several rows, unless the column ``may_repeat`` a
    value. One that is both need only stand apart.
    """
    for end in (0, -1, 0, -1):
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if len(levels) < _FEWEST_LEVELS:
            break
        # A code at the other end is no part of the range.
        code, rest = float(levels[end]), np.delete(levels, end)[[0, 1, -2, -1]].tolist()
        inner = [x for x in rest if not _is_fill_value(x)] or rest
        known, repeated = _is_fill_value(code), counts[end] > 1 and not may_repeat
        gap, extent = min(abs(code - x) for x in inner), max(inner) - min(inner)
        if (known or repeated) and gap > extent * (0.2 if known and repeated else 1) > 0:
            notes.add(
                f"The value {code:.12g} in {cells.label} was taken to mark {counts[end]:,} missing cell(s)."
            )
            values = np.where(values == code, np.nan, values)
    return values


def _is_fill_value(x: float) -> bool:
    nines = re.fullmatch(r"-?99+(?:\.9+|\.25)?", f"{x:.15g}")
    return bool(nines) or abs(x) >= 1e30 or x in (-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1)


def plain_numbers(cells: Sequence[Cell], mark: str) -> NDArray[np.float64] | None:
    """The column, if it holds nothing but gaps and plain numbers with this decimal mark."""
    text = "".join(cell for cell in cells if isinstance(cell, str))
    if "_" in text or (mark == "," and "." in text):  # float() would take 1_0, and 1.234 for a fraction
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
    try:
        return np.array(list(map(_float_or_gap, cells)), dtype=np.float64)
    except ValueError:
        return None


def _float_or_gap(cell: Cell) -> float:
    try:
        return float(cell)
    except ValueError:
        if is_missing(cell):
            return math.nan
        raise


def _number(cells: Cells, index: int, decimal: str | None, mark: str | None, notes: Notes) -> float:
    cell = cells.values[index]
    if not isinstance(cell, str):
        return cell
    text = plain(cell)
    if mark is None and "," in text and all(pattern.fullmatch(text) for pattern in _NUMBER.values()):
        raise cells.error(index, "may have a decimal comma or a thousands comma; set decimal to ',' or '.'")
    for tried in decimal or (",." if mark == "," else ".,"):
        if match := _NUMBER[tried].fullmatch(text):
            whole = match["whole"].translate(_NO_GROUPS)
            if whole != match["whole"]:
                notes.add(f"The numbers of {cells.label} were read with separators between thousands.")
            power = match["power"] or match["bare_power"] or match["whole_power"] or 0
            return float(f"{whole}.{match['fraction'] or 0}e{power}")
    if is_missing(cell):
        return math.nan
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return math.inf
    if text.startswith("(") and text.endswith(")") and is_number(text[1:-1]):
        raise cells.error(index, "may be negative or merely doubtful; write it with its sign and no brackets")
    hint = f" with decimal set to {decimal!r}" if is_number(cell) else "; correct it or leave it empty"
    raise cells.error(index, f"is not a number{hint}")
