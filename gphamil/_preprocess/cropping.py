"""Which rows of a record are fitted, and why the others are not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats
from .._io.time_text import time_text
from .._io.trajectory import Trajectory
from .._settings.model import Model
from .rests import rests
from .spectra import main_period
from .stuck import stuck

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


def crop(record: Trajectory, model: Model, turns: Sequence[float]) -> tuple[Rows, list[tuple[str, str]]]:
    """The rows to fit, and a labelled line for each decision.

    ``turns`` holds a full turn in each column's unit if that is an angle, and else zero.
    """
    t, kept, lines = np.asarray(record.t), np.ones(len(record), dtype=bool), []

    def at(time: float) -> str:
        return f"{record.names[0]} = {time_text(time, np.ptp(t))}"

    def leave_out(side: str, time: float, why: str, rows: Array = None) -> None:
        rows = kept & (t < time if rows is None else rows)
        if count := int(rows.sum()):
            kept[rows] = False
            lines.append(("left out", f"{count:,} row{'s' if count > 1 else ''} {side} {at(time)}: {why}"))

    if model.start is not None:
        if not record._read[t >= model.start].any():
            raise ValueError(
                f"the start, {at(model.start)}, leaves nothing to fit: the rows end at {at(t[-1])}"
            )
        leave_out("before", model.start, "the start that was given")
    if not model.crop or model.collocation is not None:
        return Rows(kept), lines
    if (frozen := stuck(t, record._leading) & kept).any():
        leave_out("at", t[frozen][0], "the clock was stuck", frozen)
    rows = np.flatnonzero(kept & record._read)
    q = _unwound(record._leading[rows], turns)
    driven = record.u is not None or model.drive  # and so it may start as it likes
    for rest in [] if driven or model.start is not None else rests(t[rows], q)[:1]:
        if rest.start == 0:
            leave_out("before", t[rows[rest.stop]], "the motion was not yet released")
    if kept.sum() < 2 * _PLENTY or record.u is not None or not np.ptp(t[rows]):
        return Rows(kept), lines
    in_a_period = kept.sum() * main_period(t[rows], q) / np.ptp(t[kept])
    stride = max(int(min(kept.sum() / _PLENTY, in_a_period / _PLENTY_IN_A_PERIOD)), 1)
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
