"""What a search says as it goes, and how long it may go on."""

import math
import time
from collections.abc import Callable


class Monitor:
    """Call it with a few words as each stage begins."""

    def __init__(self, report: Callable[[str], None], budget: float | None = None) -> None:
        self._report, self._end = report, time.monotonic() + (math.inf if budget is None else budget)
        self.cut_short = False

    def __call__(self, stage: str) -> None:
        self._report(stage)

    def out_of_time(self) -> bool:
        """Ask only where a yes leaves something undone, for the fit will then say so."""
        self.cut_short = self.cut_short or time.monotonic() > self._end
        return self.cut_short
