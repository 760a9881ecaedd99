"""A constant that differs from one record to the next, as when a rig is set up anew."""

from ..._base.arrays import Array
from ..path.clock import Clock
from .base import ClockProcess


class RunEffect(ClockProcess):
    """f(r) = w_r − mean(w): a random effect of the record r."""

    covariate = "run"

    @property
    def run_specific(self) -> bool:
        return True

    def at(self, clock: Clock) -> Array:
        return self.contrasts(clock)
