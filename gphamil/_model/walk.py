"""A slow random walk, which a part can multiply with anything to make it wander.

Over a record the walk is Brownian motion less its mean, in its own cosines, and moves by 1 in the longest record's
length. Several records each have a walk and a level of their own, less what all share, which is the law's to give.
Past a record's ends each draw walks on by fresh steps of growing length.
"""

import dataclasses
from typing import ClassVar, Self

import numpy as np

from .._arrays import Array, Floats, mirrored, namespace, weighed
from .clock import Clock
from .part import Part, Site, found

_MOST_COSINES = 16  # they hold 96% of a walk's variance; anything faster is the slack's or the noise's
_REACH = 10  # lengths of the record, over which a trend levels off
# Where the fresh steps begin and end, in lengths of the records. The last ends beyond 100.
EDGES = np.append(0.0, 1.45 ** np.arange(21) / _MOST_COSINES)


def departures(clock: Clock, records: int) -> Array:
    """(..., records): what a weight for each record does in this one, once their mean is taken off."""
    return (clock.record[..., None] == np.arange(records)) - 1 / records


def in_each_record(features: Array, clock: Clock, records: int) -> Array:
    """Features (..., k) as (..., records × k), so that each record has weights of its own."""
    own = (clock.record[..., None] == np.arange(records))[..., None] * features[..., None, :]
    return own.reshape(*own.shape[:-2], -1)


def trend(clock: Clock, length: float) -> Array:
    """(...): it rises by 1 over a record of that length, through 0 in its middle, and levels off far beyond it."""
    return _REACH * namespace(clock.t).tanh((clock.t / length - 0.5) / _REACH)


def _inside(clock: Clock, lengths: tuple[float, ...], count: int) -> Array:
    xp = namespace(clock.t)
    length, rates = xp.asarray(lengths), np.pi * np.arange(len(lengths) == 1, count + 1)
    place = xp.clip(clock.t, 0.0, length[clock.record]) / length.max()
    waves = np.sqrt(2) / np.maximum(rates, np.pi) * xp.cos(rates * place[..., None])
    if len(lengths) == 1:
        return waves
    own = departures(clock, len(lengths))[..., None] * waves[..., None, :]
    return own.reshape(*own.shape[:-2], -1)


def _beyond(clock: Clock, lengths: tuple[float, ...]) -> Array:
    xp = namespace(clock.t)
    length, steps = xp.asarray(lengths), np.diff(EDGES)
    away = xp.maximum(clock.t - length[clock.record], -clock.t) / length.max()
    share = xp.clip((away[..., None] - EDGES[:-1]) / steps, 0.0, 1.0)
    return np.sqrt(steps) * share**2 * (3 - 2 * share)


class Walk(Part):
    """A part whose weights are those of one or more walks."""

    apparatus = fleeting = True
    cosines_a_period: ClassVar[int] = 1  # a force that turned within a period would drive the swing
    most_cosines: ClassVar[int] = _MOST_COSINES

    lengths: tuple[float, ...] = found(default=(1.0,))
    cosines: int = found(default=1)

    def placed(self, site: Site) -> Self:
        periods, most = max(site.lengths) / (2 * np.pi), self.most_cosines // len(site.lengths)
        count = int(np.clip(self.cosines_a_period * periods, min(2, most), most))
        return dataclasses.replace(super().placed(site), lengths=site.lengths, cosines=count)

    @property
    def count(self) -> int:
        """Of one walk's weights inside the records."""
        return self.cosines if len(self.lengths) == 1 else len(self.lengths) * (self.cosines + 1)

    def features(self, clock: Clock) -> Array:
        """(..., count)."""
        return clock.once(_inside, self.lengths, self.cosines)

    def level(self, clock: Clock, w: Array) -> Array:
        """One walk's value, (...), for its weights with or without those of the fresh steps."""
        level = weighed(self.features(clock), w[..., : self.count])
        if w.shape[-1] == self.count:
            return level
        return level + weighed(clock.once(_beyond, self.lengths), w[..., self.count :])

    def drawn(self, w: Floats, amplitude: Floats, rng: np.random.Generator) -> tuple[Self, Floats]:
        walks = w.reshape(len(w), -1, self.count)
        fresh = amplitude[:, None, None] * mirrored(rng, len(w), walks.shape[1], len(EDGES) - 1)
        return self, np.concatenate([walks, fresh], axis=-1).reshape(len(w), -1)

    def on_average(self, w: Floats) -> Floats:
        return w * (len(self.lengths) > 1) * (np.arange(w.shape[1]) % (self.cosines + 1) == 0)

    def range(self, w: Floats) -> float:
        """How far the walks range over the records."""
        clock = Clock.of([np.linspace(0, length, 2 * self.cosines + 2) for length in self.lengths])
        return float(np.ptp(self.features(clock) @ w.reshape(-1, self.count).T, axis=0).max())
