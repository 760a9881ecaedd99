"""Features of the mass matrix: fixed matrices, each times monomials in q."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from .monomials import Monomials


class Inertia(NamedTuple):
    """S shapes times F profiles, or times 1. The weights run through the shapes first."""

    shapes: Floats  # (S, m, m)
    profile: Monomials | None = None  # each zero at the data's centre

    @property
    def size(self) -> int:
        return len(self.shapes) * (self.profile.size if self.profile else 1)

    def merged(self, other: "Inertia") -> "Inertia | None":
        """Both as one set, which is quicker to evaluate, if they can be."""
        if not (self.profile and other.profile and np.array_equal(self.shapes, other.shapes)):
            return None
        profile = self.profile.merged(other.profile)
        return Inertia(self.shapes, profile) if profile else None
