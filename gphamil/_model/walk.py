"""A slow random walk, which a part can multiply with anything to make it wander.

The records are laid end to end. Over them the walk is Brownian motion less its mean, in its own cosines, and
moves by 1 in their whole length. Past a record's ends each draw walks on by fresh steps of growing length.
"""

import dataclasses
from typing import Self

import numpy as np

from .._arrays import Array, Floats, mirrored, namespace
from .clock import Clock
from .part import Part, Site, found

_MOST_COSINES = 16  # they hold 96% of a walk's variance; anything faster is the slack's or the noise's
# Where the fresh steps begin and end, in lengths of the records. The last ends beyond 100.
_EDGES = np.append(0.0, 1.45 ** np.arange(21) / _MOST_COSINES)


def _inside(clock: Clock, lengths: tuple[float, ...], count: int) -> Array:
    xp = namespace(clock.t)
    length, rates = xp.asarray(lengths), np.pi * np.arange(1, count + 1)
    place = (length.cumsum() - length)[clock.record] + xp.clip(clock.t, 0.0, length[clock.record])
    return np.sqrt(2) / rates * xp.cos(rates * (place / length.sum())[..., None])


def _beyond(clock: Clock, lengths: tuple[float, ...]) -> Array:
    xp = namespace(clock.t)
    length, steps = xp.asarray(lengths), np.diff(_EDGES)
    away = xp.maximum(clock.t - length[clock.record], -clock.t) / length.sum()
    share = xp.clip((away[..., None] - _EDGES[:-1]) / steps, 0.0, 1.0)
    return np.sqrt(steps) * share**2 * (3 - 2 * share)


class Walk(Part):
    """A part whose weights are those of one or more walks."""

    apparatus = fleeting = True

    lengths: tuple[float, ...] = found(default=(1.0,))
    cosines: int = found(default=1)

    def placed(self, site: Site) -> Self:
        periods = sum(site.lengths) / (2 * np.pi)  # a walk that turns within a period would drive the swing
        count = int(np.clip(periods, 2, _MOST_COSINES))
        return dataclasses.replace(self, lengths=site.lengths, cosines=count)

    def features(self, clock: Clock) -> Array:
        """(..., cosines)."""
        return clock.once(_inside, self.lengths, self.cosines)

    def level(self, clock: Clock, w: Array) -> Array:
        """One walk's value, (...), for its weights with or without those of the fresh steps."""
        xp = namespace(clock.t, w)
        level = xp.einsum("...k,...k->...", self.features(clock), w[..., : self.cosines])
        if w.shape[-1] == self.cosines:
            return level
        return level + xp.einsum("...k,...k->...", clock.once(_beyond, self.lengths), w[..., self.cosines :])

    def drawn(self, w: Floats, amplitude: Floats, rng: np.random.Generator) -> tuple[Self, Floats]:
        walks = w.reshape(len(w), -1, self.cosines)
        fresh = amplitude[:, None, None] * mirrored(rng, len(w), walks.shape[1], len(_EDGES) - 1)
        return self, np.concatenate([walks, fresh], axis=-1).reshape(len(w), -1)

    def range(self, w: Floats) -> float:
        """How far the walks range over the records."""
        clock = Clock.of([np.linspace(0, length, 2 * self.cosines) for length in self.lengths])
        return float(np.ptp(self.features(clock) @ w.reshape(-1, self.cosines).T, axis=0).max())
