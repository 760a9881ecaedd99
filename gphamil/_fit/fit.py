"""The result of a fit."""

import functools
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis import notebook
from .._analysis.design import information
from .._analysis.findings import Findings, Outlier, examine
from .._analysis.forecast import Forecast
from .._analysis.predictor import map_readings
from .._analysis.provenance import Provenance
from .._analysis.summary import summary
from .._analysis.view import View
from .._base.arrays import Floats, numerics
from .._base.errors import positive, warn, whole_number
from .._checking.diagnostics import Diagnosis, diagnose
from .._inference.estimate import Posterior
from .._inference.evidence import Evidence
from .._io.derivatives import of_states
from .._io.trajectory import Trajectory
from .._preprocess.preparation import Preparation, prepare
from .._selection.monitor import Monitor
from .._settings.model import Model
from .._simulate.ensemble import Ensemble
from .checks import Data, as_data
from .inference import infer, is_as_given
from .physics import Physics

if TYPE_CHECKING:
    import diffrax

    from .._analysis.learned import LearnedSystem
    from .._checking.chains import Chains


class Fit(Physics):
    """A Hamiltonian system learned from data. `gphamil.fit` and `gphamil.load` make one.

    A state is (q₁…q_m, p₁…p_m) where momenta were given and (q₁…q_m, v₁…v_m) otherwise, in the data's
    units. Without momenta, H and the friction are per unit of the first position's mass. Where the columns
    were found to be fewer coordinates, or to hide further modes, states are still those of the columns.

    Attributes
    ----------
    records : tuple of Trajectory
        As they were given, with any rows that were left out.
    model : Model
        The settings that were given.
    """

    @numerics()
    def __init__(
        self,
        records: Sequence[Trajectory],
        model: Model,
        posterior: Posterior,
        preparation: Preparation | None = None,
        provenance: Provenance | None = None,
        findings: Findings | None = None,
    ) -> None:
        self.records, self.model, self._posterior = tuple(records), model, posterior
        self._provenance = provenance or Provenance()
        self._view = View(self.records, preparation or Preparation(), posterior)
        self._settings = self._view.preparation.settings(model, self.records)
        self._findings = findings or examine(self._view.fitted, self._settings, posterior)
        self._last_draws: tuple[tuple[int, int], Ensemble] | None = None

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached an optimum."""
        return bool(self._posterior.best.status.converged)

    @property
    def iterations(self) -> int:
        """L-BFGS's iterations: all under fixed settings, and otherwise those after the last hyperparameter update."""
        return int(self._posterior.best.status.iterations)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons not to trust this fit, if there are any."""
        return self._findings.warnings

    @property
    def noise(self) -> Floats:
        """(2m,) or with accelerations (3m,): the noise's standard deviation; zero for what was never measured."""
        return self._view.noise(self._findings.noise).copy()

    @property
    def friction(self) -> bool:
        """Whether the most probable model loses energy."""
        return self._posterior.best.structure.has_friction

    @property
    def outliers(self) -> tuple[Outlier, ...]:
        """The observations that were left out, each as (trajectory, t, name, value)."""
        return tuple(self._view.outliers(self._findings))

    @functools.cached_property
    @numerics()
    def log_evidence(self) -> float | None:
        """The log density of the data, in their own units, under the most probable model; None for 2-step."""
        e, scale = self._posterior.best, self._posterior.frame.scale
        if e.two_step:
            return None
        value = e.log_evidence
        if value is None:
            value = Evidence(e.linearization).log_evidence()
        if seen := e.objective.derivatives:
            value -= seen.seen.sum(0) @ np.log(scale / self._posterior.frame.time)
        return float(value - e.objective.data.counts @ np.log(scale))

    @numerics()
    def summary(self) -> str:
        """The periods and the damping, what was chosen, what came second, and what looks wrong."""
        return summary(
            list(self._physics(0.9)),
            self._view,
            self._posterior,
            self._perturbations,
            self._findings,
            self.log_evidence,
        )

    @numerics()
    def reconstruct(self, t: ArrayLike, trajectory: int = 0) -> Floats:
        """The MAP trajectory, (n, 2m), at times (n,) inside a record."""
        record = self._record(trajectory)
        return map_readings(self._view, self._map, self._map.inside(self._inside(t, record), record))

    @numerics()
    def simulate(
        self,
        t: ArrayLike,
        y0: ArrayLike | None = None,
        t0: float | None = None,
        trajectory: int | None = None,
        *,
        after: Trajectory | None = None,
        u: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
        input_times: ArrayLike | None = None,
        solver: "diffrax.AbstractSolver | None" = None,
    ) -> Floats:
        """The MAP forecast, (n, 2m), at times (n,); from k starts, (k, n, 2m). See `forecast` for the rest."""

        def path(start: ArrayLike | None) -> Floats:
            simulation = self._simulation(
                t, lambda _: self._map, start, t0, trajectory, after, u, input_times, solver
            )
            return map_readings(self._view, simulation.ensemble, simulation.paths)

        if y0 is not None and (starts := self._starts(y0)).ndim == 2:
            return np.array([path(start) for start in starts])
        return path(y0)

    @numerics()
    def hamiltonian(self, y: ArrayLike) -> Floats:
        """The MAP's H, (n,), at states (n, 2m). It is zero at the data's mean; unscaled, at the origin."""
        states = self._states(y, "y")
        return self._map.hamiltonians(np.atleast_2d(states))[0].reshape(states.shape[:-1])

    @numerics()
    def vector_field(self, y: ArrayLike) -> Floats:
        """The MAP's dy/dt, (n, 2m), at states (n, 2m), with any friction, but without inputs or a drive."""
        frame, e = self._posterior.frame, self._posterior.best
        o, observation_model = e.objective, e.objective.features.observation_model(e.w)
        given = self._states(y, "y")
        states = observation_model.state(frame.to_model(given), o.grid.end)
        slopes = o.dynamics.bind(o.dynamics.passive(e.w)).undriven().field(states, o.grid.end)
        return self._view.rate(given, frame.rate_to_user(observation_model.rate(states, slopes, o.grid.end)))

    @numerics()
    def suggest(self, starts: ArrayLike, duration: float, draws: int = 64, seed: int = 0) -> Floats:
        """The information about H, (k,) in nats, that a run from each of the states (k, 2m) would bring.

        Start the next experiment where it is largest. Each run lasts ``duration``, without inputs, and is sampled
        as densely and as noisily as the records were.

        Examples
        --------
        >>> import gphamil
        >>> record = gphamil.systems.mass_spring.observe(np.linspace(0, 20, 40), noise=0.02)
        >>> int(gphamil.fit(record).suggest([[0.0, 0.01], [0.0, 1.0]], duration=20).argmax())
        1
        """
        self._check_records("suggest")
        if positive(duration, "duration").ndim:
            raise ValueError(f"duration must be one number, not {duration!r}")
        states = np.atleast_2d(self._states(starts, "starts"))
        return information(self._ensemble(whole_number(draws, "draws", 8), seed, 1), states, float(duration))

    def update(self, records: Data) -> "Fit":
        """A new fit of this one's records and then the new ones, under the same settings.

        Its search starts from the terms that this fit found, and may add to them or drop them.
        """
        e, frame, (new, further) = self._posterior.best, self._posterior.frame, as_data(records)
        data: list[Any] = [*(self.records if e.has_records else ()), *new, *filter(None, [further])]
        if seen := e.objective.derivatives:
            data.insert(0, of_states(frame.to_user(seen.y), frame.rate_to_user(seen.dy)))
        listed, derivatives = as_data(data)
        method = "two_step" if e.two_step else "one_step"
        preparation = None
        if in_degrees := [j for j, turn in self._view.turns.items() if turn != 2 * np.pi]:
            preparation = prepare(
                listed, self.model, is_as_given(self.model, method), open_degrees=in_degrees
            )
        monitor = Monitor(lambda stage: None)
        contents = infer(listed, self.model, method, monitor, None, preparation, self._posterior, derivatives)
        return Fit(*contents)._announced()

    def to_jax(self, draws: int | None = None, seed: int = 0, *, trajectory: int = 0) -> "LearnedSystem":
        """The learned system as a pytree, to differentiate, optimise through and integrate in JAX.

        Parameters
        ----------
        draws, seed : int, optional
            A batch of the draws that `forecast`, `smooth` and `sample_hamiltonian` use for these arguments,
            in the same order. By default, the MAP alone.
        trajectory : int
            The record whose clock the time is on, and whose own modulations apply, counted from 0.

        Returns
        -------
        LearnedSystem
            It has ``hamiltonian(y)`` and ``vector_field(t, y)``, in the data's units and JAX's precision.

        Examples
        --------
        >>> import gphamil, jax
        >>> t = np.linspace(0, 20, 30)
        >>> system = gphamil.fit(Trajectory(t, q=np.sin(t), p=np.cos(t))).to_jax()
        >>> np.round(jax.grad(system.hamiltonian)(np.array([0.5, 0.25])), 3).tolist()
        [0.5, 0.25]
        """
        from .._analysis.learned import learned_system

        with numerics():
            ensemble = self._map if draws is None else self._ensemble(draws, seed, 1)
            return learned_system(ensemble, self._view, self._record(trajectory), single=draws is None)

    @numerics()
    def diagnose(self, forecast: Forecast | ArrayLike | None = None) -> Diagnosis:
        """Say in plain words whether a forecast's band can be trusted.

        It gathers the fit's warnings, weighs the Laplace draws against the exact posterior, tests the
        residuals, counts lost draws and measures how far the forecast leaves the data. It costs two forecasts.

        The Laplace check fails if importance weights change the draws' spread by a factor of 1.2, or move their centre
        by 0.6 standard deviations; or if under 20% of the draws are effective, or under 60% with a Pareto k over 0.7.
        It is made at the MAP's terms and scales, on the first record. The others fail if over 2% of the draws are lost,
        or if a typical one gets over 0.7 standard deviations from every state of the records.

        Parameters
        ----------
        forecast : Forecast or (n,) array, optional
            A forecast of this fit, or the times of one. By default, one as long as the first record.

        Returns
        -------
        Diagnosis
            Text with ``trustworthy``, ``pareto_k`` and ``checks``, each of which is (name, passed, text).

        Examples
        --------
        >>> import gphamil
        >>> record = gphamil.systems.mass_spring.observe(np.linspace(0, 20, 40), noise=0.02)
        >>> gphamil.fit(record).diagnose().trustworthy
        True
        """
        return diagnose(self, forecast)

    def nuts(
        self,
        draws: int = 500,
        chains: int = 2,
        seed: int = 0,
        *,
        warmup: int = 150,
        hyperparameters: bool = True,
        target_accept: float = 0.85,
        progress: Callable[[str], None] | None = None,
    ) -> "Chains":
        """Sample the exact posterior of the most probable model by NUTS, from dispersed starts.

        The posterior is a thin, curved ridge, which triangular maps of known Jacobian straighten, so nothing is
        approximated. But a scale cannot reach zero there, so an absent term's is 3% of the least that would show.

        Parameters
        ----------
        draws, chains, seed : int
            Each chain keeps ``draws`` draws.
        warmup : int
            The steps before those, which tune the step size.
        hyperparameters : bool
            Sample the noise and the prior scales too, except those that the `Model` fixes.
        target_accept : float
            Nearer to 1 gives shorter steps and fewer divergences.
        progress : callable, optional
            Called with a few words every hundred steps.

        Returns
        -------
        Chains
            It has this class's `forecast`, `smooth`, `modes`, `sample_hamiltonian`, `to_arviz`, `converged` and
            `warnings`, and ``r_hat``, ``effective_draws`` and ``divergences``.

        Warns
        -----
        FitWarning
            If R-hat reaches 1.05, 1% of the transitions diverge, or fewer than 50 draws are effective.
        """
        from .._checking.chains import numpyro_model, run

        with numerics():
            model = numpyro_model(self, self._settings, hyperparameters, whitened=True)
            return run(self, model, draws, chains, seed, warmup, target_accept, progress)

    def numpyro_model(self, *, hyperparameters: bool = True, whitened: bool = True) -> Callable[[], Any]:
        """The most probable model as a NumPyro model, which takes no arguments and needs float64.

        Its latent sites are ``noise`` (in the data's units), the prior scales ``amplitudes``, ``path``,
        ``errors``, ``weights`` and ``dampers``, as far as the fit has them. It observes ``readings``, except under
        ``Predictive``, which draws them. It records ``final_state``, (records, 2m). To a larger model it returns the
        sampled system, with the methods ``hamiltonian``, ``vector_field`` and ``reconstruct``.

        Parameters
        ----------
        hyperparameters : bool
            Give priors to the noise and the prior scales, except those that the `Model` fixes.
        whitened : bool
            Compute the latent sites from one site ``z``, whose posterior is near a standard normal. The
            posterior is the same either way, but without this it is too thin a ridge for a sampler.
            With it, ``condition`` can fix only the noise and the prior scales. Without it, the site ``dynamics`` is
            observed to be zero, and with ``hyperparameters`` off too, the log density is minus the MAP's objective.
        """
        from .._checking.chains import numpyro_model

        return numpyro_model(self, self._settings, hyperparameters, whitened)

    @numerics()
    def to_arviz(
        self,
        t: ArrayLike | None = None,
        draws: int = 1000,
        seed: int = 0,
        *,
        trajectory: int = 0,
        u: Any = None,
        input_times: ArrayLike | None = None,
    ) -> Any:
        """Independent Laplace draws of the most probable model, in the installed ArviZ's own container.

        They are those of `forecast`. They form one chain, so ArviZ reports no R-hat: `diagnose` is their check.

        - ``posterior`` has ``coefficient`` for a polynomial H, and else the scaled ``weights``; ``damping``,
          ``frequency``, ``damping_ratio``, ``parameter``, ``forcing`` and ``noise``; each record's ``final_state``; and
          each term's prior scale as ``amplitude``. A setting that was fixed is left out.
        - ``observed_data``, ``log_likelihood`` and ``posterior_predictive`` have ``readings``, one for each observed
          cell. Outliers stay among them, and ``constant_data`` marks them, so any two fits of the same data compare.
        - ``predictions`` has the ``trajectory`` inside the record, and the ``forecast``.

        Under correlated noise, ``log_likelihood`` is given each draw's correlated part. ``loo`` scores an observation
        between its neighbours; for a forecast, use `gphamil.backtest`.

        Parameters
        ----------
        t : (n,) array, optional
            The times of the forecast among the predictions. By default it is as long as the record.
        draws, seed : int
        trajectory : int
            Which record the predictions are for, counted from 0.
        u, input_times : optional
            As in `forecast`. Without ``t``, a record that has inputs is forecast over its own span.
        """
        from .._checking.sample import laplace_sample
        from .._checking.to_arviz import export

        return export(
            self,
            laplace_sample(self, self._settings, draws, seed),
            t,
            seed,
            trajectory,
            u=u,
            input_times=input_times,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its records, to a netCDF file that `gphamil.load` opens.

        Its attribute ``format_version`` is 3, ``structure`` is JSON that names the arrays, and ``sha256`` guards both.
        It is written beside its place and then moved in, so an interruption leaves an earlier file whole.
        """
        from .._storage.netcdf import write

        write(path, self._contents)

    @functools.cached_property
    def _core(self) -> "Fit":
        """The same fit, of the coordinates rather than of the columns."""
        return Fit(self._view.fitted, self._settings, self._posterior) if self._view.coordinates else self

    def _announced(self) -> "Fit":
        for message in self.warnings:
            warn(message)
        return self

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"Fit({self._posterior.best.structure}; {state}, {len(self.warnings)} warnings)"

    @numerics()
    def _repr_html_(self) -> str:
        rows = [*self._physics(0.9), *(("warning", text) for text in self.warnings)]
        blocks = notebook.table(rows), notebook.folded("The whole summary", self.summary())
        return notebook.card(f"Fit: {self._posterior.best.structure}", *blocks, good=not self.warnings)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Fit, (*self._contents, self._findings)

    @property
    def _contents(self) -> tuple[tuple[Trajectory, ...], Model, Posterior, Preparation, Provenance]:
        return self.records, self.model, self._posterior, self._view.preparation, self._provenance

    @functools.cached_property
    def _map(self) -> Ensemble:
        return Ensemble.at_map(self._posterior)

    def _draw(self, draws: int, seed: int) -> Ensemble:
        if self._core is not self:
            return self._core._draw(draws, seed)
        last = self._last_draws
        if last is None or last[0] != (draws, seed):
            last = self._last_draws = (draws, seed), Ensemble.from_laplace(self._posterior, draws, seed)
        return last[1]
