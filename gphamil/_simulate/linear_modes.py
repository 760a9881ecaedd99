"""A model's equilibrium and its small oscillations about that, for the MAP and each of its perturbations."""

import dataclasses
import functools

import numpy as np

from .._base.arrays import Array, Floats, Ints, halves, joined, state_jacobian
from .._inference.delta_method import Perturbations
from .._model.dynamics import System
from .._model.hamiltonian.ramp import RampFunction
from .._model.path.clock import Clock

_STEPS, _LONGEST = 80, 0.5  # of the descent to the equilibrium, in the data's spreads
_SETTLED = 1e-7
_SMALL = (1e-4, 3e-3)  # two amplitudes, at which a parabola has the same curvature
_VISITS, _PHASES = 32, 4  # at which friction is felt; four phases single out a mode of any linear law


@dataclasses.dataclass(frozen=True, eq=False)
class Motion:
    """A model's perturbations in one record, without what drives them. Batches have the MAP first."""

    perturbations: Perturbations
    record: int

    @functools.cached_property
    def clock(self) -> Clock:
        return Clock.at(self.times.mean(), self.record)

    @functools.cached_property
    def system(self) -> System:
        return self.perturbations.system.undriven().in_run(self.clock.record)

    @functools.cached_property
    def lossless(self) -> System:
        applied = self.system.applied.only(lambda term: not term.frictional)
        return dataclasses.replace(self.system, applied=applied)

    @functools.cached_property
    def best(self) -> "Motion":
        """The MAP alone, as a batch of one."""
        return Motion(
            dataclasses.replace(
                self.perturbations, w=self.perturbations.w[:1], scales=self.perturbations.scales[:1]
            ),
            self.record,
        )

    @functools.cached_property
    def path(self) -> Floats:
        """The fitted states, (n, 2m), of the record's longest free run."""
        e = self.perturbations.model
        return e.states[e.objective.grid.clock.record == self.record][
            e.objective.longest_uninterrupted(self.record)
        ]

    @property
    def times(self) -> Floats:
        e = self.perturbations.model
        return e.objective.grid.collocation[self.record][e.objective.longest_uninterrupted(self.record)]

    def visits(self, count: int) -> Ints:
        """Some rows of the path."""
        return np.linspace(0, len(self.path) - 1, count).astype(np.intp)

    def friction(self, y: Floats, rows: Ints) -> Floats:
        """What it adds to ẏ, (n, batch, 2m), at states (n, batch or 1, 2m) and at the times of n rows."""
        y = np.broadcast_to(y, (len(y), len(self.perturbations.w), y.shape[-1]))
        clock = Clock.at(self.times[rows], self.record).batched
        rates, force = halves(self.system.dissipation(self.system.to_canonical(y), clock))
        return joined(rates, 0 * rates) + self.system.force_response(y, force)

    def read(self, y: Floats, slopes: Floats) -> Floats:
        """What the sensors show, (n, batch, columns), of states that move with these slopes."""
        columns = len(self.perturbations.model.objective.noise)
        return self.perturbations.observation_model(joined(y, halves(slopes)[1])[..., :columns], self.clock)


