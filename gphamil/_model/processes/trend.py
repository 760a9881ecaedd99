"""A steady change, which goes on. Brownian motion would expect it to stop."""

from ..._base.arrays import Array, Floats, namespace
from ..path.clock import Clock
from .base import ClockProcess

_REACH = 10  # lengths of the record, over which it levels off


class Trend(ClockProcess):
    """f(t) = w (t/T − ½), with T the length of the longest record."""

    covariate = "trend"

    shared: bool = True  # whether all records have one slope

    @property
    def run_specific(self) -> bool:
        return not self.shared

    def at(self, clock: Clock) -> Array:
        xp = namespace(clock.t, *self.lengths)
        line = _REACH * xp.tanh((clock.t[..., None] / xp.asarray(self.lengths).max() - 0.5) / _REACH)
        return line if self.shared else self.in_each_record(line, clock)

    def on_average(self, w: Floats) -> Floats:
        return 0 * w
