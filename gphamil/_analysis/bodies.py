"""The masses of a system of bodies, and the force between them."""

import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._base.arrays import Floats
from .._inference.delta_method import Perturbations, pooled
from .._model.bodies import BodySystem
from .intervals import Coefficient, Estimates, interval


def masses(perturbations: Sequence[Perturbations], names: Sequence[str], level: float) -> list[Coefficient]:
    """Each under the name of its body's first column."""
    logs = pooled([np.log(cast(BodySystem, p.system).masses) for p in perturbations])
    draws = np.exp(logs - logs[:, :1]).T
    return [
        interval(name, x, level) for name, x in zip(names[:: len(names) // len(draws)], draws, strict=True)
    ]


def interaction(perturbations: Sequence[Perturbations], r: Floats, closed: bool, level: float) -> Estimates:
    """In a ``closed`` chain a constant tension moves nothing, so the one at r = 0 is taken off."""

    def derivative(p: Perturbations) -> Floats:
        system, frame = cast(BodySystem, p.system), p.model.objective.features.frame
        first_link = dataclasses.replace(system.interaction, couplings=system.interaction.couplings[:, :1])
        slopes = first_link.link_gradients(np.append(r, 0.0)[: len(r) + closed, None])[..., 0]
        if closed:
            slopes = slopes[:, :-1] - slopes[:, -1:]
        return frame.energy * slopes / system.masses[:, :1]

    return interval("interaction", pooled([derivative(p) for p in perturbations]), level)
