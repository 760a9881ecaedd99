"""What a Laplace fit and NUTS chains have in common: predictions from draws, with their arguments checked."""

import abc
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import limits
from .._base.arrays import Floats, numerics
from .._base.errors import positive, real_array, warn, whole_number
from .._inference.estimate import Estimate, Posterior
from .._io.dates import dated, on_clock
from .._io.time_text import time_text
from .._io.trajectory import Trajectory
from .._model.forces.input import Input
from .._model.frame import Frame
from .._model.term import InputSource
from .._simulate.ensemble import Ensemble, Path, padded_count
from .after import followed, in_the_columns
from .balance import EnergyBalance, energy_balance
from .findings import Findings
from .forecast import Forecast
from .future_inputs import Inputs, future
from .region import region
from .response import Response, response
from .view import View

if TYPE_CHECKING:
    import diffrax


class Simulation(NamedTuple):
    """Some systems, and their paths at the times t."""

    ensemble: Ensemble
    paths: list[Path]
    best: Callable[[], Floats]  # the MAP's path, in the user's columns
    t: Floats
    record: Trajectory  # whose clock it is on
    number: int | None  # of that among the fit's records; None for a further run
    continues: bool  # whether the paths are that record's own, and it was fitted


_TOO_SHARP = "the motion is too sharp for the solver's step, so the path may be inexact"


def _set_up(
    ensemble: Ensemble, inputs: InputSource, frame: Frame, further: bool, run: Estimate | None
) -> Ensemble:
    """The draws under some inputs; perhaps in a ``further`` run, of which there may be a few observations."""
    ensemble = ensemble.with_inputs(inputs, frame)
    ensemble = ensemble.in_new_run() if further else ensemble
    return ensemble if run is None else ensemble.after(run)


@numerics()
def _map_path(
    posterior: Posterior,
    view: View,
    setting: Callable[[Ensemble], Ensemble] | None,
    motion: Callable[[Ensemble], list[Path]],
) -> Floats:
    best = Ensemble.at_map(posterior)
    best = setting(best) if setting else best
    return map_readings(view, best, motion(best))


def map_readings(view: View, best: Ensemble, paths: list[Path]) -> Floats:
    """(n, 2m): the path of an ensemble of one, in the user's columns."""
    if not paths[0].resolved:
        warn(_TOO_SHARP)
    path = best.readings(paths)[0]
    if (gone := ~np.isfinite(path).all(1)).any():
        path[gone] = np.nan
        warn(
            f"the MAP path escaped or failed an implicit step, and is NaN at {gone.sum()} of {len(path)} times"
        )
    return view.to_columns(path)[:, : 2 * view.cropped[0].m]


