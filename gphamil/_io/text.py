"""From the bytes of a text file to its grid of cells."""

import re
from collections.abc import Iterator
from itertools import islice

from charset_normalizer import from_bytes

from .._base import limits
from .cells import Notes, comment, is_missing
from .dialects import as_columns, measure
from .grid import DELIMITERS, PREAMBLE, SAMPLE, SPACE, Grid, split
from .guards import check_rows
from .times import is_value

# Left to choose among all code pages, charset_normalizer takes the °, µ and ² of units for Japanese or Chinese.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_LONGEST_LINE = 100_000
_LINES_IN_A_CELL = 50


def text_grid(data: bytes, encoding: str | None, notes: Notes) -> Grid:
    """The rows of a text whose delimiter is declared as Excel does, or else found from the data."""
    check_rows(count := data.count(b"\n") or data.count(b"\r"), PREAMBLE)
    if count > limits.ROWS:  # near the limit, the rows that begin with a digit tell at once
        check_rows(sum(data.count(b"\n%d" % digit) for digit in range(10)))
    lines = _text(data, encoding, notes).split("\n")
    numbers = [i for i, line in enumerate(lines, 1) if line.strip() and not line.startswith("```")]
    lines = [lines[i - 1] for i in numbers]
    _check_lengths(lines, numbers)
    if rewritten := as_columns(lines, numbers):
        return rewritten
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*', lines[0], re.I)):
        delimiter, lines, numbers = declared[1], lines[1:], numbers[1:]
    else:
        delimiter = _delimiter(lines)
    if b'"' in data and delimiter != SPACE:
        joined = list(_join_quoted(lines, delimiter))
        lines, numbers = [line for _, line in joined], [numbers[i] for i, _ in joined]
        _check_lengths(lines, numbers)
    return Grid(lines, numbers, delimiter)


def _text(data: bytes, encoding: str | None, notes: Notes) -> str:
    """With ``\\n`` for every line end."""
    if encoding:
        try:
            text = data.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise ValueError(
                f"encoding must name the file's, such as 'cp1252', not {encoding!r}: {error}"
            ) from None
    elif not (matches := from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0)):
        raise ValueError("the file is not text; save the table as CSV or xlsx")
    else:
        match = min(matches, key=lambda x: x.encoding != "utf_8")  # it ranks ± and − as likelier in cp1252
        text = str(match)
        if not match.encoding.startswith("utf"):
            notes.add(
                f"The file is not UTF-8 and was read as {match.encoding}; if names look wrong, set encoding."
            )
    for end in ("\r\r\n", "\r\n", "\r", "\u2028"):
        text = text.replace(end, "\n")
    # Loggers pad with NUL, DOS ends with Ctrl-Z, and joined files have byte-order marks in the middle.
    return text.rstrip("\0\x1a").replace("\0", " ").replace("\ufeff", "")


def _check_lengths(lines: list[str], numbers: list[int]) -> None:
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        row = next(number for number, line in zip(numbers, lines, strict=True) if len(line) > _LONGEST_LINE)
        raise ValueError(f"row {row} is over the limit of {_LONGEST_LINE:,} characters; give each time a row")


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that parts the values cleanly in at least half as many lines as the best does.

    CleverCSV's sniffer takes the minus sign for the delimiter of a single column.
    """
    head = list(islice((line for line in lines if comment(line) is None), PREAMBLE + SAMPLE))
    if _aligned_with_tabs(head):
        return SPACE
    if _one_column_with_commas(head[1:]):
        return ";"
    sample = head[-SAMPLE:]
    counts = {x: [_clean_values(line, x) for line in sample] for x in DELIMITERS}
    for least in (2, 1):
        votes = {x: sum(count >= least for count in counts[x]) for x in DELIMITERS}
        if best := max(votes.values()):
            return next(x for x in DELIMITERS if 2 * votes[x] >= best)
    return next((x for x in DELIMITERS if any(x in line for line in sample)), SPACE)


def _one_column_with_commas(lines: list[str]) -> bool:
    """Whether each line is one number, as 0,05 and -0,3 show: no pair of whole numbers is written so."""
    if not all(re.fullmatch(r"\s*-?\d{1,15}(?:,\d+)?\s*", line) for line in lines):
        return False
    wholes = [int(line.partition(",")[0]) for line in lines]
    could_be_times = len(set(wholes)) > 1 and wholes == sorted(wholes)
    return not could_be_times and any(re.search(r",0\d|-0,", line) for line in lines)


def _aligned_with_tabs(lines: list[str]) -> bool:
    """Whether runs of tabs only line up the columns: every row fills each column that the header names."""
    start = next((i for i, line in enumerate(lines) if "\t" in line and is_value(line.split()[0])), 0)
    rows = [line.rstrip().split("\t") for line in lines[start - 1 :]] if start else []
    filled = {sum(bool(cell.strip()) for cell in row) for row in rows}
    return len(set(map(len, rows))) > 1 and filled == {len(lines[start].split())}


def _clean_values(line: str, delimiter: str) -> int:
    """The number of values in a line, or 0 if a cell holds several, as ``0,5;1,2`` cut at commas does."""
    if delimiter == "," and re.fullmatch(
        r"\t-?\d+,\d+(?:E[+-]\d+)?\s*", line
    ):  # an empty cell, and one number
        return 0
    cells = split(line, delimiter)[:SAMPLE]
    count = 0
    for cell in cells:
        if (is_value(cell) and not (delimiter == "," and re.fullmatch(r"\s*-?\d+ \d+\s*", cell))) or measure(
            cell
        ):
            count += 1
        elif cell.strip() and not is_missing(cell) and f'"{cell}"' not in line:
            parts = re.split(r"[\s;|,]+", cell.strip())
            if any(map(is_value, parts)) and all(is_value(x) or is_missing(x) for x in parts):
                return 0
    return count if len(cells) > 1 else 0


def _join_quoted(lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    """Each row with the index of its first line: a quoted cell may go on over line ends.

    A quote that never closes, or that would swallow rows of data (a ditto mark), joins nothing.
    """
    start = 0
    while start < len(lines):
        stop = start + 1
        if lines[start].count('"') % 2 and re.search(rf'(?:^|{re.escape(delimiter)}) ?"', lines[start]):
            for end in range(stop, min(start + _LINES_IN_A_CELL, len(lines))):
                inside = lines[end].partition('"')[0]
                if comment(lines[start]) is not None or sum(map(is_value, inside.split(delimiter))) > 1:
                    break
                if lines[end].count('"') % 2:
                    stop = end + 1
                    break
        yield start, SPACE.join(lines[start:stop])
        start = stop
