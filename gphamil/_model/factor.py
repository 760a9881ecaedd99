"""Forces that are another force times a learned factor."""

from .._arrays import Array, Floats, namespace, weighed
from .part import Force, Moment


def excess(x: Array) -> Array:
    """A factor less 1. It is 1 + x for small x, never negative, and opposite x give reciprocal factors."""
    return x + x**2 / ((1 + x**2) ** 0.5 + 1)


class Factor(Force):
    """The `excess` of a level that is linear in the weights. A subclass writes `scaled` and `bases`."""

    def scaled(self, at: Moment) -> Array:
        """The other force, (..., m)."""
        raise NotImplementedError

    def bases(self, at: Moment) -> Array:
        """The level at each weight, (..., K)."""
        raise NotImplementedError

    def height(self, at: Moment, w: Array) -> Array:
        """The level, (...)."""
        return namespace(at.q, w).asarray(weighed(self.bases(at), w))

    def columns(self, at: Moment) -> Array:
        return self.scaled(at)[..., None] * self.bases(at)[..., None, :]

    def effect(self, at: Moment, w: Array) -> Array:
        return self.scaled(at) * excess(self.height(at, w)[..., None])

    def slopes(self, at: Moment, w: Floats) -> Floats:
        x = self.height(at, w)[..., None, None]
        return self.columns(at) * (1 + x / (1 + x**2) ** 0.5)