class Predictor(abc.ABC):
    """A source of posterior draws."""

    records: tuple[Trajectory, ...]
    _posterior: Posterior
    _findings: Findings  # about the coordinates
    _view: View

    @abc.abstractmethod
    def _draw(self, draws: int, seed: int) -> Ensemble:
        """The same draws for the same arguments."""

    @numerics()
    def sample_hamiltonian(self, y: ArrayLike, draws: int = 200, seed: int = 0) -> Floats:
        """Draws of H, (draws, n), at states (n, 2m). Each row is one coherent function.

        The same ``draws`` and ``seed`` give the same functions here, in `forecast` and in `smooth`.
        """
        states = np.atleast_2d(self._states(y, "y"))
        return self._ensemble(draws, seed, len(states)).hamiltonians(states)

    @numerics()
    def forecast(
        self,
        t: ArrayLike,
        draws: int = 200,
        seed: int = 0,
        *,
        y0: ArrayLike | None = None,
        t0: float | None = None,
        trajectory: int | None = None,
        after: Trajectory | None = None,
        u: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
        input_times: ArrayLike | None = None,
        solver: "diffrax.AbstractSolver | None" = None,
    ) -> Any:
        """Integrate posterior draws of the system by diffrax, forward or backward.

        Parameters
        ----------
        t : (n,) array
            The times, in any order. For a record of dates they may be dates, or another such record's times.
        draws, seed : int
        y0 : (2m,) or (k, 2m) array, optional
            A new state to start from, or several. By default each draw continues its own trajectory.
        t0 : float, optional
            The time to start at. By default the record's end, or with ``y0`` the first of ``t``.
        trajectory : int, optional
            Which record to continue, counted from 0; by default the first. Among several records, ``y0``
            without it starts a further run, whose period and decay may differ as theirs did.
        after : Trajectory, optional
            A few observations of another run, on whose clock ``t`` is. Each draw finds its own state from them.
        u : (n,) or (n, k) array, or a function of an array of times, optional
            The inputs, if the fit has any, at the times ``t``. They follow those of the record, or of ``after``.
        input_times : array, optional
            The times of ``u``, if it has its own.
        solver : diffrax.AbstractSolver, optional
            By default a symplectic one from `gphamil.solvers`. Its step is constant, and chosen for it.

        Returns
        -------
        Forecast
            Or for several starts a list of them, all from the same draws.

        Warns
        -----
        FitWarning
            If the forecast leaves the states that the data cover, or draws are lost.
        """
        if y0 is not None and (starts := self._starts(y0)).ndim == 2:
            self._ensemble(draws, seed, len(starts) * np.size(t))
            forecast = functools.partial(
                self.forecast, t0=t0, trajectory=trajectory, after=after, solver=solver
            )
            return [forecast(t, draws, seed, y0=start, u=u, input_times=input_times) for start in starts]
        request = (y0, t0, trajectory, after, u, input_times, solver)
        simulation = self._simulation(t, lambda points: self._ensemble(draws, seed, points), *request)
        result = self._forecast(simulation)
        for text in result._caveats:
            warn(text)
        supported, text = self._region(simulation.t, result.samples, simulation.number)
        if not supported:
            warn(text)
        return result

    @numerics()
    def smooth(self, t: ArrayLike, draws: int = 200, seed: int = 0, *, trajectory: int = 0) -> Forecast:
        """Draws of the trajectory at times (n,) inside the record, for its band between the observations."""
        record = self._record(trajectory)
        times = self._inside(t, record)
        ensemble = self._ensemble(draws, seed, len(times))
        motion = functools.partial(Ensemble.inside, t=times, record=record)
        best, own = (
            functools.partial(_map_path, self._posterior, self._view, None, motion),
            self._view.cropped[record],
        )
        return self._forecast(
            Simulation(ensemble, motion(ensemble), best, times, own, record, continues=True)
        )

    @numerics()
    def response(
        self, frequencies: ArrayLike, force: float, draws: int = 100, seed: int = 0, *, on: int | str = 0
    ) -> Response:
        """The steady amplitude and phase under a sinusoidal force, with both branches where the curve folds.

        Parameters
        ----------
        frequencies : (n,) array
            In cycles per unit of time.
        force : float
            Its amplitude. If the fit has inputs, it is that of one of them. Otherwise it is in the unit of H per
            position: without momenta, a force per unit of the first position's mass.
        draws, seed : int
        on : int or str
            That input, or else the coordinate that is pushed, by name or by index from 0.
        """
        record, size = self._view.fitted[0], positive(force, "force")
        rates = np.atleast_1d(positive(frequencies, "frequencies"))
        if rates.ndim != 1 or size.ndim:
            raise ValueError(
                f"frequencies must have shape (n,) and force be one number, not {rates.shape} and {size.shape}"
            )
        names = record.input_names or record.names[1 : 1 + record.m]
        if isinstance(on, str) and on not in names:
            raise ValueError(f"on must be one of {', '.join(names)}, not {on!r}")
        source = whole_number(names.index(on) if isinstance(on, str) else on, "on", 0, len(names) - 1)
        structure = self._posterior.best.structure
        if record.input_names and source not in [x.column for x in structure.each(Input)]:
            raise ValueError(f"{names[source]} acts through a formula, so use forecast with a sinusoid as u")
        if not structure.has_friction or any(x.feeds for x in structure):
            raise ValueError(
                "the fit has no friction, so no oscillation settles down; fit a record in which it decays"
            )
        return response(self._ensemble(draws, seed, len(rates)), self._view, rates, float(size), source)

    @numerics()
    def energy_balance(self, draws: int = 100, seed: int = 0, *, trajectory: int = 0) -> EnergyBalance:
        """What the inputs and any drive put into a record, what friction took out, and what H kept."""
        self._check_records("an energy balance")
        return energy_balance(
            self._ensemble(draws, seed, len(self._posterior.best.states)), self._record(trajectory)
        )

    def _onward(self, t: Floats, ensemble: Ensemble, record: int, **inputs: Any) -> Simulation:
        """A record's forecast. One that has inputs starts at the first time, for backward its errors would grow."""
        start = min(t.min(), self.records[record].t[-1]) if self.records[record].u is not None else None
        return self._simulation(t, lambda _: ensemble, t0=start, trajectory=record, **inputs)

    def _simulation(
        self,
        t: ArrayLike,
        drawn: Callable[[int], Ensemble],
        y0: ArrayLike | None = None,
        t0: float | None = None,
        trajectory: int | None = None,
        after: Trajectory | None = None,
        u: Any = None,
        input_times: Any = None,
        solver: Any = None,
    ) -> Simulation:
        """The motion that `forecast` is asked for. ``drawn`` gives the systems, for some number of times."""
        if after is None:
            times, r, state, start = self._request(t, y0, t0, trajectory)
            own, further = (
                self._view.cropped[r],
                y0 is not None and trajectory is None and len(self.records) > 1,
            )
            past, reach = (
                (self.records[r], [np.clip(start, *own.t[own._read][[0, -1]])])
                if y0 is None
                else (None, [start])
            )
        elif any(x is not None for x in (y0, t0, trajectory)):
            raise ValueError(
                "after brings its own state, clock and run, so y0, t0 and trajectory must not be given"
            )
        else:
            own = past = in_the_columns(after, self.records[0])
            times, r, further, reach = self._times(t, own), 0, True, own.t[own._read][[0, -1]].tolist()
        continues = y0 is None and after is None
        frame = self._posterior.frame if continues else self._posterior.frame_from(reach[0], r)
        given, span = (
            future(u, input_times, times, reach[0], own, self.records[0], frame),
            np.sort(np.r_[times, reach])[[0, -1]],
        )
        inputs = Inputs(past, given, span, self.records[0], frame, r)
        for (
            term
        ) in self._posterior.best.structure:  # so that a missing input is told before the draws are made
            term.with_inputs(inputs)
        run = None if after is None else followed(self._view, self._posterior.best, frame, own, inputs)
        setting = functools.partial(_set_up, inputs=inputs, frame=frame, further=further, run=run)
        if after is None:
            paths = functools.partial(Ensemble.rolled, t=times, record=r, y0=state, t0=start, solver=solver)
        else:
            paths = functools.partial(Ensemble.inside, t=times, record=0, solver=solver)
        ensemble = setting(drawn(len(times)))
        best = functools.partial(_map_path, self._posterior, self._view, setting, paths)
        return Simulation(ensemble, paths(ensemble), best, times, own, None if further else r, continues)

    def _region(self, t: Floats, samples: Floats, record: int | None) -> tuple[bool, str]:
        spreads, clock = self._findings.spreads, self.records[0].names[0]
        return region(self._posterior, spreads, clock, t, self._view.to_visible(samples), record)

    def _forecast(self, simulation: Simulation) -> Forecast:
        view, found, ensemble, paths = self._view, self._findings, simulation.ensemble, simulation.paths
        samples = ensemble.readings(paths)
        gone = np.asarray(~np.isfinite(samples).all(-1))
        samples[gone] = np.nan
        if gone.any():
            warn(
                f"{gone.any(1).sum()} of {len(gone)} draws escaped or failed an implicit step, and are NaN from "
                "then on. "
                + (
                    "At some times none is left."
                    if gone.all(0).any()
                    else "The band counts them as outside it."
                )
            )
        if found.unexplained.any():  # it may be motion that the model missed, so it is no mere noise
            samples += found.unexplained * np.random.default_rng(0).standard_normal(samples.shape)
        noise = np.where(found.unexplained > 0, 0.0, found.noise)
        noise_ratio = ensemble.batches[0].noise_ratio(paths[0])
        energy = functools.partial(ensemble.energies, paths)
        states, accelerations = np.split(view.draws_to_columns(samples), [2 * self.records[0].m], axis=-1)
        return Forecast(
            dated(simulation.t, simulation.record.origin),
            states,
            view.noise(noise),
            simulation.record,
            energy,
            view.spreads(found.spreads),
            view.turns,
            simulation.continues,
            None if noise_ratio is None else view.noise(noise * noise_ratio),
            view.unscored,
            view.over_bars(found.over_bars),
            simulation.best,
            () if all(path.resolved for path in paths) else (_TOO_SHARP,),
            accelerations if accelerations.size else None,
        )

    def _ensemble(self, draws: int, seed: int, points: int) -> Ensemble:
        draws, seed = whole_number(draws, "draws", 1, limits.DRAWS), whole_number(seed, "seed", 0)
        size = padded_count(draws) * max(
            points * max(len(self.records[0].names) - 1, len(self._posterior.frame.scale)),
            len(self._posterior.best.x),
        )
        if size > limits.FORECAST_VALUES:
            raise ValueError(
                f"{draws:,} draws at {points:,} points would hold {size:,} values, over the limit of "
                f"{limits.FORECAST_VALUES:,}; ask for fewer draws or fewer points"
            )
        return self._draw(draws, seed)

    def _check_records(self, what: str) -> None:
        if not self._posterior.best.has_records:
            raise ValueError(
                f"{what} needs a record, and this fit has only derivatives; forecast from a state y0"
            )

    def _record(self, trajectory: int) -> int:
        count = len(self.records)
        if not -count <= whole_number(trajectory, "trajectory", -(2**62)) < count:
            raise ValueError(f"trajectory is {trajectory}, but the fit has {count} record(s), counted from 0")
        return int(trajectory) % count

    def _starts(self, y0: ArrayLike) -> Floats:
        """One state or several, as they were given, once their shape is seen to be right."""
        self._states(y0, "y0")
        return real_array(y0, "y0")

    def _states(self, y: ArrayLike, name: str) -> Floats:
        """The user's states, as those of the coordinates."""
        states, d = real_array(y, name), 2 * self.records[0].m
        if states.ndim not in (1, 2) or states.shape[-1] != d or not states.size:
            shape = f"({d},) or (k, {d})" if name == "y0" else f"(n, {d})"
            raise ValueError(
                f"{name} must have shape {shape}, for {', '.join(self.records[0].names[1 : 1 + d])}; not {states.shape}"
            )
        return self._view.to_coordinates(states)

    def _times(self, t: ArrayLike, record: Trajectory) -> Floats:
        times = np.atleast_1d(on_clock(t, record.origin))
        if times.ndim != 1 or not times.size:
            raise ValueError(f"t must have shape (n,) and not be empty, but has shape {times.shape}")
        whole_number(times.size, "the number of times", 1, limits.FORECAST_TIMES)
        return times

    def _inside(self, t: ArrayLike, record: int, name: str = "t") -> Floats:
        """Times in a record, which is taken to reach two of its longest gaps past its first and last rows."""
        self._check_records("a time inside the data")
        times, own, frame = (
            self._times(t, self.records[record]),
            self.records[record].t,
            self._posterior.frame,
        )
        span = frame.origins[record] + frame.time * self._posterior.best.objective.grid.spans[record]
        margin = 2 * np.diff(own).max()
        outside = (times < min(own[0] - margin, span[0])) | (times > max(own[-1] + margin, span[1]))
        if outside.any():
            wrong, first, last = (time_text(x, np.ptp(own), 6) for x in (times[outside][0], own[0], own[-1]))
            raise ValueError(
                f"{name} = {wrong} is outside the record, which runs from {first} to {last}; "
                + ("use simulate or forecast there" if name == "t" else "give y0 to start there")
            )
        return times

    def _request(
        self, t: ArrayLike, y0: ArrayLike | None, t0: float | None, trajectory: int | None
    ) -> tuple[Floats, int, Floats | None, float]:
        """The times, the record, the new state if there is one, and the time to start at."""
        record = self._record(0 if trajectory is None else trajectory)
        times, given = (
            self._times(t, self.records[record]),
            None if t0 is None else on_clock(t0, self.records[record].origin, "t0"),
        )
        if given is not None and given.ndim:
            raise ValueError(f"t0 must be one number, not {t0!r}")
        if y0 is None:
            self._check_records("a forecast without y0")
            start = self.records[record].t[-1] if given is None else self._inside(given, record, "t0")[0]
            return times, record, None, float(start)
        state = self._states(y0, "y0")
        return times, record, state.ravel(), float(times[0] if given is None else given)
