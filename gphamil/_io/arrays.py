"""Named arrays as the columns of a table, and the arrays in NumPy's files."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, Cells, Notes
from .columns import Table
from .grid import SAMPLE
from .guards import check_rows, reading
from .headings import Heading, tidy
from .sampling import stated_sampling

_MOST_CHANNELS = 1000  # a matrix with more is a picture
# Acc[2], Acc(2), Acc{2}, Acc(2,:), Acc(:,2), Acc:2 and Acc.2
_INDEX = re.compile(r"[(\[{](?::,)?(\d+)(?:,:)?[)\]}]|[.:](\d+)(?=$|\.)")


@dataclass
class Variables:
    """A file's arrays by their paths, such as ``run.out.x``, and the reason for each that was not read."""

    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)

    def add(self, path: str, array: NDArray[Any]) -> None:
        if array.dtype.names:
            for name in array.dtype.names:
                self.add(f"{path}.{name}" if path else name, array[name])
            return
        array = array.squeeze()
        if array.dtype.kind not in "biufmMSU":
            self.unread[path] = "is complex" if array.dtype.kind == "c" else "holds no numbers"
        elif array.ndim > 2 or (array.ndim == 2 and min(array.shape) > _MOST_CHANNELS):
            self.unread[path] = f"has the shape {array.shape}, which is no table's"
        elif array.size:
            self.arrays[path] = array


def numpy_variables(data: bytes) -> Variables:
    """The array of an npy file, or those of an npz archive. Nothing is unpickled."""
    found = Variables()
    with reading("an npy or npz file"):
        is_archive = data.startswith(b"PK")
        archive = np.load(io.BytesIO(data), allow_pickle=False) if is_archive else {"": None}
        for name in archive:
            try:
                array = archive[name] if is_archive else np.load(io.BytesIO(data), allow_pickle=False)
            except ValueError as error:
                if "Object arrays" not in str(error):
                    raise
                found.unread[name] = "holds Python objects, and unpickling them could run code"
            else:
                if isinstance(array, np.ndarray):  # an archive may hold other files too
                    found.add(name, array)
    return found


def wav_variables(data: bytes) -> Variables:
    """The channels of a sound file, in its own counts."""
    from scipy.io import wavfile

    with reading("a WAV file of plain samples"):
        rate, samples = wavfile.read(io.BytesIO(data))
    found = Variables()
    found.add("", samples)
    found.add("fs", np.array(rate))
    return found


@dataclass(frozen=True)
class _Column:
    path: str  # of its variable
    channel: int | None  # counted from 1, in a matrix
    values: NDArray[Any]

    @property
    def heading(self) -> Heading:
        if not self.path:
            return Heading()
        name = tidy(self.path) + (f"[{self.channel}]" if self.channel else "")
        if self.values.dtype.kind == "m":
            return Heading(name, name, "s", (name.rpartition(".")[2],))
        if self.channel or "." in name:
            own = name.rpartition(".")[2]
            return Heading(name, name, "", (own if self.channel else _INDEX.sub("", own),))
        return Heading.parse(name)


class ArrayTable(Table):
    """Each vector is a column, and so is each row or column of a matrix. Their lengths may differ."""

    def __init__(self, variables: Variables) -> None:
        self.skipped = variables.unread
        self._columns = list(_columns(variables.arrays))
        if not self._columns:
            advice = f"{self.unread()}; save plain arrays of real numbers" if self.skipped else ""
            raise ValueError(f"the file has no column of numbers: {advice or 'it holds no vector or matrix'}")
        self.headings = [column.heading for column in self._columns]
        heads = [_cells(column.values[:SAMPLE]) for column in self._columns]
        self.sample = [[x[i] if i < len(x) else "" for x in heads] for i in range(max(map(len, heads)))]
        scalars = {path: x for path, x in variables.arrays.items() if not x.ndim and x.dtype.kind in "iuf"}
        names = (re.sub(r"(?i)^(?:sr|rate)$", "fs", path.rpartition(".")[2]) for path in scalars)
        self.sampling = stated_sampling(
            f"{name}={x}" for name, x in zip(names, scalars.values(), strict=True)
        )

    def take(self, columns: Sequence[int], notes: Notes) -> list[Cells]:
        check_rows(length := self.length(columns[0]))
        if self.skipped:
            notes.add(f"In the file, {self.unread()}.")
        return [Cells(self.label(j), _cells(self._columns[j].values), range(1, length + 1)) for j in columns]

    def length(self, column: int) -> int:
        return len(self._columns[column].values)

    def excerpt(self, column: int, rows: Sequence[int]) -> list[Cell]:
        return _cells(self._columns[column].values[list(rows)])

    def closeness(self, column: int, other: int) -> int:
        paths = [self._columns[j].path for j in (column, other)]
        own, others = ([*_INDEX.sub("", x).split(".")[:-1], *_INDEX.findall(x)] for x in paths)
        return sum(own[:n] == others[:n] for n in range(1, len(own) + 1))

    def are_unnamed(self, columns: Sequence[int]) -> bool:
        paths = {self._columns[j].path for j in columns}
        numbered = all(re.fullmatch(r"arr_\d+", path) for path in paths)  # as np.savez names them
        return numbered or (len(paths) == 1 and (paths == {""} or bool(self._columns[columns[0]].channel)))

    def called(self, name: str) -> list[list[int]]:
        """A whole path comes before the end of one, and the right letter case before another."""
        for end, fold in (("", str), ("", str.casefold), (".", str), (".", str.casefold)):
            wanted, found = fold(end + _spelled(name)), dict[tuple[str, int | None], list[int]]()
            for j, column in enumerate(self._columns):
                path = fold(_spelled(column.path))
                for channel, text in ((None, path), (column.channel, f"{path}[{column.channel or 1}]")):
                    if path and (text.endswith(wanted) if end else text == wanted):
                        found.setdefault((column.path, channel), []).append(j)
            if found:
                return list(found.values())
        return super().called(name)


def _spelled(name: str) -> str:
    """With its indices last, for pymatreader gives ``runs(2).x`` as ``runs.x[2]``."""
    name = "".join(name.split())
    return _INDEX.sub("", name) + "".join(f"[{a or b}]" for a, b in _INDEX.findall(name))


def _columns(arrays: dict[str, NDArray[Any]]) -> Iterator[_Column]:
    """Time runs along a matrix's longer side, unless only the shorter is as long as a vector of times."""
    timed = {len(x) for path, x in arrays.items() if x.ndim == 1 and _Column(path, None, x).heading.is_time}
    for path, array in arrays.items():
        if array.ndim == 1:
            yield _Column(path, None, array)
        elif array.ndim == 2:
            rows, columns = ((length in timed, length) for length in array.shape)
            for k, values in enumerate(array.T if rows >= columns else array, 1):
                yield _Column(path, k, values)


def _cells(values: NDArray[Any]) -> list[Cell]:
    kind = values.dtype.kind
    if kind == "S":
        return [x.decode("utf-8", "replace") for x in values.tolist()]
    if kind == "M":  # months and hours are written out to the second
        values = values.astype(np.promote_types(values.dtype, "datetime64[s]"))
    if kind in "MU":
        return values.astype(str).tolist()
    if kind == "m" and np.datetime_data(values.dtype)[0] not in ("Y", "M", "generic"):
        return (values / np.timedelta64(1, "s")).tolist()
    with np.errstate(all="ignore"):  # a signalling NaN is a missing value like any other
        return values.astype(np.float64).tolist()
