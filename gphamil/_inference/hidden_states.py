"""What the state of the visible columns says about the hidden modes: as much as it did along the records."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, antithetic
from .estimate import Estimate


class HiddenStates(NamedTuple):
    """A Gaussian for all 2m components, as ideal sensors would read them, given the visible ones."""

    gain: Floats  # (2 shown, 2m)
    constant: Floats  # (2m,)
    root: Floats  # (2m, 2m): the covariance is rootᵀ root

    @classmethod
    def of(cls, estimate: Estimate) -> "HiddenStates":
        frame = estimate.objective.features.frame
        states = estimate.noiseless_observations[:, : 2 * frame.m]
        design = np.column_stack([states[:, frame.visible[: 2 * frame.shown]], np.ones(len(states))])
        weights = np.linalg.lstsq(design, states)[0]
        root = np.linalg.qr(states - design @ weights, mode="r") / np.sqrt(len(states))
        return cls(weights[:-1], weights[-1], root)

    def most_probable(self, visible: Array) -> Array:
        return visible @ self.gain + self.constant

    def drawn(self, rng: np.random.Generator, count: int) -> Floats:
        """Departures from that, (count, 2m)."""
        return antithetic(rng, count, len(self.root)) @ self.root
