"""Friction below the smallest swing that was seen: a pivot may begin to stick, or a joint cease to slip."""

from ..._arrays import Array, namespace
from ..part import Moment
from ..swing import Unseen


class UnseenFriction(Unseen):
    """At weight 1 the friction no longer falls with the swing, as if it were all dry."""

    kind = "unseen_friction"
    scales_drag = True

    @property
    def typical(self) -> float:
        return 0.25  # which puts dry friction at the edge of a 90% band

    def columns(self, at: Moment) -> Array:
        return (at.drag * namespace(at.drag).expm1(self.depth(at)))[..., None]

    def effect(self, at: Moment, w: Array) -> Array:
        xp = namespace(at.drag, w)
        return at.drag * xp.maximum(
            xp.minimum(w, 2.0) * xp.expm1(self.depth(at)), -1.0
        )  # more would only stiffen

    def __str__(self) -> str:
        return "friction at smaller swings"
