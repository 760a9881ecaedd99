"""What one orbit cannot tell: how the frequency changes with the energy.

H and F(H) have the same orbits, and where F' = 1 the same motion on them. So beyond the energies that were
seen, the pace rests on the form that the evidence chose for its simplicity. A share of the draws allows for
that choice being wrong, by an F that is the identity over the energies seen and bends outside them.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, namespace
from .._inference.estimate import Estimate
from .._model.dynamics import CanonicalSystem, System
from .._pytree import batched

_SHARE = 0.3


class Shear(NamedTuple):
    """One F for each draw."""

    lowest: Floats  # (size,) the energies seen
    highest: Floats
    rate: Floats  # (size,) F''/F' just beyond them

    @classmethod
    def draw(cls, estimate: Estimate, system: System, u: Floats, rng: np.random.Generator) -> "Shear":
        grid, states, pairs = estimate.objective.grid, estimate.states, u.shape[1] // 2
        seen = system.energy(grid.design(list(grid.spans)) @ u)
        virial = np.abs((estimate.system.gradient(states) * (states - states.mean(0))).sum(1)).mean() / 2
        rates = (
            estimate.shear / virial * rng.standard_normal(pairs) * (rng.permutation(pairs) < _SHARE * pairs)
        )
        return cls(seen.min(0), seen.max(0), np.outer(rates, [1, -1]).ravel())

    def _bend(self, energy: Floats) -> Floats:
        return 2 * self.rate * (energy - namespace(energy).clip(energy, self.lowest, self.highest))

    def pace(self, energy: Floats) -> Floats:
        """F', which stays between ½ and 1½."""
        return 1 + namespace(energy).tanh(self._bend(energy)) / 2

    def __call__(self, energy: Floats) -> Floats:
        xp, bend = namespace(energy), self._bend(energy)
        return energy + (xp.logaddexp(bend, -bend) - np.log(2)) / xp.where(self.rate, 4 * self.rate, np.inf)


class Paced(CanonicalSystem):
    """A system whose clock runs at another pace, as that of F(H) does along any one orbit."""

    pace: Array = batched()  # (size, 1)

    @classmethod
    def of(cls, system: System, pace: Array) -> "Paced":
        return cls(system.applied, system.function, pace[:, None])

    def energy(self, y: Array) -> Array:
        return self.pace[:, 0] * super().energy(y)

    def gradient(self, z: Array) -> Array:
        return self.pace * super().gradient(z)

    def velocity(self, z: Array) -> Array:
        return self.pace * super().velocity(z)

    def force(self, z: Array) -> Array:
        return self.pace * super().force(z)