@dataclasses.dataclass(frozen=True, eq=False)
class LinearModes:
    """m modes, by rising frequency. Mode k is the state ``rest`` + 2 Re(shapes[k] · amplitude)."""

    motion: Motion
    rest: Floats  # (batch, 2m)
    rates: Floats  # (batch, m) the undamped angular frequencies
    shapes: Array  # (batch, m, 2m)
    filters: Array  # (batch, m, 2m), which give each mode's complex amplitude in a state

    @classmethod
    def of(cls, motion: Motion) -> "LinearModes | None":
        """None if H has no stable equilibrium within reach of the record, or is not a parabola there."""
        with np.errstate(all="ignore"):
            if (rest := _equilibrium(motion)) is None:
                return None
            jacobian = state_jacobian(lambda y: motion.lossless.field(y, motion.clock), rest)
            near, wider = (
                np.linalg.det(state_jacobian(motion.best.system.gradient, rest[:1], h)) for h in _SMALL
            )
        if not (np.isfinite(jacobian).all() and 0.8 * abs(near) < abs(wider) < 1.25 * abs(near)):
            return None
        linear = cls.about(motion, rest, jacobian)
        return linear if linear.rates.min() > 0 and not linear._crosses_a_kink else None

    @classmethod
    def about(cls, motion: Motion, rest: Floats, jacobian: Floats) -> "LinearModes":
        """Of the lossless linear law with this matrix. A mode that does not oscillate has a rate of zero."""
        (poles, vectors), m = np.linalg.eig(jacobian), rest.shape[1] // 2
        order = np.argsort(poles.imag, axis=1)[:, m:]
        both = (vectors.swapaxes(1, 2), np.linalg.inv(vectors))
        rates = np.take_along_axis(poles.imag, order, 1)
        return cls(motion, rest, rates, *(np.take_along_axis(x, order[..., None], 1) for x in both))

    @property
    def _crosses_a_kink(self) -> bool:
        """Whether even the smallest oscillation of one coordinate does, and so is far from linear."""
        ramps = [x for x in self.motion.best.system.function.summands if isinstance(x, RampFunction)]
        least = np.linalg.norm(self.away, axis=1).min()
        return self.rest.shape[1] == 2 and any(
            np.abs(x.places[0] - self.rest[0, 0]).min() < least for x in ramps
        )

    @functools.cached_property
    def away(self) -> Floats:
        """The path from the MAP's equilibrium, (n, 2m), with each angle on its nearest turn."""
        frame = self.motion.perturbations.model.objective.features.frame
        return frame.nearest_turn(self.motion.path, self.rest[:1]) - self.rest[0]

    def share_of(self, mode: int, away: Floats) -> Floats:
        """A mode's share, by the MAP, of states or slopes (n, 2m)."""
        return 2 * np.outer(away @ self.filters[0, mode], self.shapes[0, mode]).real

    def alone(self, mode: int) -> Floats:
        """What the sensors would show along the path, (n, columns), if there were only this mode."""
        motion, e = self.motion.best, self.motion.perturbations.model
        slopes = self.share_of(mode, e.objective.grid.at(motion.times, motion.record, derivative=True) @ e.u)
        return motion.read((self.rest[0] + self.share_of(mode, self.away))[:, None], slopes[:, None])[:, 0]

    def decay(self, mode: int) -> Floats:
        """The rate (batch,) at which friction shrinks a mode's oscillation, on average over the record's energy.

        For viscous friction it is the pole's. Any other law has no limit at small oscillations that would mean much,
        but for that of a limit cycle.
        """
        if not self.motion.perturbations.estimate.structure.has_friction:
            return np.zeros(len(self.rest))
        away, structure = (
            self.away[rows := self.motion.visits(_VISITS)],
            self.motion.perturbations.model.structure,
        )
        if any(term.feeds for term in structure):
            away = _SMALL[1] * away
        shape, sizes, lost = self.shapes[:, mode], away @ self.filters[:, mode].T, 0.0
        for turn in np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES):
            y = self.rest + away[:, None] + 2 * ((turn - 1) * sizes[..., None] * shape).real
            lost -= (
                np.conj(turn * sizes) * (self.motion.friction(y, rows) * self.filters[:, mode]).sum(-1)
            ).real.sum(0)
        return lost / _PHASES / (np.abs(sizes) ** 2).sum(0)


def _equilibrium(motion: Motion) -> Floats | None:
    """The bottom of the well that the record's lowest point lies in, (batch, 2m); or a negative mass's top."""
    one, sign = motion.best.system, -1 if motion.perturbations.model.negative_mass else 1
    q = halves(motion.path)[0]
    points = joined(q, 0 * q)[:: len(q) // 200 + 1]
    z = points[None, np.nan_to_num(sign * one.energy(points[:, None])[:, 0], nan=np.inf).argmin()]
    for _ in range(_STEPS):
        hessian = sign * state_jacobian(one.gradient, z)[0]
        if not np.isfinite(hessian).all():
            return None
        curvatures, axes = np.linalg.eigh(hessian)
        step = sign * one.gradient(z) @ axes / np.abs(curvatures) @ axes.T
        z = z - step / max(np.linalg.norm(step) / _LONGEST, 1.0)
        if np.linalg.norm(step) < _SETTLED:
            break
    else:
        return None
    if curvatures.min() <= 0:
        return None
    z = np.repeat(z, len(motion.perturbations.w), axis=0)
    for _ in range(2):
        z = z - sign * motion.system.gradient(z) @ np.linalg.inv(hessian)
    return motion.system.from_canonical(z)
