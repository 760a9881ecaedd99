"""What a Gaussian process of a covariate provides."""

import dataclasses
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from ..._base.arrays import Array, Floats, exp, namespace, weighed
from ..._base.pytree import register
from ..path.clock import Clock
from ..term import FitContext

_POINTS = 34  # of each record, at which a process in time is evaluated for its range

PEAK = (2 / np.pi) ** 0.25


def bumps(lag: Array, centres: Array) -> Array:
    """The features (..., centres) of a Gaussian kernel. The centres lie one of its lengths apart, which is the unit."""
    return PEAK * exp(-((lag[..., None] - centres) ** 2))


@dataclass_transform(frozen_default=True)
class Process:
    """f(c) = Σ w_k φ_k(c), for a covariate c such as the time or the amplitude.

    Where it multiplies a force it has no mean over the records. A mean would trade against the force's own weights
    along a curve, which a Gaussian draw does not follow.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    covariate: ClassVar[str]  # as the table of priors names it
    # Whether the covariate is a function of the state, rather than of the clock.
    of_state: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        register(dataclasses.dataclass(frozen=True)(cls))

    @property
    def run_specific(self) -> bool:
        """Whether its weights hold only for the runs that were recorded."""
        return False

    def adapted(self, context: FitContext) -> Self:
        """The process, adapted to the records and the trajectory."""
        raise NotImplementedError

    def features(self, at: Any) -> Array:
        """φ, (..., K), for the arguments of a force or a sensor."""
        raise NotImplementedError

    def value(self, at: Any, w: Array) -> Array:
        """f, (...), for weights (..., K), or for those that `sample` gives."""
        return namespace(w).asarray(weighed(self.features(at), w))

    def sample(self, w: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
        """Weights (draws, k K) of k such processes, with what the prior adds where no data reach."""
        return w

    def on_average(self, w: Floats) -> Floats:
        """Such weights without what changes within a record."""
        return w

    def visited(self) -> Floats:
        """φ, (n, K), at values of the covariate that the records cover."""
        raise NotImplementedError


class ClockProcess(Process):
    """A process of the time or of the record's number."""

    lengths: tuple[float, ...] = (1.0,)  # of the records

    def adapted(self, context: FitContext) -> Self:
        return dataclasses.replace(self, lengths=context.lengths)

    def at(self, clock: Clock) -> Array:
        """φ, (..., K)."""
        raise NotImplementedError

    def features(self, at: Any) -> Array:
        return self.at(at.clock)

    def visited(self) -> Floats:
        return self.at(Clock.of([np.linspace(0, length, _POINTS) for length in self.lengths]))

    def contrasts(self, clock: Clock) -> Array:
        """(..., records): the indicator of each record, less their mean."""
        records = len(self.lengths)
        return (clock.record[..., None] == np.arange(records)) - 1 / records

    def in_each_record(self, features: Array, clock: Clock) -> Array:
        """Features (..., k) as (..., records × k), so that each record has weights of its own."""
        own = (clock.record[..., None] == np.arange(len(self.lengths)))[..., None] * features[..., None, :]
        return own.reshape(*own.shape[:-2], -1)
