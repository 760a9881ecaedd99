"""The text of a file, whatever its encoding."""

import codecs
import re
from collections.abc import Sequence

from .cells import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins as the mark of UTF-16 does, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1251",
    "cp1250",
    "cp1253",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "cp850",
    "mac_roman",
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 65_536


def decode(data: bytes, encoding: str | None, wanted: Sequence[str], notes: Notes) -> str:
    """The text, with ``\\n`` for every line end. The ``wanted`` names help to tell code pages apart."""
    encoding = encoding or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, such as 'cp1252', not {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"the file is not {encoding} text ({error}); set encoding") from None
        text = _legacy_text(data, wanted, notes)
    start = text[:_SAMPLE]
    if len(_CONTROL.findall(start)) > 1 + len(start) / 50:
        raise ValueError("the file is not text; save the table as CSV or xlsx")
    for end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028"):
        text = text.replace(end, "\n")
    # Loggers pad with NUL, DOS ends with Ctrl-Z, and joined files have byte-order marks in the middle.
    return text.rstrip("\0\x1a").replace("\0", " ").replace("\ufeff", "")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero in every other byte that digits have in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SAMPLE]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy_text(data: bytes, wanted: Sequence[str], notes: Notes) -> str:
    """Text that is not valid UTF-8. Code pages agree on digits, so a wrong guess garbles only labels."""
    sample = b"\n".join(line for line in data[:_SAMPLE].splitlines() if not line.isascii())
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if data.startswith(codecs.BOM_UTF8) or sum(not x.isascii() for x in as_utf8) > 2 * broken:
        notes.add("The file was read as UTF-8, and the bytes that are not as cp1252.")
        escaped = data.decode("utf-8", "surrogateescape")
        return escaped.translate(
            {0xDC00 + x: bytes([x]).decode("cp1252", "replace") for x in range(128, 256)}
        )
    encoding = _code_page(sample, [name for name in wanted if not name.isascii()])
    notes.add(f"The file is not UTF-8 and was read as {encoding}; if names look wrong, set encoding.")
    return data.decode(encoding, "replace")


def _code_page(sample: bytes, wanted: Sequence[str]) -> str:
    for encoding in _CODE_PAGES:
        if wanted and all(
            name.casefold() in sample.decode(encoding, "replace").casefold() for name in wanted
        ):
            return encoding
    # A lone µ or ° gives a detector nothing to go by; other scripts come in runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
