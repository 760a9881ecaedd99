"""One observed record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import limits
from .._base.errors import real_array
from .bars import error_bars
from .dates import as_origin, dated, on_clock, origin_of
from .labels import column_labels, input_labels
from .time_text import time_text
from .units import Incompatible, factor, rate_factor

_Floats = NDArray[np.float64]
_ROWS = ("q", "p", "v", "a", "sd", "u")  # what has a row for each time
FIELDS = ("t", *_ROWS, "names", "units", "input_names", "input_units", "origin")


class Trajectory:
    """Observations of one run of a system. Rows are sorted by time; times may repeat.

    Column j of ``q``, ``p``, ``v`` and ``a`` is the same point. Where the sensors sit on different points,
    give each point a column, and fill it with NaN for the kinds that were not read there.

    Parameters
    ----------
    t : (n,) array
        Times, at any spacing. Dates (NumPy's, pandas', Python's or ISO 8601 strings) become seconds
        since ``origin``, or else since the earliest.
    q : (n,) or (n, m) array, optional
        Positions. NaN marks a cell that was not observed.
    p, v : (n,) or (n, m) array, optional
        Momenta or velocities dq/dt, but not both. Momenta need positions.
    a : (n,) or (n, m) array, optional
        Accelerations. Their zero may be off, as may that of a velocity without its position.
    sd : float or array, optional
        An error bar for each reading: shaped like the readings, and for several kinds side by side.
    u : (n,) or (n, k) array, optional
        Measured inputs, such as a shaker's force. NaN marks a gap.
    input_times : array, optional
        The times of ``u``, if it has a clock of its own. They become further rows, without readings.
    names, units : sequence of str, optional
        Labels of the time, then of each column that is given, from ``q`` to ``a``.
    input_names, input_units : sequence of str, optional
    origin : date, optional
        The moment at which t = 0, for times in seconds. Times taken from a dated record bring their own.

    Attributes
    ----------
    t : (n,) array
    q, p, v, a : (n, m) array or None
    sd : (n, columns given) array or None
    u : (n, k) array or None
    names, units : tuple of str
        Labels of the time, of the 2m components of the state, and of any accelerations. An unknown unit is ``""``.
    input_names, input_units : tuple of k str
    origin : str or None
        The moment at which t = 0 in ISO 8601, to the nanosecond, and in UTC (ending with Z) where a zone
        was given. None where the times were no dates. Slices and copies of ``t`` remember it.

    Examples
    --------
    >>> Trajectory([0.0, 1.0, 2.0], q=[1.0, 0.5, float("nan")])
    Trajectory(3 rows of q, t from 0 to 2)
    >>> Trajectory([0.0, 1.0], a=[9.7, 9.9], sd=0.05, u=[0.0, 1.0])
    Trajectory(2 rows of a, driven by u, t from 0 to 1)
    """

    def __init__(
        self,
        t: ArrayLike,
        q: ArrayLike | None = None,
        p: ArrayLike | None = None,
        v: ArrayLike | None = None,
        *,
        a: ArrayLike | None = None,
        sd: ArrayLike | None = None,
        u: ArrayLike | None = None,
        input_times: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        units: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
        input_units: Sequence[str] | None = None,
        origin: Any = None,
    ) -> None:
        self.origin = origin_of(t) if origin is None else as_origin(origin)
        times = _times(t, self.origin, "t")
        rows = given = _readings({"q": q, "p": p, "v": v, "a": a}, len(times))
        if sd is not None:
            rows = rows | {"sd": error_bars(sd, given)}
        if u is not None and input_times is None:
            rows = rows | {"u": columns(u, "u", len(times))}
        elif u is not None:
            own = _times(input_times, self.origin, "input_times")
            times, rows = _merged(times, rows, own, columns(u, "u", len(own), "input_times"))
        elif input_times is not None:
            raise ValueError("input_times are the times of the inputs u, which were not given")
        order = np.argsort(times, kind="stable")
        self.t = dated(_frozen(times[order]), self.origin)
        self.q, self.p, self.v, self.a, self.sd, self.u = (
            _frozen(rows[name][order]) if name in rows else None for name in _ROWS
        )
        self.names, self.units = column_labels(names, units, "".join(given), self.m, bool(self.origin))
        self.input_names, self.input_units = input_labels(input_names, input_units, self.u)

    @property
    def m(self) -> int:
        """The number of points that are read."""
        return next(x for x in (self.q, self.v, self.a) if x is not None).shape[1]

    @property
    def y(self) -> _Floats:
        """(n, 2m) states: (q, p) where momenta were given and (q, v) otherwise, NaN where not observed."""
        return self.readings[:, : 2 * self.m]

    @property
    def readings(self) -> _Floats:
        """(n, 2m), or with accelerations (n, 3m): a column for each of the names after the time's."""
        return np.hstack([np.full((len(self), self.m), np.nan) if x is None else x for x in self._kinds])

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Any) -> "Trajectory":
        """The record of some rows, chosen by a slice, a mask or indices: ``record[record.t <= 50]``."""
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return self._with(
            **{x: getattr(self, x)[rows] for x in ("t", *_ROWS) if getattr(self, x) is not None}
        )

    def __repr__(self) -> str:
        given = ", ".join(np.array(self.names[1:])[self._given])
        first, last = (time_text(t, self.t[-1] - self.t[0], digits=6) for t in self.t[[0, -1]])
        driven = f", driven by {', '.join(self.input_names)}" if self.u is not None else ""
        return f"Trajectory({len(self)} rows of {given}{driven}, {self.names[0]} from {first} to {last})"

    def _with(self, **changes: Any) -> "Trajectory":
        return Trajectory(**{name: getattr(self, name) for name in FIELDS} | changes)

    def _like(self, readings: _Floats, bars: _Floats | None = None, **changes: Any) -> "Trajectory":
        """A record of the same kinds, from arrays that are laid out as `readings` is."""
        kinds, given = np.split(readings, len(self._kinds), axis=1), [x is not None for x in self._kinds]
        letters = "qva" if self.p is None else "qpa"
        rows = {letter: x for letter, x, has in zip(letters, kinds, given, strict=False) if has}
        sd = None if bars is None else bars[:, np.repeat(given, kinds[0].shape[1])]
        return self._with(**rows, sd=sd, **changes)

    def _in_units_of(self, other: "Trajectory") -> "Trajectory":
        """The same record in another's units, wherever both give one."""
        labels, own = (*self.names, *self.input_names), [*self.units, *self.input_units]
        wanted = [*(*other.units, *[""] * self.m)[: len(self.units)], *other.input_units, *[""] * len(own)]
        used, factors = np.r_[True, self._given, [True] * len(self.input_units)], np.ones(len(own))
        for j in np.flatnonzero(used):
            try:
                factors[j] = factor(own[j], wanted[j])
            except Incompatible as error:
                raise ValueError(
                    f"{labels[j]} is in another unit than in the first record, and {error}"
                ) from None
        if (factors == 1).all():
            return self
        units, count = [new or old for new, old in zip(wanted, own, strict=False)], len(self.units)
        return self._like(
            self.readings * factors[1:count],
            None if self.sd is None else self._bars * factors[1:count],
            t=self.t * factors[0],
            u=None if self.u is None else self.u * factors[count:],
            units=units[:count],
            input_units=units[count:],
        )

    @property
    def _rate_factors(self) -> _Floats:
        """For each column of `readings`, what makes it the derivative of the first that is read on its point."""
        factors, names, units = np.ones(len(self._given)), self.names[1:], self.units[1:]
        for j in np.flatnonzero(~np.isnan(self.readings).all(0) & (self.p is None)):
            if (lead := self._leads[j % self.m]) < j:
                try:
                    factors[j] = rate_factor(units[j], units[lead], self.units[0], int(j - lead) // self.m)
                except Incompatible as error:
                    raise ValueError(
                        f"{names[j]} is no derivative of {names[lead]}, for {error}; fit one of the two, "
                        "or correct the units"
                    ) from None
        return factors

    @property
    def _kinds(self) -> list[_Floats | None]:
        return [self.q, self.v if self.p is None else self.p, *([] if self.a is None else [self.a])]

    @property
    def _given(self) -> NDArray[np.bool_]:
        """Which columns of `readings` were given."""
        return np.repeat([x is not None for x in self._kinds], self.m)

    @property
    def _inputs(self) -> dict[str, Any]:
        """The arguments that give a forecast this record's inputs."""
        return {} if self.u is None else {"u": self.u, "input_times": self.t}

    @property
    def _order(self) -> NDArray[np.intp]:
        """Those columns, and then the others."""
        return np.argsort(~self._given, kind="stable")

    def _as_wide_as(self, other: "Trajectory") -> _Floats:
        """The `readings`, with accelerations just if the other record has them."""
        return np.pad(self.readings, ((0, 0), (0, self.m)), constant_values=np.nan)[:, : len(other.names) - 1]

    @property
    def _bars(self) -> _Floats:
        """The error bars, laid out as `readings` is; NaN where there is none."""
        bars = np.full((len(self), len(self._given)), np.nan)
        bars[:, self._given] = np.nan if self.sd is None else self.sd
        return bars

    @property
    def _read(self) -> NDArray[np.bool_]:
        """The rows that hold a reading."""
        return np.asarray(~np.isnan(self.readings).all(1))

    @property
    def _leads(self) -> NDArray[np.intp]:
        """(m,) For each point, the column that stands for it: its position if that is read, or else the next kind."""
        read = ~np.isnan(self.readings).all(0).reshape(-1, self.m)
        read[1] &= self.p is None
        return np.asarray(read.argmax(0) * self.m + np.arange(self.m))

    @property
    def _leading(self) -> _Floats:
        """(n, m) The readings of those columns."""
        return self.readings[:, self._leads]


def _frozen(array: _Floats) -> _Floats:
    array.flags.writeable = False
    return array


def _times(t: Any, origin: str | None, name: str) -> _Floats:
    times = on_clock(t, origin, name)
    if times.ndim != 1:
        raise ValueError(f"{name} must have shape (n,), not {times.shape}")
    if not times.size:
        raise ValueError("the record is empty: too few points")
    if times.size > limits.ROWS:
        raise ValueError(f"the record has {times.size:,} rows, over the limit of {limits.ROWS:,}")
    return times


def columns(value: ArrayLike, name: str, n: int, clock: str = "t") -> _Floats:
    """One column or several, as (n, k)."""
    array = real_array(value, name, missing=True)
    if array.ndim not in (1, 2) or len(array) != n or not array.size:
        raise ValueError(
            f"{name} must have shape ({n},) or ({n}, m) to match the length of {clock}, not {array.shape}"
        )
    if (count := array.size // n) > limits.COLUMNS:
        raise ValueError(f"{name} has {count} columns, over the limit of {limits.COLUMNS}")
    return array.reshape(n, -1)


def _readings(kinds: dict[str, ArrayLike | None], n: int) -> dict[str, _Floats]:
    """The arrays among q, p, v and a that were given."""
    given = {name: columns(value, name, n) for name, value in kinds.items() if value is not None}
    if not given:
        raise ValueError("a record needs readings: give positions q, velocities v or accelerations a")
    if "p" in given and "v" in given:
        raise ValueError("give momenta p or velocities v, not both")
    if "p" in given and ("q" not in given or "a" in given):
        raise ValueError("momenta p go with positions q alone; give velocities v in their place")
    (first, shape), *others = ((name, array.shape) for name, array in given.items())
    for name, own in others:
        if own != shape:
            hint = "; fill a column with NaN where a point has no such sensor" if name != "p" else ""
            raise ValueError(f"{name} must have the shape of {first}, {shape}, not {own}{hint}")
    if all(np.isnan(array).all() for array in given.values()):
        raise ValueError("every value of the record is missing (NaN)")
    return given


def _merged(
    t: _Floats, rows: dict[str, _Floats], own: _Floats, u: _Floats
) -> tuple[_Floats, dict[str, _Floats]]:
    """The rows of the readings, and one more for each of the inputs' ``own`` times that they lack."""
    times = np.append(t, np.setdiff1d(own, t))
    inputs, order = np.full((len(times), u.shape[1]), np.nan), np.argsort(times, kind="stable")
    inputs[order[np.searchsorted(times[order], own)]] = u
    more = ((0, len(times) - len(t)), (0, 0))
    return times, {name: np.pad(x, more, constant_values=np.nan) for name, x in rows.items()} | {"u": inputs}
