"""A force that depends on the velocity and does no work: that of a magnetic field, or the Coriolis force."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..frame import Frame
from ..term import Force, ForceArguments, Quantities


class Gyroscopic(Force):
    """F_i = Σ_j G_ij q̇_j with G_ij = −G_ji = w_k, for the kth pair i < j.

    It is the force of H = ½ (p − A)ᵀ M⁻¹ (p − A) + V with the vector potential A = −G q / 2. A Gauss-Legendre step
    commutes with the linear map from p to M q̇, and so stays symplectic.
    """

    kind = "gyroscopic"
    prior = "gyroscopic"
    family = "gyroscopic"

    def columns(self, at: ForceArguments) -> Array:
        unit = np.eye(at.v.shape[-1])
        generators = [np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(unit, 2)]
        return namespace(at.v).einsum("kij,...j->...ik", np.array(generators), at.v)

    def quantities(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Quantities:
        forces = {}
        for k, (i, j) in enumerate(itertools.combinations(range(frame.m), 2)):
            unit = frame.energy * frame.time / (frame.scale[i] * frame.scale[j])
            forces[f"gyroscopic {names[i]}, {names[j]}"] = unit * w[:, k]
        return Quantities(forces, {})

    def __str__(self) -> str:
        return "a gyroscopic force"
