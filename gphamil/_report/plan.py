"""What a command is asked to forecast."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import limits
from .._io.trajectory import Trajectory


@dataclasses.dataclass(frozen=True)
class Plan:
    """``cut`` is the time after which rows were held out."""

    until: float | None = None
    cut: float | None = None
    step: float | None = None
    level: float = 0.9
    draws: int = 200
    seed: int = 0
    backtest: bool = True
    inputs: Sequence[Mapping[str, Any]] = ()  # of each record of a driven fit, as a forecast's arguments

    def check(self, records: Sequence[Trajectory], later: Sequence[Trajectory | None], flag: str) -> None:
        """Refuse, before any work, a forecast that has no times or too many."""
        spans = [self.span(r, *pair) for r, pair in enumerate(zip(records, later, strict=True))]
        if self.until is not None and all(stop <= start for start, stop in spans):
            raise ValueError(
                f"{flag} {self.until:.12g} must be later than the last fitted row, at "
                f"{records[0].names[0]} = {min(record.t[-1] for record in records):.12g}"
            )
        rows = max(stop - start for start, stop in spans) / (self.step or np.inf)
        if rows > (most := self.most_rows(records[0])):
            raise ValueError(
                f"--step {self.step:.12g} asks for {rows:,.0f} rows, over the limit of {most:,} "
                f"for {self.draws:,} draws"
            )

    def most_rows(self, record: Trajectory) -> int:
        return min(limits.FORECAST_TIMES, limits.FORECAST_VALUES // (2 * record.m * self.draws))

    def inputs_of(self, r: int) -> Mapping[str, Any]:
        return self.inputs[r] if self.inputs else {}

    def span(self, r: int, record: Trajectory, later: Trajectory | None) -> tuple[float, float]:
        """The table of a record's forecast runs from after the first time up to the second."""
        first, last = record.t[[0, -1]].tolist()
        start = last if later is None or self.cut is None else self.cut
        if self.until is not None:
            return start, self.until
        if self.inputs:
            return start, float(self.inputs[r]["input_times"][-1])
        return start, 2 * last - first if later is None else later.t[-1]
