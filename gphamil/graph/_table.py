"""The table to complete."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .._base.errors import real_array


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """The cells, and which of them were read. A hole holds a guess, unless it holds NaN or zero."""

    names: tuple[str, ...]
    cells: Floats
    seen: NDArray[np.bool_]

    @classmethod
    def of(cls, names: tuple[str, ...], X: Any, M: Any) -> "Table":
        X, M = (a[list(names)] if set(names) <= set(getattr(a, "columns", ())) else a for a in (X, M))
        cells = real_array(X, "X", missing=True)
        if cells.ndim != 2 or cells.shape[1] != len(names) or not len(cells):
            raise ValueError(
                f"X must have shape (rows, {len(names)}), one column for each of "
                f"{', '.join(map(repr, names))}, not {cells.shape}"
            )
        mask = ~np.isnan(cells) if M is None else real_array(M, "M")
        if mask.shape != cells.shape:
            raise ValueError(f"M must have the shape of X, {cells.shape}, not {mask.shape}")
        if not np.isin(mask, (0, 1)).all():
            raise ValueError("M must be true where a cell was observed and false elsewhere")
        seen = mask.astype(bool)
        if not seen.any():
            raise ValueError("no cell of X is observed")
        for row, column in np.argwhere(seen & np.isnan(cells)):
            raise ValueError(f"M marks {names[column]!r} as observed in row {row}, where X holds NaN")
        return cls(names, cells, seen)

    def __len__(self) -> int:
        return len(self.cells)

    def readings(self, name: str) -> Floats:
        """(n,) with NaN in the holes; all NaN for a node that is not a column."""
        return self._column(name, self.seen)

    def guesses(self, name: str) -> Floats:
        """(n,) with NaN wherever there is no guess."""
        return self._column(name, ~self.seen & (self.cells != 0))

    def _column(self, name: str, keep: NDArray[np.bool_]) -> Floats:
        if name not in self.names:
            return np.full(len(self), np.nan)
        j = self.names.index(name)
        return np.where(keep[:, j], self.cells[:, j], np.nan)


def present(values: Floats) -> Floats:
    return values[~np.isnan(values)]
