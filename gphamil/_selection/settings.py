"""What a search may learn and what the user has fixed, in the model's units."""

import dataclasses

import numpy as np

from .._base import limits
from .._base.arrays import Array, Floats
from .._io.derivatives import Derivatives
from .._model.forces.kernel import terms_of
from .._model.forces.known import KnownTerm
from .._model.forces.known_force import KnownForce
from .._model.forces.powers import polynomial
from .._model.frame import Frame
from .._model.likelihood import tails
from .._model.likelihood.derivatives import ObservedDerivatives
from .._model.likelihood.noise import noise_floor
from .._model.path.grid import WIDTH, TimeGrid
from .._model.structure import Structure
from .._model.term import Term
from .._settings.model import Model
from .._settings.priors import Stated
from .scaling import Scaled

LEAST_SLACK = 1e-6  # below this the normal equations are past float64
FINEST = 1e-13  # the least share of a kernel's variance that rounding lets its features leave out
ROUGH = 0.03  # of the amplitude: how closely a first trajectory follows its guide
PACE = 8.0  # the most that the noise or the slack changes in a round, so that the fit can follow
FINER = 1.35  # one refinement divides the time scale by this, and gains a digit or two
_LEAST_LENGTH = 0.11  # some sixty time scales a period
_RIGID = 0.003  # the slack of q̇ = v, which is a definition, over that of the law


class TooLongError(ValueError):
    """The time grid would not fit in memory."""


@dataclasses.dataclass(frozen=True, eq=False)
class SearchSettings:
    """A field that is None is to be learned."""

    frame: Frame
    spreads: Floats
    quanta: Floats  # the steps that the columns are rounded to, unless the noise is stated
    kernel: Structure | None
    friction: bool | None
    noise: Floats | None
    slack: Floats | None
    length: float | None
    collocation: list[Floats] | None
    drive: bool | None
    spans: tuple[float, ...]  # the length of each whole record
    interruptions: bool  # whether any are sought
    ideal: bool
    priors: tuple[Stated, ...]
    inputs: tuple[Structure, ...] = ()  # the measured ones, joined in each way that is open
    known: KnownTerm | None = None  # the user's formula, as yet without values
    force: KnownForce | None = None  # and the user's force
    turn: float = 0.0  # in the unit of the first position, if that may be an undeclared angle
    delays: bool = False  # whether those of the inputs are sought
    derivatives: ObservedDerivatives | None = None
    has_records: bool = True  # or only derivatives
    earlier: tuple[Term, ...] = ()  # the law of a fit that is being updated
    strictness: float = 1.0  # how much smaller than usual a negligible slack must be
    deterministic: bool = False  # whether the slack must fall to its floor, whatever the evidence says
    normalised: bool = False  # whether the slack is taken for process noise, and the likelihood normalised
    each_equation: bool = False  # whether each equation has its own slack, as for bodies of unlike speeds
    mute_velocities: bool = False  # whether a velocity beside its position is set aside

    @classmethod
    def of(cls, data: Scaled, model: Model, derivatives: Derivatives | None = None) -> "SearchSettings":
        frame = data.frame
        level, slack = (
            model._per_component("noise", frame.shown, frame.kinds),
            model._per_component("slack", frame.shown),
        )
        collocation = model._collocation(len(data.times))
        return cls(
            frame,
            data.spreads,
            data.quanta * (level is None),
            None if model.kernel is None else Structure(terms_of(model.kernel, frame)),
            model._friction,
            None if level is None else frame.padded(level) / frame.scale,
            None if slack is None else frame.padded(slack) * frame.time / frame.scale[: 2 * frame.m],
            None if model.time_scale is None else model.time_scale / frame.time,
            None if collocation is None else [frame.model_time(t, r) for r, t in enumerate(collocation)],
            None if model.drive is None and not model.ideal else bool(model.drive),
            tuple(float(t[-1]) for t in data.times),
            bool(model.crop) and slack is None and not model.ideal,
            bool(model.ideal),
            model._priors,
            delays=model.delay is None,
            derivatives=None if derivatives is None else _observed(derivatives, frame),
        )

    @property
    def muted(self) -> Array:
        """The columns that are set aside."""
        return self.mute_velocities & np.isin(
            np.arange(len(self.spreads)), self.frame.m + self.frame.leads[self.frame.leads < self.frame.m]
        )

    @property
    def outlier_rate(self) -> float:
        """The first guess of the probability of an outlier."""
        return 0.0 if self.ideal else tails.USUAL_RATE

    @property
    def may_hide_modes(self) -> bool:
        """Momenta, a kernel and a formula each say that the columns are the coordinates."""
        return not (self.frame.momenta or self.kernel or self.known or self.force)

    def has_kernel(self, structure: Structure) -> bool:
        """Whether the structure's H is the one that the user gave, if any."""
        return self.kernel is None or structure.of("energy").key == self.kernel.key

    def simplified(self, structure: Structure, degree: int) -> Structure:
        """The structure with no more of H than the user gave, or else with a polynomial."""
        if structure.of(KnownTerm.family) and not self.kernel:
            return structure.less(*(term for term in structure.of("energy") if not term.essential))
        return structure.without("kink").replacing("energy", self.kernel or polynomial(self.frame, degree))

    def noise_floor(self, slack: float) -> Floats:
        return noise_floor(self.spreads, self.quanta, slack)

    def grid(self, length: float, spans: Floats) -> TimeGrid:
        """A grid whose prior is equally weak at any length scale."""
        length = self.length or length
        check_size(length, spans, 2 * self.frame.m)
        prior_scale = float(np.sqrt(6 / length))
        if self.collocation is None:
            return TimeGrid.uniform(length, prior_scale, spans)
        return TimeGrid(length, prior_scale, spans, tuple(self.collocation))

    def affordable(self, length: float, spans: Floats) -> bool:
        """Whether a grid of this length scale is within the memory that a fit may choose to take."""
        return _factor_entries(length, spans, 2 * self.frame.m) < limits.CHOSEN_ENTRIES

    def can_refine(self, grid: TimeGrid) -> bool:
        fits = self.affordable(grid.length / FINER, grid.spans)
        return fits and self.length is None and self.collocation is None and grid.length > _LEAST_LENGTH

    def slacks(self, level: float, least: float = 0.0) -> Floats:
        """The slack of each equation. Without momenta q̇ = v gets far less, but not under ``least``."""
        if self.slack is not None:
            return self.slack
        return np.repeat(
            [level if self.frame.momenta else min(max(least, _RIGID * level), level), level], self.frame.m
        )


def _observed(derivatives: Derivatives, frame: Frame) -> ObservedDerivatives:
    """In the model's units, with as much noise as a rough first law leaves."""
    dy = derivatives.dy * frame.time / frame.scale
    return ObservedDerivatives(frame.to_model(derivatives.y), dy, np.full(dy.shape[1], 10 * ROUGH))


def _factor_entries(length: float, spans: Floats, d: int) -> float:
    return float((2 * np.diff(spans) / length + 2 * WIDTH).sum()) * 2 * WIDTH * d**2


def check_size(length: float, spans: Floats, d: int) -> None:
    if _factor_entries(length, spans, d) > limits.FACTOR_ENTRIES:
        raise TooLongError(
            f"the record spans {np.diff(spans).sum() / length:,.0f} time scales, over the limit for this many "
            "degrees of freedom; fit a part of it, or cut it into separate records at its long gaps"
        )
