"""The readings of all records, as the objective weighs them."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array, Floats
from .clock import Clock
from .time import ComponentGram, Design, TimeGrid


@dataclasses.dataclass(frozen=True, eq=False)
class Observations:
    """The observed cells of all records, stacked, on one grid of time features."""

    grid: TimeGrid
    times: tuple[Floats, ...]
    values: Floats  # (n, 2m), NaN where not observed
    outliers: Array  # (n, 2m) bool: cells that are left out
    memory: Floats  # (2m,): how many consecutive readings are worth one, where the noise is correlated
    scatter: Array = 1.0  # (n, 2m): each cell's noise over its column's, where a sensor makes them differ

    @classmethod
    def of(cls, grid: TimeGrid, times: Sequence[Floats], values: Floats) -> "Observations":
        """Observations with independent noise and no outliers."""
        return cls(grid, tuple(times), values, np.zeros(values.shape, dtype=bool), np.ones(values.shape[1]))

    def replace(self, **changes: Any) -> "Observations":
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def shares(self) -> Floats:
        """How much of an independent reading each cell counts for."""
        return (self.seen & ~self.outliers) / self.memory

    @functools.cached_property
    def weights(self) -> Floats:
        return np.sqrt(self.shares) / self.scatter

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

    @functools.cached_property
    def gram(self) -> ComponentGram:
        return self.design.gram(self.weights)

    @functools.cached_property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    @functools.cached_property
    def filled(self) -> Floats:
        return np.nan_to_num(self.values)

    @functools.cached_property
    def counts(self) -> Floats:
        """The effective number of observations of each component."""
        return self.shares.sum(0)

    @property
    def informative(self) -> Array:
        """The components with more than a token of information."""
        return self.counts > min(3.5, self.counts.max() / 2)
