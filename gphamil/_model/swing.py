"""The size of the swing at a moment, for parts that depend on it."""

import dataclasses
from typing import Self

from .._arrays import Array, halves, namespace
from .part import Force, Moment, Site, found

LEAST_SIZE = -3.5  # 3% of the typical swing, below which all sizes are alike


def log_size(q: Array, v: Array) -> Array:
    """The logarithm of the RMS of the state, (...), which is 0 for the record's typical swing."""
    xp = namespace(q, v)
    return xp.log((q**2 + v**2).mean(-1) / 2 + xp.exp(2 * LEAST_SIZE)) / 2


class Unseen(Force):
    """A force that acts only on swings smaller than any in the record, so that no data can rule it out."""

    family = "unseen"
    apparatus = True

    smallest: float = found(default=0.0)

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, smallest=float(log_size(*halves(site.states)).min()))

    def depth(self, at: Moment) -> Array:
        """How far the swing's logarithm is below the smallest seen, (..., 1), with the corner rounded off."""
        below = namespace(at.q, at.v).maximum(self.smallest - log_size(at.q, at.v), 0.0)[..., None]
        return below**2 / (below + 0.1)
