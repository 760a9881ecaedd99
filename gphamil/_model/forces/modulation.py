"""Slow changes of the law: the stiffness or the friction, times a Gaussian process of some covariate."""

import dataclasses
from collections.abc import Hashable
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, namespace
from ..frame import Frame
from ..processes.base import Process
from ..term import FitContext, Force, ForceArguments

STIFFNESS, FRICTION = "stiffness", "friction"
_ONE_RIG = 0.05  # of the period: more than warmth, wear or a new mounting changes it between runs

# By the row in the table of priors: the term's name, and what a summary says of its relative change.
_WORDS = {
    "stiffness by time": ("time-varying stiffness", "the period varies, by {:.2%} within the record"),
    "stiffness by trend": (
        "stiffness trend",
        "the period drifts, by {:+.2%} over the record; the forecast carries that on",
    ),
    "stiffness by amplitude": (
        "amplitude-dependent stiffness",
        "the period{whose} departs from that of H by {:.2%} over the amplitudes seen",
    ),
    "stiffness by run": (
        "run-dependent stiffness",
        "the period differs between the records, by up to {:.2%}",
    ),
    "friction by time": ("time-varying friction", "the rate of decay varies, by {:.0%} within the record"),
    "friction by run": (
        "run-dependent friction",
        "the friction differs between the records, by up to {:.0%}",
    ),
    "friction by amplitude": (
        "amplitude-dependent friction",
        "the friction{whose} departs from its law by {:.0%} over the amplitudes seen",
    ),
    "friction by velocity": (
        "a friction curve",
        "the friction departs from its law by {:.0%} over the velocities seen",
    ),
    "friction by position": (
        "position-dependent friction",
        "the friction changes with the position, by {:.0%} over a typical amplitude",
    ),
    "friction at smaller amplitudes": ("friction at smaller amplitudes", ""),
}


class Modulation(Force):
    """F → F · g(f), where F is the restoring force or all friction, and f is a Gaussian `Process`.

    The link is g(f) = f + √(1 + f²), which is positive and gives reciprocal factors for opposite f. Where the change
    is small, or is meant to reach zero, it is max(1 + f, 0).
    """

    kind = "modulation"

    of: str  # `STIFFNESS` or `FRICTION`
    f: Process
    mode: int | None = None  # the one coordinate that it acts on, if not on all

    @property
    def prior(self) -> str:  # type: ignore[override]
        if self.f.covariate == "smaller amplitudes":
            return f"{self.of} at {self.f.covariate}"
        return f"{self.of} by {self.f.covariate}"

    @property
    def key(self) -> Hashable:
        return self.prior, self.mode

    @property
    def nuisance(self) -> bool:  # type: ignore[override]
        """A dependence on the position is part of one fixed law."""
        return self.f.covariate != "position"

    @property
    def family(self) -> str:  # type: ignore[override]
        return "modulation" if self.nuisance else self.prior

    @property
    def scales_friction(self) -> bool:  # type: ignore[override]
        return self.of == FRICTION

    @property
    def velocity_dependent(self) -> bool:  # type: ignore[override]
        return self.of == FRICTION or self.f.of_state

    @property
    def run_specific(self) -> bool:  # type: ignore[override]
        return self.f.run_specific

    @property
    def per_record(self) -> bool:  # type: ignore[override]
        return self.f.covariate == "run"

    @property
    def _linear(self) -> bool:
        return not self.velocity_dependent or self.f.covariate == "smaller amplitudes"

    def mimics_potential(self, frame: Frame) -> bool:
        return self.of == STIFFNESS and self.f.of_state

    def adapted(self, context: FitContext) -> Self:
        return dataclasses.replace(self, f=self.f.adapted(context))

    def _force(self, at: ForceArguments) -> Array:
        force = at.drag if self.of == FRICTION else at.restoring
        if self.mode is None:
            return force
        return force * (np.arange(force.shape[-1]) == self.mode)

    def _excess(self, f: Array) -> Array:
        """g(f) − 1."""
        if self._linear:
            return namespace(f).maximum(f, -1.0)
        return f + f**2 / ((1 + f**2) ** 0.5 + 1)

    def columns(self, at: ForceArguments) -> Array:
        return self._force(at)[..., None] * self.f.features(at)[..., None, :]

    def effect(self, at: ForceArguments, w: Array) -> Array:
        return self._force(at) * self._excess(self.f.value(at, w)[..., None])

    def slopes(self, at: ForceArguments, w: Floats) -> Floats:
        if self._linear:
            return self.columns(at)
        f = self.f.value(at, w)[..., None, None]
        return self.columns(at) * (1 + f / (1 + f**2) ** 0.5)

    def sample(self, w: Floats, prior_scale: Floats, rng: np.random.Generator) -> tuple[Self, Floats]:
        return self, self.f.sample(w, prior_scale, rng)

    def in_new_run(self, w: Floats, factors: Floats) -> Floats:
        if not self.per_record:
            return super().in_new_run(w, factors)
        n = w.shape[1]  # the spread of all runs counts, for the first may be the most usual one
        return factors * w.std(1, keepdims=True) * np.eye(1, n) * n / (n - 1)

    def on_average(self, w: Floats) -> Floats:
        """In a decay, a change of the friction cannot be told from its law, so it counts at the times that it acted."""
        return w if self.of == FRICTION else self.f.on_average(w)

    def change(self, w: Floats) -> float:
        """Of the friction or of the period, over the records."""
        excess = self._excess(self.f.visited() @ w)
        if self.of == FRICTION:
            return float(np.ptp(excess))
        return float(-w[0] if self.f.covariate == "trend" else np.ptp(excess)) / 2

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        whose = "" if self.mode is None else f" of mode {self.mode + 1}"
        return _WORDS[self.prior][1].format(self.change(w), whose=whose)

    def warning(self, w: Floats) -> str | None:
        change = self.change(w)
        if self.prior == "stiffness by run" and change > _ONE_RIG:
            return (
                f"the records cannot share one H: their periods differ by {change:.1%} beyond what it gives. Each "
                "has a stiffness of its own, and H is their mean. Give a formula with per_run, or fit them one by one"
            )
        # A joint changes the friction of one mode by as much.
        if self.prior in ("friction by time", "friction by amplitude") and self.mode is None and change > 1:
            return (
                f"the motion does not die away as under any friction: its rate of decay changes by {change:.0%} within "
                "the record. Energy may be passing to a mode that is not measured, or coming from a drive, and may "
                "come back"
            )
        return None

    def __str__(self) -> str:
        return _WORDS[self.prior][0]
