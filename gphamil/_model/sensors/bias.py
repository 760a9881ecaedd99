"""A sensor's zero that moves, as with a creeping fibre, a nudged camera or a warming amplifier."""

import dataclasses
from collections.abc import Hashable
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..frame import Frame
from ..processes.base import ClockProcess
from ..processes.brownian import BrownianMotion
from ..processes.transient import Transient
from ..processes.trend import Trend
from ..term import FitContext, Sensor, SensorArguments, adapted_field

# By the covariate: the term's name, and what a summary says of its range.
_WORDS = {
    "time": ("bias drift", "drifts, by {:.1%} of their spread"),
    "trend": ("bias trend", "drifts steadily, by {:.1%} of their spread; the forecast carries that on"),
    "transient": ("bias transient", "settles, by {:.1%} of their spread"),
}


class Bias(Sensor):
    """z = y + b(t), where b is a Gaussian `Process`.

    Each point has a bias of its own: in its position, or where that is not read, in the column that stands for it.
    """

    kind = "bias"
    family = "sensor"
    run_specific = True

    b: ClockProcess
    on: tuple[int, ...] | None = adapted_field(default=None)  # the columns

    @property
    def prior(self) -> str:  # type: ignore[override]
        return f"bias by {self.b.covariate}"

    @property
    def key(self) -> Hashable:
        return self.prior

    def adapted(self, context: FitContext) -> Self:
        return dataclasses.replace(self, b=self.b.adapted(context), on=tuple(context.frame.leads.tolist()))

    def _placement(self, width: int) -> Floats:
        """(columns, biases)."""
        return 1.0 * (np.arange(width)[:, None] == (self.on or range(width // 2)))

    def columns(self, at: SensorArguments) -> Array:
        columns = self._placement(at.y.shape[-1])[..., None] * self.b.features(at)[..., None, None, :]
        return columns.reshape(*columns.shape[:-2], -1)

    def effect(self, at: SensorArguments, w: Array) -> Array:
        xp, placement = namespace(at.y, w), self._placement(at.y.shape[-1])
        biases = [self.b.value(at, own) for own in xp.split(w, placement.shape[1], axis=-1)]
        return xp.stack(biases, axis=-1) @ placement.T

    def sample(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> tuple[Self, Floats]:
        return self, self.b.sample(w, prior_scale, rng)

    def on_average(self, w: Floats) -> Floats:
        return self.b.on_average(w)

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        features = self.b.visited()
        change = np.ptp(features @ w.reshape(-1, features.shape[-1]).T, axis=0).max()
        return "the sensor's zero " + _WORDS[self.b.covariate][1].format(change)

    def __str__(self) -> str:
        return _WORDS[self.b.covariate][0]


# With fewer cosines, what is left of the Brownian motion would pass for correlated noise.
BIAS_DRIFT = Bias(BrownianMotion(per_period=4, most=32))
BIAS_TREND = Bias(Trend(shared=False))
BIAS_TRANSIENT = Bias(Transient())
