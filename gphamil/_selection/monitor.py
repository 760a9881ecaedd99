"""What a search says as it goes, and how long it may go on."""

import collections
import math
import time
from collections.abc import Callable

_FINISH = 5  # fits of the usual length, which is what the last fit and the MAP take together


class Monitor:
    """Call it with a few words as each stage begins. ``growth`` is the size of all data over that of the window."""

    def __init__(self, report: Callable[[str], None], budget: float | None = None) -> None:
        self._report, self._starts = report, collections.deque([time.monotonic()], maxlen=8)
        self._end = self._starts[0] + (math.inf if budget is None else budget)
        self.growth, self.cut_short = 0.0, False

    def __call__(self, stage: str) -> None:
        self._starts.append(time.monotonic())
        self._report(stage)

    def out_of_time(self) -> bool:
        """Whether only the time to finish is left. Ask only where a yes leaves something undone, as the fit says."""
        pace = (self._starts[-1] - self._starts[0]) / len(self._starts)
        self.cut_short = self.cut_short or time.monotonic() + _FINISH * self.growth * pace > self._end
        return self.cut_short
