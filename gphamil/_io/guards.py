"""The limits on a file's size, and the one error for all the ways in which a library meets damage."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator

from .._base import limits
from .cells import quoted


class Refusal(ValueError):
    """An error that already names its cause, and passes through `reading` as it is."""


def check_rows(count: int, slack: int = 0) -> None:
    if count > limits.ROWS + slack:
        raise Refusal(f"the table is over the limit of {limits.ROWS:,} rows; thin it or split it")


def check_cells(rows: int, columns: int) -> None:
    check_rows(rows, 1000)
    if rows * columns > limits.CELLS:
        raise Refusal(
            f"a sheet spans {rows * columns:,} cells, over the limit of {limits.CELLS:,}; save it as CSV"
        )


def check_bytes(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise Refusal(f"the file is over the limit of {limits.FILE_BYTES:,} bytes; thin it or split it")


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Damage raises errors of every type, from zipfile, zlib, the parsers and their Rust code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that a library drops
            yield
    except (Refusal, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = quoted(str(error) or type(error).__name__)
        raise Refusal(f"the file is damaged or is not {kind} ({cause}); save it again, or as CSV") from error


def archive_members(data: bytes) -> list[str]:
    """The files in a zip archive, once its unpacked size is known to be within the limit."""
    with reading("a workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        return [x for x in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", x)]
