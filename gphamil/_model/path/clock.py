"""When a state is: its time and its record."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ..._base.arrays import Array, Floats, namespace


@dataclasses.dataclass(frozen=True, eq=False)
class Clock:
    """Both arrays broadcast against the leading axes of the states. Each record's time starts at 0."""

    t: Array
    record: Array
    fastest: float | None = None  # in a fit, the highest angular frequency that its path can follow
    middle: Array | None = None  # in a roll-out, that of the solver's step
    _known: dict[Hashable, Array] = dataclasses.field(default_factory=dict, repr=False)

    @classmethod
    def at(cls, t: Floats | float, record: int) -> "Clock":
        return cls(np.asarray(t, dtype=np.float64), np.full(np.shape(t), record))

    @classmethod
    def of(cls, times: Sequence[Floats]) -> "Clock":
        """Some times of each record, stacked."""
        return cls(np.concatenate(times), np.repeat(np.arange(len(times)), [len(t) for t in times]))

    @functools.cached_property
    def batched(self) -> "Clock":
        """The clock for states (n, draws, 2m)."""
        return Clock(self.t[..., None], self.record[..., None], self.fastest)

    def like(self, y: Array) -> "Clock":
        """A clock of n times, for states (n, 2m) or (n, draws, 2m)."""
        return self.batched if y.ndim == 3 else self

    def once(self, function: Callable[..., Array], *arguments: Hashable) -> Array:
        """``function(self, *arguments)``, remembered: a fit asks at the same times again and again."""
        if namespace(self.t) is not np:
            return function(self, *arguments)
        if (key := (function, *arguments)) not in self._known:
            self._known[key] = function(self, *arguments)
        return self._known[key]
