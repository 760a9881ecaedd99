"""The table in a DataFrame or a Parquet file."""

import io
import math
from collections.abc import Sequence
from typing import Any

from .cells import Cell, Cells, Notes, as_cell
from .columns import Table
from .grid import SAMPLE
from .guards import Refusal, check_bytes, check_rows, reading
from .headings import Heading, is_unit


class FrameTable(Table):
    """A DataFrame. An index that says more than the row's number counts as its last columns."""

    def __init__(self, frame: Any) -> None:
        check_rows(len(frame))
        if frame.empty:
            raise Refusal("the table is empty")
        self._columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
        self.headings = list(map(_frame_heading, frame.columns))
        for level, name in enumerate(frame.index.names):
            index = frame.index.get_level_values(level)
            fallback = {"M": "timestamp", "m": "elapsed", "f": "index"}.get(index.dtype.kind)
            if (name is not None or fallback) and name not in list(frame.columns):
                self._columns.append(index.to_series())
                self.headings.append(_frame_heading(fallback if name is None else name))
        self.sample = list(zip(*(_frame_cells(x.iloc[:SAMPLE]) for x in self._columns), strict=True))

    def length(self, column: int) -> int:
        return len(self._columns[column])

    def excerpt(self, column: int, rows: Sequence[int]) -> list[Cell]:
        return _frame_cells(self._columns[column].iloc[list(rows)])

    def are_unnamed(self, columns: Sequence[int]) -> bool:
        return all(self.headings[j].text == str(j) for j in columns)  # the labels that pandas makes up

    def take(self, columns: Sequence[int], notes: Notes) -> list[Cells]:
        rows = range(1, len(self._columns[0]) + 1)
        return [Cells(self.label(j), _frame_cells(self._columns[j]), rows) for j in columns]


def parquet_table(data: bytes) -> FrameTable:
    from pyarrow import parquet, types

    with reading("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        facts = file.metadata
        check_rows(facts.num_rows)
        check_bytes(8 * facts.num_rows * facts.num_columns)  # a column of one value takes no room in the file
        check_bytes(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))
        table = file.read(use_threads=False).flatten()
        for j, column in enumerate(table.schema):
            if types.is_time(column.type):  # Python's own times have no nanoseconds
                table = table.set_column(j, column.name, table.column(j).cast("string"))
        return FrameTable(table.to_pandas(use_threads=False))


def _frame_heading(label: object) -> Heading:
    parts = list(map(str, label)) if isinstance(label, tuple) else [str(label)]
    unit = parts.pop() if len(parts) > 1 and is_unit(parts[-1]) else ""
    return Heading.parse(" ".join(parts), unit)


def _frame_cells(column: Any) -> list[Cell]:
    if column.dtype.kind == "f":
        return column.to_numpy(dtype=float, na_value=math.nan).tolist()
    return ["" if gap else as_cell(x) for x, gap in zip(column.tolist(), column.isna().tolist(), strict=True)]
