"""A law without a well: an unstable equilibrium, or none, as for a free mass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, state_jacobian
from .._inference.delta_method import Perturbations, pooled
from .._simulate.linear_modes import LinearModes, Motion

_VISITS = 24  # along the path, over which the law is averaged


class OpenLoop(NamedTuple):
    """The linear law that is on average that of the record, as pooled draws (1 + D, m) by rising stiffness."""

    squares: Floats  # of the undamped angular frequencies; negative where the motion runs away
    linear: list[LinearModes]

    @classmethod
    def of(cls, perturbations: Sequence[Perturbations], record: int) -> "OpenLoop":
        squares, linear = [], []
        for motion in (Motion(p, record) for p in perturbations):
            states = np.repeat(motion.path[motion.visits(_VISITS), None], len(motion.perturbations.w), axis=1)
            jacobian = state_jacobian(lambda y, x=motion: x.lossless.field(y, x.clock), states).mean(0)  # type: ignore[misc]
            squares.append(np.sort(-(np.linalg.eigvals(jacobian) ** 2).real, axis=1)[:, ::2])
            linear.append(LinearModes.about(motion, states.mean(0), jacobian))
        return cls(pooled(squares), linear)
