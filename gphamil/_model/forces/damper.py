"""Friction: a damper with direction e resists the speed s = e · q̇ with the force γ e law(s), and γ ≥ 0.

The linear ones add up to D q̇ with D = Σ γ e eᵀ, which is positive semidefinite by construction.
"""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace, stacked
from ..._settings.priors import PRIORS
from ..frame import Frame
from ..term import Force, ForceArguments

LAWS = ("dry", "linear", "quadratic")  # in order of their power of the speed
_NAMES = {"dry": "Coulomb", "linear": "viscous", "quadratic": "quadratic"}
# Of the typical speed: below it the laws are rounded off, so that the motion can come to rest.
_SMOOTHING_SPEED = 0.05
# Coulomb friction turns round within this time of each reversal, a twentieth of a period. A sharper turn falls
# between the collocation times, which then see it as process noise.
_REVERSAL = 0.3
_SMOOTH_REVERSAL = 0.7  # which leaves a law hardly any harmonic above the fifth
_SINES = np.sin(np.linspace(0, np.pi, 32, endpoint=False)) ** 2  # squared, over half a period


class Damper(Force):
    """F = −w e law(e · q̇), with w ≥ 0 and e the ``direction``. law(s) is s, s |s| or sign(s)."""

    kind = "damper_term"
    prior = "friction"
    family = "friction"
    family_log_odds = PRIORS[prior].log_odds
    passive = True

    law: str
    direction: tuple[float, ...]
    reversal: float | None = None

    @property
    def log_odds(self) -> float:
        return 0.0 if self.law == "linear" else PRIORS["nonlinear friction"].log_odds

    def _response(self, at: ForceArguments) -> Array:
        """law(s), (...)."""
        xp = namespace(at.v)
        speed = self._along(at.v)
        if self.law == "linear":
            return speed
        square = speed * speed + _SMOOTHING_SPEED**2
        if self.reversal is not None:
            square = square + (self.reversal * self._along(at.restoring)) ** 2
            # So scaled, it takes as much energy from a sinusoid as the sharp law does.
            sharp, exponent = (2 / np.pi, -0.5) if self.law == "dry" else (4 / (3 * np.pi), 0.5)
            speed = speed * (sharp / (_SINES * (_SINES + self.reversal**2 * (1 - _SINES)) ** exponent).mean())
        return speed * xp.sqrt(square) if self.law == "quadratic" else speed / xp.sqrt(square)

    def smoothed(self) -> Self:
        """The law for a weight too small to show its harmonics.

        A time grid that was not refined for them cannot hold them, and would so rule the law out.
        """
        return self if self.law == "linear" else dataclasses.replace(self, reversal=_SMOOTH_REVERSAL)

    def _along(self, x: Array) -> Array:
        first, *rest = (x[..., j] * share for j, share in enumerate(self.direction))
        return sum(rest, first)

    def columns(self, at: ForceArguments) -> Array:
        return self.effect(at, np.ones(1))[..., None]

    def effect(self, at: ForceArguments, w: Array) -> Array:
        force = self._response(at) * -w[..., 0]
        return stacked([force * share for share in self.direction])

    def in_units(self, frame: Frame) -> tuple[Floats, float]:
        """The direction in the user's units, and the factor that takes the weight to them."""
        direction = self.direction / frame.scale[: frame.m]
        size = np.abs(direction).max()
        return np.round(direction / size, 9), frame.energy * size * (size * frame.time) ** LAWS.index(
            self.law
        )

    def __str__(self) -> str:
        return f"{_NAMES[self.law]} friction"


def dampers(frame: Frame, laws: Iterable[str]) -> list[Damper]:
    """Dampers on each position and between any two, as at a joint; in a long chain, between neighbours.

    A joint moves with the sum or the difference of two modes. If its law is linear, other modes have it diagonal.
    """
    units = np.diag(frame.scale[: frame.m])
    shown = units[: frame.shown]
    pairs = itertools.combinations(shown, 2) if frame.shown <= 3 else itertools.pairwise(shown)
    directions = [*units, *(a - b for a, b in pairs)]
    axes = np.eye(frame.m)
    mixed = [axes[j] + sign * axes[h] for h, j in enumerate(frame.hidden, frame.shown) for sign in (1, -1)]
    return [
        Damper(law, tuple((e / np.linalg.norm(e)).tolist()), _REVERSAL if law == "dry" else None)
        for law in laws
        for e in directions + mixed * (law != "linear")
    ]
