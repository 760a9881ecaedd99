"""A periodic force from outside, such as a motor's hum, or the pull of a mode that is not measured."""

import dataclasses
from typing import Self

import numpy as np

from ..._arrays import Array, Floats, namespace
from ..frame import Frame
from ..part import Force, Moment, Site, found

# Three lines, closer than the record can resolve, leave the frequency in doubt. Their offsets are in radians
# over the whole record.
_OFFSETS, _SHARES = np.array([0.0, -1.5, 1.5]), np.array([0.8, 0.4, 0.4])


class Drive(Force):
    """A sinusoid near an angular frequency, on each position."""

    kind = "drive"
    family = "unknown drive"
    drags = False
    apparatus = True
    typical = 0.03  # enough to keep up a third of the swing against light friction
    odds = 3.0  # its frequency is the best of a few

    rate: float
    length: float = found(default=1.0)

    def placed(self, site: Site) -> Self:
        return dataclasses.replace(self, length=max(site.lengths))

    def columns(self, at: Moment) -> Array:
        xp, m = namespace(at.clock.t), at.q.shape[-1]
        phases = (at.clock.t - self.length / 2)[..., None] * (self.rate + _OFFSETS / self.length)
        waves = xp.concatenate([_SHARES * xp.cos(phases), _SHARES * xp.sin(phases)], axis=-1)
        return (np.eye(m)[..., None] * waves[..., None, None, :]).reshape(*waves.shape[:-1], m, -1)

    def finding(self, w: Floats, amplitude: float, frame: Frame) -> str:
        period = 2 * np.pi * frame.time / self.rate
        return (
            f"a force with a period near {period:.3g} acts from outside, or from a mode that is not measured"
        )

    def warning(self, w: Floats) -> str:
        return (
            "the motion is pushed by a periodic force that was not measured. The forecast takes it for a steady "
            "drive; if it is another mode of the system, the band is too narrow"
        )

    def __str__(self) -> str:
        return "periodic drive"
