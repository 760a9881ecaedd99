"""Brownian motion in time."""

import dataclasses
from typing import Any, Self

import numpy as np

from ..._base.arrays import Array, Floats, antithetic, namespace, weighed
from ..path.clock import Clock
from ..term import FitContext
from .base import ClockProcess

_COSINES = 16  # they hold 96% of the variance
# Where the increments beyond a record begin and end, in its lengths. The last ends beyond 100.
EDGES = np.append(0.0, 1.45 ** np.arange(21) / _COSINES)


class BrownianMotion(ClockProcess):
    """f(t) = Σ w_k √2 cos(kπt/T) / kπ, the Karhunen-Loève series of Brownian motion less its mean.

    T is the longest record's length. Several records each have a path and a level of their own, less what all share.
    Past a record's ends each draw goes on by independent increments of growing length.
    """

    covariate = "time"

    cosines: int = 1
    per_period: int = 1  # the most cosines; a force that changed within a period would drive the motion
    most: int = _COSINES

    @property
    def run_specific(self) -> bool:
        return True

    def adapted(self, context: FitContext) -> Self:
        periods, most = max(context.lengths) / (2 * np.pi), self.most // len(context.lengths)
        cosines = int(np.clip(self.per_period * periods, min(2, most), most))
        return dataclasses.replace(self, lengths=context.lengths, cosines=cosines)

    @property
    def size(self) -> int:
        """The number of weights inside the records."""
        if len(self.lengths) == 1:
            return self.cosines
        return len(self.lengths) * (self.cosines + 1)

    def at(self, clock: Clock) -> Array:
        return clock.once(_inside, self)

    def value(self, at: Any, w: Array) -> Array:
        inside = weighed(self.at(at.clock), w[..., : self.size])
        if w.shape[-1] == self.size:
            return namespace(w).asarray(inside)
        return inside + weighed(at.clock.once(_beyond, self.lengths), w[..., self.size :])

    def sample(self, w: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
        paths = w.reshape(len(w), -1, self.size)
        increments = scale[:, None, None] * antithetic(rng, len(w), paths.shape[1], len(EDGES) - 1)
        return np.concatenate([paths, increments], axis=-1).reshape(len(w), -1)

    def on_average(self, w: Floats) -> Floats:
        if len(self.lengths) == 1:
            return 0 * w
        return w * (np.arange(w.shape[1]) % (self.cosines + 1) == 0)


def _inside(clock: Clock, process: BrownianMotion) -> Array:
    xp, alone = namespace(clock.t), len(process.lengths) == 1
    lengths, rates = xp.asarray(process.lengths), np.pi * np.arange(1 if alone else 0, process.cosines + 1)
    place = xp.clip(clock.t, 0.0, lengths[clock.record]) / lengths.max()
    cosines = np.sqrt(2) / np.maximum(rates, np.pi) * xp.cos(rates * place[..., None])
    if alone:
        return cosines
    own = process.contrasts(clock)[..., None] * cosines[..., None, :]
    return own.reshape(*own.shape[:-2], -1)


def _beyond(clock: Clock, lengths: tuple[float, ...]) -> Array:
    xp = namespace(clock.t)
    length, steps = xp.asarray(lengths), np.diff(EDGES)
    away = xp.maximum(clock.t - length[clock.record], -clock.t) / length.max()
    share = xp.clip((away[..., None] - EDGES[:-1]) / steps, 0.0, 1.0)
    return np.sqrt(steps) * share**2 * (3 - 2 * share)
