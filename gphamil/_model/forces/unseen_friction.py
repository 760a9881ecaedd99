"""Friction below the smallest swing that was seen: a pivot may begin to stick, or a joint cease to slip."""

import dataclasses
from typing import Self

from ..._arrays import Array, halves, namespace
from ..part import Force, Moment, Site, found
from ..swing import log_size


class UnseenFriction(Force):
    """It acts only where the record never went, so no data rule it out. At weight 1 all friction turns dry."""

    kind = "unseen_friction"
    prior = "friction at smaller amplitudes"
    family = "wander"
    apparatus = scales_drag = True

    smallest: float = found(default=0.0)

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, smallest=float(log_size(*halves(site.states)).min()))

    def _excess(self, at: Moment) -> Array:
        """The smallest swing seen over the present one, less 1; and 0 above that, with the corner rounded off."""
        xp = namespace(at.q, at.v)
        depth = xp.maximum(self.smallest - log_size(at.q, at.v), 0.0)[..., None]
        return xp.expm1(depth**2 / (depth + 0.1))

    def columns(self, at: Moment) -> Array:
        return (at.drag * self._excess(at))[..., None]

    def effect(self, at: Moment, w: Array) -> Array:
        xp = namespace(at.drag, w)
        return at.drag * xp.maximum(xp.minimum(w, 2.0) * self._excess(at), -1.0)  # more would only stiffen

    def __str__(self) -> str:
        return "friction at smaller swings"
