"""The part of H's prior that no orbit informs: H and F(H) have the same orbits, and where F′ = 1 the same motion.

Like a kernel's remainder beyond its features, it is drawn from the prior. F is the identity over the energies that
were seen, so the likelihood does not depend on it. Beyond them F′ bends, which changes the frequency.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, namespace
from .._base.pytree import batched
from .._inference.estimate import Estimate
from .._model.dynamics import CanonicalSystem, System
from .._settings.priors import REPARAMETRISED


class Reparametrisation(NamedTuple):
    """One F for each draw, with F′(E) = 1 + ½ tanh(2 ``rate`` × the distance of E from the energies seen)."""

    lowest: Floats  # (size,) the energies seen
    highest: Floats
    rate: Floats

    @classmethod
    def draw(
        cls, estimate: Estimate, system: System, u: Floats, rng: np.random.Generator
    ) -> "Reparametrisation | None":
        if not estimate.anharmonicity:
            return None
        o, states, pairs = estimate.objective, estimate.states, u.shape[1] // 2
        seen = system.energy(o.grid.design(list(o.grid.spans)) @ u)
        virial = np.abs((estimate.system.gradient(states) * (states - states.mean(0))).sum(1)).mean() / 2
        included = rng.permutation(pairs) < REPARAMETRISED * pairs
        rates = estimate.anharmonicity / virial * rng.standard_normal(pairs) * included
        return cls(seen.min(0), seen.max(0), np.outer(rates, [1, -1]).ravel())

    def _argument(self, energy: Array) -> Array:
        return 2 * self.rate * (energy - namespace(energy).clip(energy, self.lowest, self.highest))

    def __call__(self, energy: Array) -> Array:
        xp, x = namespace(energy), self._argument(energy)
        return energy + (xp.logaddexp(x, -x) - np.log(2)) / xp.where(self.rate, 4 * self.rate, np.inf)

    def through(self, system: System, y: Array) -> System:
        """The system of F(H) along the orbits through the states (size, 2m), on each of which F′ is constant."""
        energy = system.energy(y)
        slope = 1 + namespace(energy).tanh(self._argument(energy)) / 2
        return ScaledSystem(system.applied, system.function, slope[:, None])


class ScaledSystem(CanonicalSystem):
    """H times a ``factor``."""

    factor: Array = batched()  # (size, 1)

    def energy(self, y: Array) -> Array:
        return self.factor[:, 0] * super().energy(y)

    def gradient(self, z: Array) -> Array:
        return self.factor * super().gradient(z)

    def velocity(self, z: Array) -> Array:
        return self.factor * super().velocity(z)

    def force(self, z: Array) -> Array:
        return self.factor * super().force(z)
