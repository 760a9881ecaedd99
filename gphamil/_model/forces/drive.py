"""A periodic force that was not measured, such as a motor's."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._base.arrays import Array, Floats, joined, namespace, total, weighed
from ..._settings.priors import DRIVE_DETUNING, DRIVE_STRENGTH, PRIORS
from ..frame import Frame
from ..path.clock import Clock
from ..processes.brownian import EDGES
from ..term import Force, ForceArguments, Quantities, adapted_field, on_each_coordinate

_TUNING = 2.0  # radians over the length: the prior uncertainty of the frequency
# Where the increments of those begin and end, in spans: the phase slips often, and the frequency turns slowly.
_SLIPS, _TURNS = (np.append(np.linspace(0, 1, n, endpoint=False), 1 + EDGES[::2]) for n in (48, 4))


def _shapes(clock: Clock, wanders: bool, lag: float, length: float, span: float) -> Array:
    """The ways in which the phase can move, (..., tunings): a change of frequency, then any slips and turns."""
    t = clock.t[..., None] + lag
    xp, tuning = namespace(t), t / length - 0.5
    if not wanders:
        return tuning
    slips, turns = (xp.maximum(t / span - x[:-1], 0.0) / np.diff(x) for x in (_SLIPS, _TURNS))
    return xp.concatenate(
        [tuning, xp.minimum(slips, 1.0), xp.where(turns < 1, turns**2 / 2, turns - 0.5)], -1
    )


class Drive(Force):
    """F = a cos φ(t) + b sin φ(t), with φ(t) = ``rate`` · t + δ(t), and a and b for each coordinate and record.

    The weights after a and b make up δ: one tunes the frequency, and any others are Brownian motions of that and of
    the phase.
    """

    kind = "drive"
    family = "unknown drive"
    velocity_dependent = False
    drives = explicit_time = True

    rate: float
    strength: float  # the prior's scale
    length: float  # of the stretch on which these were found
    span: float  # of the whole record
    records: int = 1
    wander: float = 0.0  # radians: the span, times how far the frequency drifts in it
    jitter: float = 0.0  # radians, by which the phase itself drifts in it
    wanders: bool = False  # whether either is above zero
    lag: float = adapted_field(default=0.0)  # of a forecast's clock behind the record's

    @property
    def log_odds(self) -> float:
        """Its prior is centred on a frequency and a strength that the record gave, so it pays for finding them."""
        band = np.pi * DRIVE_DETUNING * (1 + (np.log(self.rate) / DRIVE_DETUNING) ** 2)
        choices = max(band * self.length / (np.sqrt(2 * np.pi) * _TUNING), 1.0)
        return float(np.log(choices * np.hypot(1, DRIVE_STRENGTH / self.strength))) + (
            PRIORS["drifting drive"].log_odds if self.wanders else 0.0
        )

    def fixed_scale(self, frame: Frame) -> float:
        return self.strength

    def time_shifted(self, lag: float) -> Self:
        return dataclasses.replace(self, lag=lag)

    @property
    def _tunings(self) -> int:
        return len(_SLIPS) + len(_TURNS) - 1 if self.wanders else 1

    def size(self, frame: Frame) -> int:
        return 2 * frame.m * self.records + self._tunings

    @property
    def _gains(self) -> Array:
        """What each of the last weights adds to the phase for a unit of its `_shapes`, (tunings,)."""
        random_walks = (
            [
                self.jitter * np.diff(_SLIPS) ** 0.5,
                self.wander * np.diff(_TURNS) ** 1.5,
            ]
            if self.wanders
            else []
        )
        return namespace(self.strength).concatenate([np.array([_TUNING]), *random_walks]) / self.strength

    def _levers(self, clock: Clock) -> Array:
        numbers = self.wanders, self.lag, self.length, self.span
        return clock.once(_shapes, *numbers) if namespace(*numbers) is np else _shapes(clock, *numbers)

    def _phase(self, clock: Clock, w: Array) -> Array:
        steady = self.rate * (clock.t + self.lag - self.length / 2)
        return steady + weighed(self._levers(clock), self._gains * w[..., -self._tunings :])

    def tuned(self, w: Floats) -> Floats:
        """The mean angular frequency over the record."""
        return (
            self._phase(Clock.at(self.span - self.lag, 0), w) - self._phase(Clock.at(-self.lag, 0), w)
        ) / self.span

    def _waves(self, at: ForceArguments, w: Array, shift: float = 0.0) -> Array:
        xp, phase = namespace(at.clock.t, w), self._phase(at.clock, w)[..., None] + shift
        own = at.clock.record[..., None] == np.arange(self.records)
        return on_each_coordinate(joined(own * xp.cos(phase), own * xp.sin(phase)), at)

    def effect(self, at: ForceArguments, w: Array) -> Array:
        phase, xp = self._phase(at.clock, w)[..., None], namespace(at.clock.t, w)
        own = at.clock.record[..., None, None, None] == np.arange(self.records)
        strengths = total(own * w[..., : -self._tunings].reshape(*w.shape[:-1], -1, 2, self.records))
        return strengths[..., 0] * xp.cos(phase) + strengths[..., 1] * xp.sin(phase)

    def slopes(self, at: ForceArguments, w: Floats) -> Floats:
        by_phase = self._waves(at, w, np.pi / 2) @ w[: -self._tunings]
        return joined(
            self._waves(at, w), by_phase[..., None] * (self._gains * self._levers(at.clock))[..., None, :]
        )

    def quantities(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Quantities:
        """The force is strength · cos(2π frequency · (t − t₀) + phase), where the first record starts at t₀."""
        cosine, sine = np.moveaxis(w[:, : -self._tunings].reshape(len(w), frame.m, 2, -1)[..., 0], 2, 0)
        waves = (
            (cosine - 1j * sine) * np.exp(1j * self._phase(Clock.at(-self.lag, 0), w))[:, None] * frame.forces
        )
        phases = np.angle(waves[0]) + np.angle(waves / waves[0])
        return Quantities(
            {f"strength on {x}": np.abs(wave) for x, wave in zip(names, waves.T, strict=False)},
            {"frequency": self.tuned(w) / (2 * np.pi * frame.time)}
            | {f"phase on {x}": phase for x, phase in zip(names, phases.T, strict=False)},
        )

    def finding(self, w: Floats, prior_scale: float, frame: Frame) -> str:
        return (
            f"a drive with a period of {2 * np.pi * frame.time / self.tuned(w):.4g} acts from outside, and goes on in "
            "the forecast. A hidden mode that hardly decays would look the same"
        )

    def __str__(self) -> str:
        return "periodic drive" + (" whose frequency drifts" if self.wanders else "")
