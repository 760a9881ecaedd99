"""The inputs over a forecast: those that the user gives for it, after those of its record."""

import dataclasses
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import warn
from .._io.dates import on_clock
from .._io.time_text import time_text
from .._io.trajectory import Trajectory, columns
from .._model.frame import Frame
from .._model.signals import Signal
from .._selection.inputs import samples
from .._selection.interpolation import gaps, joined_up

_SAMPLING = 0.1  # of the model's unit of time, at which a function is read
_MARGIN = 60  # samples beyond either end, which still bear on the signal inside


def future(
    u: Any, times: Any, t: Floats, start: float, record: Trajectory, fitted: Trajectory, frame: Frame
) -> Trajectory | None:
    """The arguments ``u`` and ``input_times``, as a record of inputs on another record's clock."""
    if u is None:
        if times is not None:
            raise ValueError("input_times are the times of the inputs u, which were not given")
        return None
    if fitted.u is None:
        raise ValueError(
            "u was given, but the fit has no inputs; fit a record that has them, Trajectory(..., u=)"
        )
    own, clock = (
        (t, "t")
        if times is None
        else (np.atleast_1d(on_clock(times, record.origin, "input_times")), "input_times")
    )
    if callable(u):
        first, last, step = min(t.min(), start), max(t.max(), start), _SAMPLING * frame.time
        own = np.arange(first - _MARGIN * step, last + _MARGIN * step, step) if times is None else own
        u = u(own)
    values = columns(u, "u", len(own), clock)
    if values.shape[1] != len(fitted.input_names):
        raise ValueError(
            f"u must have a column for each of {', '.join(fitted.input_names)}, but has {values.shape[1]}"
        )
    return Trajectory(np.asarray(own), np.zeros(len(own)), u=values)


@dataclasses.dataclass(frozen=True, eq=False)
class Inputs:
    """A `InputSource` of the signals over a span of the user's time, on the clock of one of the frame's records."""

    past: Trajectory | None
    given: Trajectory | None
    span: Floats
    fitted: Trajectory
    frame: Frame
    record: int
    _made: dict[tuple[int, bool], Signal] = dataclasses.field(default_factory=dict)

    def __call__(self, column: int, held: bool, mean: float, spread: float) -> Signal:
        if (column, held) not in self._made:
            self._made[column, held] = self._signal(column, held, mean, spread)
        return self._made[column, held]

    def _at(self, time: float) -> str:
        return time_text(time, max(np.ptp(self.span), np.ptp(self.fitted.t)), 6)

    def _signal(self, column: int, held: bool, mean: float, spread: float) -> Signal:
        span, at = self.span, self._at
        t, x = _merged(self.past, self.given, column, span)
        when = f"from {self.fitted.names[0]} = {at(span[0])} to {at(span[1])}"
        need = f"the forecast needs the input {self.fitted.input_names[column]} {when}"
        if not t.size:
            raise ValueError(f"{need}: give u=, with a value for each of the times")
        step = np.median(np.diff(t)) if len(t) > 1 else 0.0
        if t[0] > span[0] + 2.5 * step or (t[-1] < span[1] - 2.5 * step and not (held and self.given)):
            raise ValueError(
                f"{need}, but has it only from {at(t[0])} to {at(t[-1])}: give u= over all of that"
            )
        times, ends = (self.frame.model_time(each, self.record) for each in (t, span))
        signal = joined_up([(times, (x - mean) / spread)], held).in_every(len(self.frame.origins))
        if len(missing := gaps(times, signal, *ends)):
            first, last = np.interp(missing[np.diff(missing).argmax()], ends, span)
            warn(
                f"{need}, but has no value between {at(first)} and {at(last)}. "
                "It guesses there, and its band does not allow for that"
            )
        return signal


def _merged(
    past: Trajectory | None, given: Trajectory | None, column: int, span: Floats
) -> tuple[Floats, Floats]:
    """The samples near the span. Where both have any, the given ones count."""
    (t, x), (new, values) = (
        samples(r, column) if r and r.u is not None else (np.empty(0), np.empty(0)) for r in (past, given)
    )
    old = (t < new.min(initial=np.inf)) | (t > new.max(initial=-np.inf))
    t, x = np.append(t[old], new), np.append(x[old], values)
    order = np.argsort(t, kind="stable")
    first, last = np.searchsorted(t[order], span)
    near = order[max(first - _MARGIN, 0) : last + _MARGIN]
    return t[near], x[near]
