"""Stiffness below the smallest swing that was seen."""

from ..._arrays import Array
from ..part import Moment
from ..swing import Unseen


class UnseenStiffness(Unseen):
    """The restoring force changes by the weight each time that the swing falls by a factor of e."""

    kind = "unseen_stiffness"

    @property
    def typical(self) -> float:
        return 0.001

    def columns(self, at: Moment) -> Array:
        return (at.restoring * self.depth(at))[..., None]

    def __str__(self) -> str:
        return "stiffness at smaller swings"
