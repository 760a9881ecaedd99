"""A slow force that no input shows, as from an amplifier's drifting zero, a cable or a bearing that warms up."""

import dataclasses
from collections.abc import Hashable
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace, stacked
from ..frame import Frame
from ..processes.brownian import EDGES, BrownianMotion
from ..term import FitContext, Force, ForceArguments, on_each_coordinate


class Disturbance(Force):
    """F = d(t) on each coordinate, with d a Brownian motion.

    It is the integrating disturbance of control theory (Muske and Badgwell, J. Process Control 12, 2002). Without a
    spring such a force carries the position away, which white process noise of the same size would not.
    """

    kind = prior = family = "disturbance"
    velocity_dependent = False
    run_specific = nuisance = True

    d: BrownianMotion = BrownianMotion(per_period=4, most=32)

    @property
    def key(self) -> Hashable:
        return self.kind

    def adapted(self, context: FitContext) -> Self:
        return dataclasses.replace(self, d=self.d.adapted(context))

    def columns(self, at: ForceArguments) -> Array:
        return on_each_coordinate(self.d.features(at), at)

    def effect(self, at: ForceArguments, w: Array) -> Array:
        each = namespace(w).split(w, at.q.shape[-1], axis=-1)
        if each[0].shape[-1] == self.d.size:
            return stacked([self.d.value(at, own) for own in each])
        return stacked([self.d.value(at, own[..., :-1]) + own[..., -1] for own in each])

    def sample(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> tuple[Self, Floats]:
        """Each coordinate's weights then end with a level, which is zero in the recorded runs."""
        paths = self.d.sample(w, prior_scale, rng).reshape(len(w), w.shape[1] // self.d.size, -1)
        return self, np.pad(paths, ((0, 0), (0, 0), (0, 1))).reshape(len(w), -1)

    def in_new_run(self, w: Floats, factors: Floats) -> Floats:
        """A further run starts from a level of its own, as far from the mean as the recorded ones went."""
        if not factors.any():  # the MAP
            return 0 * w
        paths = w.reshape(len(w), -1, self.d.size + len(EDGES)).copy()
        paths[..., -1] = np.abs(paths[..., : self.d.size] @ self.d.visited().T).max(-1)
        paths[..., : self.d.size] = 0.0
        return paths.reshape(len(w), -1) * factors

    def on_average(self, w: Floats) -> Floats:
        return self.d.on_average(w)

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return "a slow force acts that the inputs do not show; forecasts allow for it"

    def __str__(self) -> str:
        return "a slow disturbance"
