"""A periodic force that was not measured, such as a motor's."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array, Floats, namespace
from ..frame import Frame
from ..part import Figures, Force, Moment, on_each_coordinate

_TUNING = 2.0  # radians over the length: the prior doubt about the frequency


class Drive(Force):
    """A sinusoid on each coordinate, with a strength and a phase in each record. The last weight tunes it."""

    kind = "drive"
    family = "unknown drive"
    drags = False
    drives = timed = True
    odds = 4.0  # its frequency and its strength are the best of a few

    rate: float
    strength: float  # the prior's scale
    length: float  # of the stretch on which these were found
    records: int = 1

    def fixed_amplitude(self, frame: Frame) -> float:
        return self.strength

    def size(self, frame: Frame) -> int:
        return 2 * frame.m * self.records + 1

    def _rate(self, w: Array) -> Array:
        return self.rate + w[..., -1] * _TUNING / (self.strength * self.length)

    def _waves(self, at: Moment, w: Array, shift: float = 0.0) -> Array:
        """(..., m, K − 1)."""
        xp = namespace(at.clock.t, w)
        phase = ((at.clock.t - self.length / 2) * self._rate(w) + shift)[..., None]
        own = at.clock.record[..., None] == np.arange(self.records)
        return on_each_coordinate(xp.concatenate([own * xp.cos(phase), own * xp.sin(phase)], axis=-1), at)

    def effect(self, at: Moment, w: Array) -> Array:
        return (self._waves(at, w) * w[..., None, :-1]).sum(-1)

    def slopes(self, at: Moment, w: Floats) -> Floats:
        by_phase = self._waves(at, w, np.pi / 2) @ w[:-1]
        lever = (at.clock.t / self.length - 0.5) * _TUNING / self.strength
        return np.concatenate([self._waves(at, w), (by_phase * lever[..., None])[..., None]], axis=-1)

    def figures(self, w: Floats, frame: Frame, names: Sequence[str], inputs: Sequence[str]) -> Figures:
        """The force is strength · cos(2π frequency · (t − t₀) + phase), where the first record starts at t₀."""
        cosine, sine = np.moveaxis(w[:, :-1].reshape(len(w), frame.m, 2, -1)[..., 0], 2, 0)
        waves = (cosine - 1j * sine) * np.exp(-0.5j * self.length * self._rate(w))[:, None] * frame.forces
        phases = np.angle(waves[0]) + np.angle(waves / waves[0])
        return Figures(
            {f"strength on {x}": np.abs(wave) for x, wave in zip(names, waves.T, strict=False)},
            {"frequency": self._rate(w) / (2 * np.pi * frame.time)}
            | {f"phase on {x}": phase for x, phase in zip(names, phases.T, strict=False)},
        )

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        return (
            f"a drive with a period of {2 * np.pi * frame.time / self._rate(w):.4g} acts from outside, and goes on in "
            "the forecast. A hidden mode that hardly decays would look the same"
        )

    def __str__(self) -> str:
        return "periodic drive"
