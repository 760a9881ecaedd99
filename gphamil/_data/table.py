"""Records from a table: a text file, a workbook or a DataFrame."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .trajectory import Trajectory

Column = str | int
Columns = Column | Sequence[Column] | None


@dataclass(frozen=True)
class Reading:
    """The records of a table, their labels where it was grouped, and what was assumed on the way."""

    records: list[Trajectory]
    groups: list[str]
    notes: list[str]


def read_table(
    source: Any,
    time: Column | None = None,
    q: Columns = None,
    p: Columns = None,
    v: Columns = None,
    group: Column | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> Trajectory | list[Trajectory]:
    """Read a record, or one for each value of the column ``group``, from a file or a DataFrame."""
    records = read_records(
        source, time, q, p, v, group, encoding=encoding, decimal=decimal, dayfirst=dayfirst, sheet=sheet
    ).records
    return records[0] if group is None else records


def read_records(
    source: Any,
    time: Column | None = None,
    q: Columns = None,
    p: Columns = None,
    v: Columns = None,
    group: Column | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> Reading:
    """As `read_table`, with the labels of the groups and the notes."""
    import pandas as pd

    try:
        if isinstance(source, pd.DataFrame):
            frame = source
        elif os.fspath(source).endswith(".xlsx"):
            frame = pd.read_excel(source, sheet_name=sheet or 0)
        elif os.fspath(source).endswith(".csv"):
            frame = pd.read_csv(source, encoding=encoding, decimal=decimal or ".")
        else:
            frame = pd.read_csv(source, sep=r"\s+", comment="%", header=None)
            frame.columns += 1
    except OSError as error:
        raise ValueError(f"cannot read {source}: {error.strerror}") from None
    frame = frame.rename(columns=str)

    def find(wanted: Columns, pattern: str) -> list[str]:
        if wanted is None:
            return [name for name in frame if re.fullmatch(pattern, name)]
        found = []
        for name in map(str, [wanted] if isinstance(wanted, str | int) else wanted):
            if name.isdigit() and 1 <= int(name) <= frame.shape[1]:
                name = frame.columns[int(name) - 1]
            if name not in frame:
                raise ValueError(f"no column {name!r}; the columns are {', '.join(frame)}")
            found.append(name)
        return found

    ts, qs = find(time, "t|time"), find(q, r"(q|x|theta)\d*")
    ps, vs = find(p, r"p\d*" if q is None else "$^"), find(v, r"(v|omega)\d*" if q is None else "$^")
    if not ts or not qs:
        raise ValueError(f"name the columns with time and q; the columns are {', '.join(frame)}")
    parts = [("", frame)] if group is None else list(frame.groupby(find(group, "")[0], sort=False))
    names = ts + qs + ps + vs
    records = [
        Trajectory(x[ts[0]], x[qs], x[ps] if ps else None, x[vs] if vs else None, names=names)
        for _, x in parts
    ]
    return Reading(records, [] if group is None else [str(label) for label, _ in parts], [])
