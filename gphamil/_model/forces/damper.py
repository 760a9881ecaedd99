"""Friction: a damper with direction e resists the speed s = e · q̇ with the force γ e law(s), and γ ≥ 0.

The linear ones add up to D q̇ with D = Σ γ e eᵀ, which is positive semidefinite by construction.
"""

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterable
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace, stacked
from ..._settings.priors import COULOMB_REPEATABILITY, DASHPOT, PRIORS
from ..frame import Frame
from ..term import Force, ForceArguments, Term, weight_slopes
from . import coulomb

LAWS = ("dry", "linear", "quadratic")  # in order of their power of the speed
_NAMES = {"dry": "Coulomb", "linear": "viscous", "quadratic": "quadratic"}
_SMOOTHING_SPEED = 0.05  # of the typical speed: below it a law that does not stick is rounded off
_SMOOTH_REVERSAL = 0.7  # which leaves a law hardly any harmonic above the fifth


class Damper(Force):
    """F = −w e law(e · q̇), with w ≥ 0 and e the ``direction``. law(s) is s, s |s| or sign(s).

    The last two are rounded off within the time ``reversal`` of each turn. With ``static`` friction the last sticks.
    """

    kind = "damper_term"
    family = "friction"
    family_log_odds = PRIORS[family].log_odds
    passive = True

    law: str
    direction: tuple[float, ...]
    reversal: float | None = None
    static: bool = False
    heavy: bool = False  # which part of the prior's mixture it is in

    @property
    def prior(self) -> str:  # type: ignore[override]
        return "heavy friction" if self.heavy else "friction"

    @property
    def sticks(self) -> bool:
        return self.static

    @property
    def key(self) -> Hashable:
        return self.kind, self.law, self.direction, self.heavy

    @property
    def log_odds(self) -> float:
        nonlinear = self.law != "linear"
        return nonlinear * PRIORS["nonlinear friction"].log_odds + self.heavy * PRIORS[self.prior].log_odds

    def _response(self, at: ForceArguments, w: Array) -> Array:
        """law(s), (...)."""
        speed = self._along(at.v)
        if self.law == "linear":
            return speed
        if self.static:
            return coulomb.sliding(speed, self._along(at.restoring + at.pushes), w[..., 0], self.reversal)
        square = speed * speed + _SMOOTHING_SPEED**2
        if self.reversal is not None:
            square = square + (self.reversal * self._along(at.restoring)) ** 2
            speed = speed / coulomb.rounding_loss(LAWS.index(self.law), self.reversal)
        root = namespace(square).sqrt(square)
        return speed * root if self.law == "quadratic" else speed / root

    def smoothed(self) -> Self:
        """The law for a weight too small to show its harmonics.

        A time grid that was not refined for them cannot hold them, and would so rule the law out.
        """
        return self if self.law == "linear" else dataclasses.replace(self, reversal=_SMOOTH_REVERSAL)

    def sharpened(self) -> Self:
        """Coulomb's law with a quicker turn, for a motion that is slow beside the load."""
        return (
            dataclasses.replace(self, reversal=self.reversal / 2) if self.static and self.reversal else self
        )

    def _along(self, x: Array) -> Array:
        first, *rest = (x[..., j] * share for j, share in enumerate(self.direction))
        return sum(rest, first)

    def _directed(self, force: Array) -> Array:
        return stacked([force * share for share in self.direction])

    def size(self, frame: Frame) -> int:
        return 1

    def coefficient(self, w: Array) -> Array:
        return w[..., 0]

    def effect(self, at: ForceArguments, w: Array) -> Array:
        return self._directed(self._response(at, w) * -self.coefficient(w))

    def slopes(self, at: ForceArguments, w: Floats) -> Floats:
        if self.static:
            return weight_slopes(functools.partial(self.effect, at), w)
        return self._directed(-self._response(at, w))[..., None]

    def holding(self, at: ForceArguments, w: Array) -> Array:
        speed, load = self._along(at.v), self._along(at.restoring + at.pushes)
        return self._directed(coulomb.holding(speed, load, w[..., 0], self.reversal))

    def in_new_run(self, w: Floats, factors: Floats) -> Floats:
        """A dry contact wears and warms, so its level never quite repeats, however steady one record was."""
        return w * np.exp(COULOMB_REPEATABILITY * factors) if self.law == "dry" else w

    def in_units(self, frame: Frame) -> tuple[Floats, float]:
        """The direction in the user's units, and the factor that takes the weight to them."""
        direction = self.direction / frame.scale[: frame.m]
        size = np.abs(direction).max()
        return np.round(direction / size, 9), frame.energy * size * (size * frame.time) ** LAWS.index(
            self.law
        )

    def __str__(self) -> str:
        return f"{_NAMES[self.law]} friction"


class Dashpot(Damper):
    """The viscous damper of a motion that does not oscillate, with a log-normal prior about the coefficient ``given``.

    One exponential is fitted as well by any spring and damper on a line. Priors about zero would put the MAP at that
    line's end, where there is no spring.
    """

    kind = "dashpot"
    bounded = False
    essential = True

    given: float = 1.0

    @property
    def log_odds(self) -> float:
        """A record that never swings back is as likely to be of a damped motion as a piece of a free one."""
        return -self.family_log_odds

    def fixed_scale(self, frame: Frame) -> float:
        return DASHPOT

    def coefficient(self, w: Array) -> Array:
        return self.given * namespace(w).exp(w[..., 0])

    def slopes(self, at: ForceArguments, w: Floats) -> Floats:
        return super().slopes(at, w) * self.coefficient(w)


def is_heavy(terms: Iterable[Term]) -> bool:
    return any(term.prior == "heavy friction" for term in terms)


def dampers(frame: Frame, laws: Iterable[str], heavy: bool = False) -> list[Damper]:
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
        Damper(law, tuple((e / np.linalg.norm(e)).tolist()), coulomb.REVERSAL if dry else None, dry, heavy)
        for law, dry in ((law, law == "dry") for law in laws)
        for e in directions + mixed * (law != "linear")
    ]
