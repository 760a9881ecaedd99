"""A stretch in which the law does not hold: a hand, a hold, a hammer, or a source that is still on."""

from collections.abc import Hashable

import numpy as np

from ..._base.arrays import Array, Floats
from ..frame import Frame
from ..path.clock import Clock
from ..term import Term

LEAST_SCALE = 0.02  # the least prior scale; a fainter force is process noise


class Interruption(Term):
    """dp = … + s dW from ``start`` to ``end``, where s is the prior scale: a regime of the process noise.

    What that does above the highest frequency of the time grid counts as noise in the observations. A ``smooth`` force,
    such as a hand's, does nothing there.
    """

    kind = family = "interruption"
    prior = "interruption"
    stochastic = essential = nuisance = True
    hyperprior_scale = 0.3  # to start from

    record: int
    start: float
    end: float
    smooth: bool = False

    @property
    def heading(self) -> Hashable:
        return self.key

    def size(self, frame: Frame) -> int:
        return 0

    def covers(self, clock: Clock) -> Array:
        return (clock.record == self.record) & (self.start <= clock.t) & (clock.t <= self.end)

    def unresolved(self, fastest: float, frame: Frame) -> Floats:
        """The variance of that noise in each column, at a prior scale of 1. An acceleration's is of one octave."""
        if self.smooth:
            return np.zeros(len(frame.scale))
        return np.repeat([fastest**-3 / 3, 1 / fastest, fastest][: frame.kinds], frame.m) / np.pi

    def __str__(self) -> str:
        return "interruptions"
