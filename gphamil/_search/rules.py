"""What a search may learn and what the user has fixed, in the model's units."""

import dataclasses

import numpy as np

from .. import _limits
from .._arrays import Floats
from .._model.frame import Frame
from .._model.settings import Model
from .._model.structure import Term, terms_of
from .._model.time import WIDTH, TimeGrid
from .scaling import Scaled

LEAST_SLACK = 1e-6  # below this the normal equations are past float64
LEAST_NOISE = 1e-6
FINER = 1.35  # one refinement divides the time scale by this
_LEAST_LENGTH = 0.11


@dataclasses.dataclass(frozen=True, eq=False)
class Rules:
    """A field that is None is to be learned."""

    frame: Frame
    spreads: Floats
    least_noise: Floats
    kernel: tuple[Term, ...] | None
    friction: bool | None
    noise: Floats | None
    slack: Floats | None
    length: float | None
    collocation: list[Floats] | None
    strictness: float = 1.0  # how much smaller than usual a negligible slack must be
    mute_velocities: bool = False  # whether all readings of a velocity count as just one

    @classmethod
    def of(cls, data: Scaled, model: Model) -> "Rules":
        frame = data.frame
        level, slack = (model._per_component(name, frame.m) for name in ("noise", "slack"))
        collocation = model._collocation(len(data.times))
        return cls(
            frame,
            data.spreads,
            np.maximum(LEAST_NOISE * data.spreads, data.quanta / np.sqrt(12) * (level is None)),
            None if model.kernel is None else terms_of(model.kernel, frame),
            None if model.friction is None else bool(model.friction),
            None if level is None else level / frame.scale,
            None if slack is None else slack * frame.time / frame.scale,
            None if model.time_scale is None else model.time_scale / frame.time,
            None if collocation is None else [frame.model_time(t, r) for r, t in enumerate(collocation)],
        )

    def grid(self, length: float, spans: Floats) -> TimeGrid:
        """A grid whose prior is equally weak at any length scale."""
        length = self.length or length
        check_size(length, spans, len(self.spreads))
        amplitude = float(np.sqrt(6 / length))
        if self.collocation is None:
            return TimeGrid.uniform(length, amplitude, spans)
        return TimeGrid(length, amplitude, spans, tuple(self.collocation))

    def can_refine(self, grid: TimeGrid) -> bool:
        fits = _factor_entries(grid.length / FINER, grid.spans, len(self.spreads)) < _limits.FACTOR_ENTRIES
        return fits and self.length is None and self.collocation is None and grid.length > _LEAST_LENGTH

    def slacks(self, level: float, least: float) -> Floats:
        """The slack of each equation. Without momenta q̇ = v is a definition, and gets only the ``least``."""
        if self.slack is not None:
            return self.slack
        return np.repeat([level if self.frame.momenta else min(least, level), level], self.frame.m)


def _factor_entries(length: float, spans: Floats, d: int) -> float:
    return float((2 * np.diff(spans) / length + 2 * WIDTH).sum()) * 2 * WIDTH * d**2


def check_size(length: float, spans: Floats, d: int) -> None:
    if _factor_entries(length, spans, d) > _limits.FACTOR_ENTRIES:
        raise ValueError(
            f"the record spans {np.diff(spans).sum() / length:,.0f} time scales, over the limit for this many "
            "degrees of freedom; fit a part of it, or cut it into separate records at its long gaps"
        )
