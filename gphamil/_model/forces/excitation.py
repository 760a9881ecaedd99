"""Negative damping, and the nonlinear damping that ends its growth on a limit cycle."""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..._settings.priors import PRIORS
from ..frame import Frame
from ..term import Force, ForceArguments, Term


class Excitation(Force):
    """F = w q̇ on one ``coordinate``, with w ≥ 0: flutter, a squealing brake, or an amplifier."""

    kind = prior = "excitation"
    family = "friction"
    family_log_odds = PRIORS["friction"].log_odds
    bounded = damps = feeds = True

    coordinate: int

    def columns(self, at: ForceArguments) -> Array:
        return (at.v * np.eye(at.v.shape[-1])[self.coordinate])[..., None]

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return "the damping of small oscillations is negative: something feeds them"

    def __str__(self) -> str:
        return "negative damping"


class Saturation(Force):
    """Van der Pol's F = −(w₁ q + w₂ q²) q̇, which is ``of`` "q", or Rayleigh's F = −w q̇³, which is of "v".

    The first weight only moves the centre of q.
    """

    kind = prior = "saturation"
    family = "friction"
    family_log_odds = PRIORS["friction"].log_odds
    damps = True

    coordinate: int
    of: str

    @property
    def requires(self) -> Sequence[Term]:
        """Alone, it would be a friction that may turn negative where no data show it."""
        return [Excitation(self.coordinate)]

    def columns(self, at: ForceArguments) -> Array:
        q, v = at.q[..., self.coordinate], at.v[..., self.coordinate]
        laws = namespace(q, v).stack([q * v, q * q * v] if self.of == "q" else [v * v * v], axis=-1)
        return -laws[..., None, :] * np.eye(at.v.shape[-1])[:, [self.coordinate]]

    def __str__(self) -> str:
        return "van der Pol damping" if self.of == "q" else "Rayleigh damping"
