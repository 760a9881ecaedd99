"""One observed record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _limits
from .._errors import real_array
from .dates import as_origin, dated, on_clock, origin_of
from .moments import moment


class Trajectory:
    """Observations of one run of a system. Rows are sorted by time; times may repeat.

    Parameters
    ----------
    t : (n,) array
        Times, at any spacing. Dates (NumPy's, pandas', Python's or ISO 8601 strings) become seconds
        since ``origin``, or else since the earliest.
    q : (n,) or (n, m) array
        Positions. NaN marks a cell that was not observed.
    p, v : (n,) or (n, m) array, optional
        Momenta or velocities dq/dt, but not both.
    names, units : sequence of str, optional
        Labels of the time, then of each column of ``q``, then of each column of ``p`` or ``v``.
    origin : date, optional
        The moment at which t = 0, for times in seconds. Times taken from a dated record bring their own.

    Attributes
    ----------
    t : (n,) array
    q : (n, m) array
    p, v : (n, m) array or None
    names, units : tuple of 1 + 2m str
        Labels of the time and of the state. An unknown unit is ``""``.
    origin : str or None
        The moment at which t = 0 in ISO 8601, to the nanosecond, and in UTC (ending with Z) where a zone
        was given. None where the times were no dates. Slices and copies of ``t`` remember it.

    Examples
    --------
    >>> Trajectory([0.0, 1.0, 2.0], q=[1.0, 0.5, float("nan")])
    Trajectory(3 rows of q, t from 0 to 2)
    """

    origin: str | None = None

    def __init__(
        self,
        t: ArrayLike,
        q: ArrayLike,
        p: ArrayLike | None = None,
        v: ArrayLike | None = None,
        *,
        names: Sequence[str] | None = None,
        units: Sequence[str] | None = None,
        origin: Any = None,
    ) -> None:
        if p is not None and v is not None:
            raise ValueError("give momenta p or velocities v, not both")
        self.origin = origin_of(t) if origin is None else as_origin(origin)
        times = on_clock(t, self.origin)
        if times.ndim != 1:
            raise ValueError(f"t must have shape (n,), not {times.shape}")
        if not times.size:
            raise ValueError("the record is empty: too few points")
        if times.size > _limits.ROWS:
            raise ValueError(f"the record has {times.size:,} rows, over the limit of {_limits.ROWS:,}")
        order = np.argsort(times, kind="stable")
        self.t = dated(_frozen(times[order]), self.origin)
        self.q = _columns(q, "q", order)
        self.p = None if p is None else _columns(p, "p", order, self.m)
        self.v = None if v is None else _columns(v, "v", order, self.m)
        if np.isnan(self.y).all():
            raise ValueError("every value of the record is missing (NaN)")
        self.names, self.units = self._labels(names, units)

    @property
    def m(self) -> int:
        """The number of degrees of freedom."""
        return self.q.shape[1]

    @property
    def y(self) -> NDArray[np.float64]:
        """(n, 2m) states: (q, p) where momenta were given and (q, v) otherwise, NaN where not observed."""
        second = self.p if self.p is not None else self.v
        return np.hstack([self.q, np.full_like(self.q, np.nan) if second is None else second])

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Any) -> "Trajectory":
        """The record of some rows, chosen by a slice, a mask or indices: ``record[record.t <= 50]``."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        p, v = (None if x is None else x[rows] for x in (self.p, self.v))
        return Trajectory(
            self.t[rows], self.q[rows], p, v, names=self.names, units=self.units, origin=self.origin
        )

    def __repr__(self) -> str:
        given = self.names[1 : 1 + self.m] if self.p is None and self.v is None else self.names[1:]
        first, last = (moment(t, self.t[-1] - self.t[0], digits=6) for t in self.t[[0, -1]])
        span = f"{self.names[0]} from {first} to {last}"
        return f"Trajectory({len(self)} rows of {', '.join(given)}, {span})"

    def _labels(
        self, names: Sequence[str] | None, units: Sequence[str] | None
    ) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Labels for the whole state, with those of an unobserved velocity derived from the position's."""
        suffixes = [""] if self.m == 1 else [str(i + 1) for i in range(self.m)]
        letters = "qp" if self.p is not None else "qv"
        names = ["t", *(a + i for a in letters for i in suffixes)] if names is None else list(names)
        units = ["s" if self.origin else "", *[""] * (len(names) - 1)] if units is None else list(units)
        if self.p is None and self.v is None:
            if len(names) == 1 + self.m:
                names += [f"d{name}/d{names[0]}" for name in names[1:]]
            if len(units) == 1 + self.m:
                units += [f"{unit}/{units[0]}" if unit and units[0] else "" for unit in units[1:]]
        for argument, labels in (("names", names), ("units", units)):
            if len(labels) != 1 + 2 * self.m:
                raise ValueError(
                    f"{argument} must label the time and each column, but has {len(labels)} entries"
                )
        if len(set(names)) < len(names):
            raise ValueError(f"names must differ from each other, but are {names}")
        return tuple(map(str, names)), tuple(map(str, units))


def _frozen(array: NDArray[np.float64]) -> NDArray[np.float64]:
    array.flags.writeable = False
    return array


def _columns(
    value: ArrayLike, name: str, order: NDArray[np.intp], m: int | None = None
) -> NDArray[np.float64]:
    array, n = real_array(value, name, missing=True), len(order)
    if array.ndim not in (1, 2) or len(array) != n or not array.size:
        raise ValueError(
            f"{name} must have shape ({n},) or ({n}, m) to match the length of t, not {array.shape}"
        )
    array = array.reshape(n, -1)
    if m is not None and array.shape[1] != m:
        raise ValueError(f"{name} must have the shape of q, ({n}, {m}), not {array.shape}")
    if array.shape[1] > _limits.DEGREES_OF_FREEDOM:
        raise ValueError(
            f"{name} has {array.shape[1]} columns, over the limit of "
            f"{_limits.DEGREES_OF_FREEDOM} degrees of freedom"
        )
    return _frozen(array[order])
