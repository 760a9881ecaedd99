"""The tables that the commands write."""

import csv
import functools
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np

from .._io.trajectory import Trajectory
from .._report.study import Study

# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")
_NUMBER = re.compile(r"[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?")


def forecast_table(study: Study) -> bytes:
    """Time, then the median, low and high of each column; and last the group, if there are groups."""
    (time, *names), order = study.fit.records[0].names, study.fit.records[0]._order
    header = [time, *(f"{names[j]}_{kind}" for j in order for kind in ("median", "low", "high"))]
    grouped = any(run.label for run in study.runs)

    def rows() -> Iterable[list[object]]:
        for run in study.runs:
            values = np.stack([run.table.readings.median, *run.table.readings.band(study.level)], axis=-1)[
                :, order
            ]
            for row in np.column_stack([run.table.t, values.reshape(len(values), -1)]).tolist():
                yield row + [run.label] * grouped

    return table(header + (["group"] if grouped else []), rows())


def record_table(record: Trajectory) -> bytes:
    header = [f"{name} ({unit})" for name, unit in zip(record.names, record.units, strict=True)]
    return table(header, np.column_stack([record.t, record.readings]).tolist())


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel needs the mark to see UTF-8
    return text.encode(encoding, "replace")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _as_text(value)
    return "" if value != value else value  # NaN is an empty cell


@functools.lru_cache(maxsize=256)
def _as_text(cell: str) -> str:
    """A name that no spreadsheet takes for a formula."""
    return cell if _NUMBER.fullmatch(cell) else _FORMULA.sub(r"\1'", cell)
