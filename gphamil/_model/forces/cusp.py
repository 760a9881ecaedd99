"""A stiffness that is not smooth at rest, as with a rolling pivot, a bolted joint or a liquid's edge.

A smooth potential makes the frequency level off as the swing dies away. These forces make it go on changing.
"""

from ..._arrays import Array, namespace
from ..part import Force, Moment

_ROUNDING = 0.1  # of the typical swing


class Cusp(Force):
    """The restoring force is times 1 + w r^power, with r the distance from the data's centre."""

    kind = "cusp"
    family = "cusp"
    drags = False
    apparatus = True

    power: int

    @property
    def typical(self) -> float:
        return 0.005 if self.power > 0 else 0.001

    @property
    def odds(self) -> float:
        return 2.0

    def columns(self, at: Moment) -> Array:
        distance = namespace(at.q).sqrt((at.q**2).mean(-1, keepdims=True) + _ROUNDING**2)
        return (at.restoring * distance**self.power)[..., None]

    def __str__(self) -> str:
        return "stiffness that changes near rest"
