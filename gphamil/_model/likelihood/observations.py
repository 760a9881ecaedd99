"""The observations of all records, as the objective weighs them."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Array, Floats, joined
from ..._base.pickling import WithoutCaches
from ..._linalg.banded import Band
from ..path.clock import Clock
from ..path.grid import Design, TimeGrid
from ..path.pairs import band_of


@dataclasses.dataclass(frozen=True, eq=False)
class Observations(WithoutCaches):
    """The observations of all records, stacked, on one grid of time features."""

    grid: TimeGrid
    times: tuple[Floats, ...]
    values: Floats  # (n, columns), NaN where not observed
    # Each observation's variance beyond its noise's: large for an outlier, and infinite for one that is set aside.
    excess: Floats
    # (n, columns): each observation's noise over its column's, where a sensor makes them differ
    scatter: Array = 1.0
    bars: Array = 1.0  # and where the user's error bars do
    outlier_rate: float = 0.0  # the probability that an observation's noise is heavy-tailed

    @classmethod
    def of(cls, grid: TimeGrid, times: Sequence[Floats], values: Floats) -> "Observations":
        """Observations with Gaussian noise."""
        return cls(grid, tuple(times), values, np.zeros(values.shape))

    def replace(self, **changes: Any) -> "Observations":
        new = dataclasses.replace(self, **changes)
        if new.grid is self.grid and new.times is self.times:  # so what follows from them still holds
            vars(new).update(
                {key: vars(self)[key] for key in ("clock", "design", "slopes") if key in vars(self)}
            )
        return new

    @functools.cached_property
    def used(self) -> Array:
        """The observations that were read, and are not set aside."""
        return self.seen & np.isfinite(self.excess)

    def inverse_stds(self, variances: Array) -> Array:
        """The inverse of each observation's standard deviation with its excess, (n, columns); zero where it is not
        used.
        """
        return self.used * (variances + np.where(self.used, self.excess, 0.0)) ** -0.5

    @property
    def relative(self) -> Array:
        """Each observation's noise over its column's."""
        return self.scatter * self.bars

    @property
    def usual_bars(self) -> Floats:
        """(columns,) Their RMS."""
        return np.sqrt(
            np.ma.masked_array(np.broadcast_to(self.bars, self.seen.shape) ** 2, ~self.seen)
            .mean(0)
            .filled(1.0)
        )

    def motion(self, u: Array) -> Array:
        """What ideal sensors would read of a path, or of a batch of them."""
        states, m = self.design @ u, u.shape[-1] // 2
        return states if self.values.shape[1] == 2 * m else joined(states, self.slopes @ u[..., m:])

    @functools.cached_property
    def clock(self) -> Clock:
        return Clock.of(self.times)

    @functools.cached_property
    def slopes(self) -> Design:
        return self.grid.design(self.times, derivative=True)

    def by_record(self, rows: Array) -> list[Array]:
        """Stacked rows, cut into those of each record."""
        return np.split(rows, np.cumsum([len(t) for t in self.times])[:-1])

    @functools.cached_property
    def design(self) -> Design:
        return self.grid.design(self.times)

    def gram(self, noise: Floats) -> Band:
        """The precision of the observations, if each reads one component as it is."""
        return band_of(
            self.design.pairs.sums(self.inverse_stds(noise**2) ** 2)[..., None] * np.eye(len(noise))
        )

    @functools.cached_property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    @functools.cached_property
    def filled(self) -> Floats:
        return np.nan_to_num(self.values)

    @functools.cached_property
    def counts(self) -> Floats:
        """The number of observations that are used, of each column."""
        return self.used.sum(0)

    @property
    def informative(self) -> Array:
        """The components with more than a token of information."""
        return self.counts > min(3.5, self.counts.max() / 2)
