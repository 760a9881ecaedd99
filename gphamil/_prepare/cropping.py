"""Which rows of a record are fitted, and why the others are not."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._data.moments import moment
from .._data.trajectory import Trajectory
from .._model.settings import Model
from . import swing
from .envelope import Envelope

# Only a record with more rows than both is thinned. Beyond them a real sensor's errors are far from independent.
_PLENTY, _PLENTY_IN_A_PERIOD = 20_000, 200


class Rows(NamedTuple):
    """Of the rows that are ``kept``, every ``stride``-th is fitted."""

    kept: Array
    stride: int = 1

    def of(self, record: Trajectory) -> Trajectory:
        return (
            record
            if self.kept.all() and self.stride == 1
            else record[np.flatnonzero(self.kept)[:: self.stride]]
        )


def crop(
    record: Trajectory, model: Model, turns: Sequence[float], forced: bool
) -> tuple[Rows, list[tuple[str, str]]]:
    """The rows to fit, and a labelled line for each decision.

    ``turns`` holds a full turn in each column's unit if that is an angle, and else zero.
    """
    t, kept, lines = np.asarray(record.t), np.ones(len(record), dtype=bool), []

    def at(time: float) -> str:
        return f"{record.names[0]} = {moment(time, np.ptp(t))}"

    def leave_out(side: str, time: float, why: str, rows: Array = None) -> None:
        rows = kept & {"before": t < time, "after": t > time}.get(side, rows)
        if count := int(rows.sum()):
            kept[rows] = False
            lines.append(("left out", f"{count:,} row{'s' * (count > 1)} {side} {at(time)}: {why}"))

    if model.start is not None:
        if not record._read[t >= model.start].any():
            raise ValueError(
                f"the start, {at(model.start)}, leaves nothing to fit: the rows end at {at(t[-1])}"
            )
        leave_out("before", model.start, "the start that was given")
    if not model.crop or model.collocation is not None:
        return Rows(kept), lines
    if (frozen := swing.stuck(t, record._leading) & kept).any():
        leave_out("at", t[frozen][0], "the clock was stuck", frozen)
    if (motion := Envelope.of(t[kept], _unwound(record._leading[kept], turns))) is None:
        return Rows(kept), lines
    driven = forced or record.u is not None or model.drive  # and so it may start and stop as it likes
    for decision in () if driven else _ends(motion, model.start is None, record.m == 1):
        leave_out(*decision)
    in_a_period = kept.sum() * motion.period / np.ptp(t[kept])
    stride = (
        max(int(min(kept.sum() / _PLENTY, in_a_period / _PLENTY_IN_A_PERIOD)), 1) if record.u is None else 1
    )
    if stride > 1:
        lines.append(
            ("thinned", f"one row in {stride} is fitted, which leaves {in_a_period / stride:.0f} a period")
        )
    return Rows(kept, stride), lines


def _unwound(q: Floats, turns: Sequence[float]) -> Floats:
    """With each angle as its sine and cosine, which do not wrap."""
    parts = (
        [np.sin(2 * np.pi * x / turn), np.cos(2 * np.pi * x / turn)] if turn else [x]
        for x, turn in zip(q.T, turns, strict=True)
    )
    return np.column_stack([x for part in parts for x in part])


def _ends(motion: Envelope, seek_start: bool, alone: bool) -> Iterator[tuple[str, float, str]]:
    """The side and the time of each cut, and its reason."""
    begin, end = swing.release(motion) if seek_start else (0, len(motion.t))
    # Among several columns, a quick motion that dies may be a mode that they were meant to show.
    calm = swing.rung_out(motion, begin, end) if seek_start and (begin or alone) else begin
    if calm:
        yield (
            "before",
            motion.t[calm],
            "a blow, and its ringing" if calm > begin else "the swing was not yet released",
        )
    if (end := swing.stop(motion, calm, end)) < len(motion.t):
        yield "after", motion.t[end], "something stopped the swing"
