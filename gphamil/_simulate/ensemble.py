"""Posterior draws as whole systems, and their paths, in the user's units."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, antithetic, joined
from .._inference import laplace
from .._inference.estimate import Estimate, Posterior
from .._inference.hidden_states import HiddenStates
from .._inference.smoother import paths_through
from .._inference.two_step import observed_or
from .._model.dynamics import System
from .._model.frame import Frame
from .._model.likelihood.noise import Noise
from .._model.path.clock import Clock
from .._model.term import InputSource
from .._model.weighted import ObservationModel
from .reparametrisation import Reparametrisation
from .rollout import ProcessNoise, integrate

_SIZES = (2, 32, 64, 128, 200, 256)  # batches are filled up to one of these, so that few shapes compile
# Among so many unknowns a draw takes a tenth of a second, so each serves up to four paths, whose futures still differ.
_LONG, _LEAST_DISTINCT = 10_000, 64
_NOISE_DRAWS = 16  # enough to average the noise over the phases that the draws have
# Radians of the motion that a step may take, however close the observations were. Between steps of the second
# length the interpolation keeps only three or four digits of a harmonic.
_TURN, _ROUGH_TURN = 0.2, 1.0
_REACH = 100  # a draw has escaped once it is this many times as far out as the data


class Path(NamedTuple):
    """One batch's motion, in the model's units."""

    states: Floats  # (n, size, 2m)
    clock: Clock  # (n,)
    accelerations: Floats  # (n, size, m), or without accelerometers (n, size, 0)
    resolved: bool = True  # whether the solver's step was short enough

    @property
    def motion(self) -> Floats:
        return joined(self.states, self.accelerations)


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Draws of one model. Those past ``count`` only fill it up."""

    estimate: Estimate
    x: Floats  # (unknowns, size)
    scales: Floats  # (size, F), the prior standard deviations of the weights
    system: System
    observation_model: ObservationModel
    count: int
    seed: int | None  # of process noise in the future; None for the MAP, which has none
    fitted: Estimate | None = None  # the fit itself, where ``estimate`` is that of another run
    # With the inputs that the path was found under, where ``system`` has others.
    with_fitted_inputs: System | None = None
    reparametrisation: Reparametrisation | None = None

    @property
    def u(self) -> Floats:
        """(centres, size, 2m)."""
        return self.estimate.objective.split(self.x)[0]

    @property
    def w(self) -> Floats:
        """(size, F)."""
        return self.estimate.objective.split(self.x)[1]

    def states(self, t: Floats, record: int) -> Floats:
        """The trajectory (n, size, 2m) at model times inside the fitted span."""
        grid = self.estimate.objective.grid
        clock = dataclasses.replace(
            Clock.at(np.clip(t, *grid.spans[record]), record), fastest=grid.clock.fastest
        )
        return (self.with_fitted_inputs or self.system).with_unresolved_inputs(
            grid.at(t, record) @ self.u, clock
        )

    def in_new_run(self) -> "Batch":
        """The same draws in a further run, which departs from the common law as the first did, times a factor.

        One factor serves all terms, for they partly cancel. Among n records it is √((n + 1)/(n − 1)) times Student's t
        with n − 1 degrees of freedom, as for a further value of a normal sample. The MAP's is zero.
        """
        rng, n = np.random.default_rng([self.seed or 0, 2]), len(self.estimate.objective.grid.spans)
        factors = antithetic(rng, len(self.w), 1) * (self.seed is not None)
        if n > 1:
            factors *= np.sqrt((n + 1) / rng.chisquare(n - 1, (len(self.w) // 2, 1))).repeat(2, axis=0)
        return dataclasses.replace(
            self,
            system=self.system.in_new_run(factors),
            observation_model=self.observation_model.in_new_run(factors),
        )

    def start(self, t: float, record: int) -> Floats:
        """The states (size, 2m) that a forecast from ``t`` starts in."""
        at, e = np.array([t]), self.estimate
        states = self.states(at, record)[0]
        if e.two_step:  # as in the paper, from the observed state where there is one
            smooth = e.objective.grid.at(at, record) @ e.u
            states = states + observed_or(e.objective.data, record, at, smooth) - smooth
        return states

    def roll(self, frame: Frame, y0: Floats, start: Clock, lags: Floats, solver: Any = None) -> Path:
        """The motion from states (size, 2m) at ``start``, at some lags of model time."""
        e, o = self.estimate, self.estimate.objective
        size = max(np.abs((self.fitted or e).states).max(), np.abs(y0).max())
        reach = np.full(y0.shape[1], _REACH * size)
        fastest = np.abs(o.grid.slopes @ e.u).max()
        reach[: frame.m] += 2 * fastest * np.abs(lags).max()  # a rotor's angle grows, declared or not
        reach[list(frame.angles)] = np.inf
        level = min(
            o.whole_noise[o.data.counts > 0].min(), o.derivatives.noise.min() if o.derivatives else 1.0, 1.0
        )
        # A draw that friction or process noise changes need not keep its energy to the last digits.
        rough = max(e.process_noise.max(), 0.1 * level * self.system.applied.velocity_dependent) * (
            self.seed is not None
        )
        system = self.system.in_run(start.record)
        if self.reparametrisation:
            system = self.reparametrisation.through(system, y0)
        states, resolved = integrate(
            system,
            y0,
            start,
            lags,
            step=max(0.7 * o.grid.length, (_ROUGH_TURN if rough else _TURN) / e.fastest_rate),
            tolerance=float(max(np.clip(1e-5 * level, 1e-9, 5e-8), min(1e-2 * rough, 1e-4))),
            reach=reach,
            visited=self._likely_states(start),
            noise=ProcessNoise(e.process_noise, self.seed)
            if e.has_process_noise and self.seed is not None
            else None,
            solver=solver,
        )
        clock = Clock.at(start.t + lags, int(start.record))
        return Path(states, clock, self._accelerations(frame, states, clock), resolved)

    def _likely_states(self, start: Clock) -> Floats:
        """Fitted states that a path from ``start`` should come near. A free decay does not return to earlier ones.

        The MAP's one path costs little, and is probed at all of them.
        """
        e, clock = self.estimate, self.estimate.objective.grid.clock
        if self.seed is None or not e.structure.has_friction or any(term.drives for term in e.structure):
            return e.states
        return e.states[(clock.record == start.record) & (clock.t > start.t - 2 * np.pi)]

    def _accelerations(self, frame: Frame, states: Floats, clock: Clock) -> Floats:
        """The accelerations of the law, and of its error, if there is an accelerometer to read them."""
        if frame.kinds == 2:
            return states[..., :0]
        pieces = np.array_split(np.arange(len(states)), len(states) // 32 + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = np.concatenate(
                [self.system.field(states[i], Clock(clock.t[i], clock.record[i]).batched) for i in pieces]
            )
        if self.estimate.has_process_noise and self.seed is not None:
            slopes += self.estimate.objective.slack * np.random.default_rng([self.seed, 3]).standard_normal(
                slopes.shape
            )
        return slopes[..., frame.m :]

    def opened(self, frame: Frame, y: Floats, clock: Clock) -> Floats:
        """The states (size, 2m) that read as ``y`` does, with the uncertainty about what it leaves open."""
        given = np.tile(frame.to_model(y), (len(self.w), 1))
        if frame.hidden and self.seed is not None:
            given += HiddenStates.of(self.estimate).drawn(np.random.default_rng([self.seed, 4]), len(given))
        return self.observation_model.state(given, clock)

    def after(self, run: Estimate) -> "Batch":
        """The same systems in another run, each on a draw of its own path through that run's observations."""
        e, o = self.estimate, run.objective
        rng = None if self.seed is None else np.random.default_rng([self.seed, 5])
        objective = e.objective.replace(data=o.data, path_mean=o.path_mean)
        u = paths_through(run, self.system, self.observation_model, len(self.w), rng)
        return dataclasses.replace(
            self,
            estimate=e.replace(objective=objective, x=o.join(o.unstack(run.x)[0], e.w)),
            x=objective.join(u, self.w),
            fitted=e,
            with_fitted_inputs=None,
        )

    def noise_ratio(self, path: Path) -> Floats | None:
        """The noise (n, columns) of observations along a path, over that in the record, unless it is steady."""
        e = self.fitted or self.estimate
        o, noise = e.objective, Noise(e.objective, e.u)
        if not (noise.shapes or o.errors):
            return None
        some, d = np.nan_to_num(path.motion[:, :_NOISE_DRAWS]).swapaxes(0, 1), path.states.shape[-1]
        white = [
            noise.at(y, e.system.field(y[:, :d], path.clock), path.clock) * o.data.usual_bars for y in some
        ]
        variances = np.square(white) + [o.error_variances(y) for y in some]
        return np.sqrt(variances.mean(0)) / o.whole_noise

    @functools.cached_property
    def offset(self) -> Floats:
        """Each draw's constant in H, (size,), which motion does not tell.

        The MAP's H is zero at the data's centre, and every draw agrees with the MAP on average along the
        trajectory, so the draws' spread is only that of their shape.
        """
        e = self.fitted or self.estimate
        along = e.states[np.linspace(0, len(e.states) - 1, 24).astype(np.intp)]
        mean = (e.system.energy(along).mean() - e.system.energy(np.zeros(along.shape[1]))) / e.system.gauge
        return mean - self.system.energy(along[:, None]).mean(0) / self.system.gauge

    def energy(self, frame: Frame, y: Floats, record: int = 0) -> Floats:
        """Each draw's H, in the user's units, at model states (n, size or 1, 2m)."""
        system = self.system.in_run(np.array(record))
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.concatenate([system.energy(part) for part in np.array_split(y, len(y) // 32 + 1)])
            if self.reparametrisation:
                values = self.reparametrisation(values)
        return frame.energy * (values / self.system.gauge + self.offset)


def padded_count(draws: int) -> int:
    """The size of the batch that holds so many draws."""
    return next((size for size in _SIZES if size >= draws), draws)


def _batches(estimate: Estimate, x: Floats, scales: Floats, rng: np.random.Generator) -> Iterator[Batch]:
    for start in range(0, x.shape[1], _SIZES[-1]):
        count = min(x.shape[1] - start, _SIZES[-1])
        columns = start + np.arange(padded_count(count)) % count
        own = x[:, columns]
        u, w = estimate.objective.split(own)
        dynamics = estimate.objective.dynamics
        system = dynamics.draw(dynamics.passive(w), scales[columns], rng)
        observation_model = ObservationModel.draw(
            estimate.objective.features.sensors, w, scales[columns], rng
        )
        reparametrisation = Reparametrisation.draw(estimate, system, u, rng)
        yield Batch(
            estimate,
            own,
            scales[columns],
            system,
            observation_model,
            count,
            int(rng.integers(2**31)),
            reparametrisation=reparametrisation,
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Ensemble:
    """Draws from a posterior. ``order`` shuffles the models, so that any few draws are a fair sample."""

    frame: Frame
    batches: Sequence[Batch]
    order: Ints

    @classmethod
    def at_map(cls, posterior: Posterior) -> "Ensemble":
        """The most probable model's MAP, as a single draw."""
        e, dynamics = posterior.best, posterior.best.objective.dynamics
        x, scales = np.repeat(e.x[:, None], _SIZES[0], axis=1), np.tile(e.objective.scales, (_SIZES[0], 1))
        w = e.objective.split(x)[1]
        system, observation_model = (
            dynamics.bind(dynamics.passive(w)),
            e.objective.features.observation_model(w),
        )
        return cls(posterior.frame, [Batch(e, x, scales, system, observation_model, 1, None)], np.arange(1))

    @classmethod
    def from_laplace(cls, posterior: Posterior, draws: int, seed: int) -> "Ensemble":
        """Laplace draws, shared among the models by their probabilities."""
        shares = np.cumsum([e.probability for e in posterior.estimates])
        bounds = np.minimum(2 * np.round(shares / shares[-1] * -(-draws // 2)).astype(np.intp), draws)
        rng, batches = np.random.default_rng(seed), list[Batch]()
        for e, count in zip(posterior.estimates, np.diff(bounds, prepend=0), strict=True):
            if count:
                distinct = int(
                    count if len(e.x) < _LONG else min(count, max(_LEAST_DISTINCT, count // 8 * 2))
                )
                (x, scales), again = laplace.draw(e.superset, distinct, rng), np.arange(count) % distinct
                batches += _batches(e.superset, x[:, again], scales[again], rng)
        return cls(posterior.frame, batches, rng.permutation(draws))

    @classmethod
    def from_samples(
        cls, frame: Frame, estimate: Estimate, x: Floats, scales: Floats, seed: int
    ) -> "Ensemble":
        """Given draws of x (size, draws), with their weights' prior standard deviations (draws, F)."""
        return cls(
            frame, list(_batches(estimate, x, scales, np.random.default_rng(seed))), np.arange(x.shape[1])
        )

    def in_new_run(self) -> "Ensemble":
        return dataclasses.replace(self, batches=[batch.in_new_run() for batch in self.batches])

    def after(self, run: Estimate) -> "Ensemble":
        """In another run, which is then their only record."""
        return dataclasses.replace(self, batches=[batch.after(run) for batch in self.batches])

    def with_inputs(self, source: InputSource, frame: Frame) -> "Ensemble":
        """Under other inputs, and on that frame's clock."""

        def moved(b: Batch) -> Batch:
            applied = b.system.applied.with_inputs(source, frame.lag(self.frame))
            return dataclasses.replace(
                b, system=dataclasses.replace(b.system, applied=applied), with_fitted_inputs=b.system
            )

        return Ensemble(frame, list(map(moved, self.batches)), self.order)

    def gather(self, function: Callable[[Batch], Floats]) -> Floats:
        """A function that gives (n, size, ...) for each batch, as (draws, n, ...)."""
        return self.stack([function(batch) for batch in self.batches])

    def stack(self, parts: Sequence[Floats]) -> Floats:
        kept = [part[:, : batch.count] for part, batch in zip(parts, self.batches, strict=True)]
        return np.concatenate(kept, axis=1).swapaxes(0, 1)[self.order]

    def readings(self, paths: Sequence[Path]) -> Floats:
        """(draws, n, columns): the paths as the sensors would read them without noise, in the user's units."""
        pairs = zip(self.batches, paths, strict=True)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.frame.to_user(
                self.stack([b.observation_model(path.motion, path.clock.batched) for b, path in pairs])
            )

    def energies(self, paths: Sequence[Path]) -> Floats:
        """(draws, n): each draw's own H along its batch's path."""
        return self.stack(
            [
                b.energy(self.frame, path.states, path.clock.record.max(initial=0))
                for b, path in zip(self.batches, paths, strict=True)
            ]
        )

    def hamiltonians(self, y: Floats) -> Floats:
        """(draws, n) at the user's states (n, 2m)."""
        y = self.frame.to_model(y)[:, None]
        return self.gather(
            lambda b: b.energy(self.frame, b.observation_model.state(y, b.estimate.objective.grid.end))
        )

    def rolled(self, t: Floats, record: int, y0: Floats | None, t0: float, solver: Any = None) -> list[Path]:
        """Each batch's motion at the user's times, from ``y0`` or from its own trajectory at ``t0``."""
        paths = []
        for batch in self.batches:
            begin = float(self.frame.model_time(np.array(t0), record))
            if y0 is None:
                begin = float(np.clip(begin, *batch.estimate.objective.grid.spans[record]))
                start, lags = batch.start(begin, record), self.frame.model_time(t, record) - begin
            else:
                start, lags = (
                    batch.opened(self.frame, y0, Clock.at(begin, record)),
                    (t - t0) / self.frame.time,
                )
            paths.append(batch.roll(self.frame, start, Clock.at(begin, record), lags, solver))
        return paths

    def inside(self, t: Floats, record: int, solver: Any = None) -> list[Path]:
        """Each batch's own trajectory at the user's times; just past the fitted span, its motion from there."""
        local, paths = self.frame.model_time(t, record), []
        for batch in self.batches:
            states, grid = batch.states(local, record), batch.estimate.objective.grid
            speeds = batch.u[..., self.frame.m : self.frame.m * (self.frame.kinds - 1)]
            accelerations = (
                grid.at(local, record, derivative=True) @ speeds if speeds.size else states[..., :0]
            )
            resolved = True
            for edge, side in zip(grid.spans[record], (-1, 1), strict=True):
                if (beyond := side * (local - edge) > 1e-9 * grid.length).any():
                    start = batch.start(edge, record), Clock.at(edge, record)
                    rolled = batch.roll(self.frame, *start, local[beyond] - edge, solver)
                    states[beyond], accelerations[beyond] = rolled.states, rolled.accelerations
                    resolved &= rolled.resolved
            paths.append(Path(states, Clock.at(local, record), accelerations, resolved))
        return paths
