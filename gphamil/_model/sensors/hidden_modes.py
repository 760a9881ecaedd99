"""Modes that have no column of their own, and show only by what they add to the others'.

Motion alone leaves their coordinates open, so these are pinned: at the equilibrium no mass, spring or linear
damper joins a hidden coordinate to any other, and it is measured by what it adds to the column that shows it best.
"""

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..._settings.priors import LAYOUT
from ..frame import Frame
from ..term import Sensor, SensorArguments


class HiddenModes(Sensor):
    """h(y)_j = y_j + Σ_k c_{jk} η_k, for the hidden modes η_k.

    c is 1 at the point that shows a mode best, and the weights are its other entries.
    """

    kind = "hidden_modes"
    prior = "hidden mode"
    family = "layout"
    nuisance = False
    essential = mixes = True

    pivots: tuple[int, ...]  # for each mode, that point
    shown: int  # the number of points that are read

    @property
    def log_odds(self) -> float:
        return super().log_odds * len(self.pivots)

    def fixed_scale(self, frame: Frame) -> float:
        return LAYOUT

    def size(self, frame: Frame) -> int:
        return len(self.pivots) * (self.shown - 1)

    def _links(self, own: bool) -> Floats:
        """(links, m, m): from a mode to its own point, or to each other one."""
        unit = np.eye(self.shown + len(self.pivots))
        pairs = [
            (h, j) for h, pivot in enumerate(self.pivots) for j in range(self.shown) if (j == pivot) == own
        ]
        links = [np.outer(unit[self.shown + h], unit[j]) for h, j in pairs]
        return np.reshape(links, (-1, *unit.shape))

    def _added(self, y: Array, links: Floats) -> Array:
        kinds = y.reshape(*y.shape[:-1], -1, links.shape[-1])
        return namespace(y).einsum("...kh,lhj->...kjl", kinds, links).reshape(*y.shape, len(links))

    def columns(self, at: SensorArguments) -> Array:
        return self._added(at.y, self._links(own=False))

    def effect(self, at: SensorArguments, w: Array) -> Array:
        own = self._added(at.y, self._links(own=True).sum(0, keepdims=True))[..., 0]
        return own + super().effect(at, w) if self.shown > 1 else own

    def __str__(self) -> str:
        return f"{len(self.pivots)} hidden mode{'s' if len(self.pivots) > 1 else ''}"
