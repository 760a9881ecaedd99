"""A forecast: draws of the state at some times, and what can be read from them."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import metrics
from .._base.arrays import Floats, joined, numerics
from .._base.errors import probability, real_array, warn
from .._io.dates import on_clock
from .._io.time_text import time_text
from .._io.trajectory import Trajectory
from .._simulate import bands
from . import notebook
from .baselines import baseline_errors
from .score import Score

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .._plots.canvas import Look


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Posterior draws of a path, as `Fit.forecast` and `Fit.smooth` return them.

    Attributes
    ----------
    t : (n,) array
    samples : (draws, n, 2m) array
        A draw that escaped, or whose implicit step failed, is NaN from then on; `lost` counts them.
    noise : (2m,) array, or with accelerations (3m,)
        The standard deviation of the measurement noise; zero for a component that was never measured. Where
        the noise grows with the amplitude, this is its RMS over the record, and bands follow it as it changes.
    record : Trajectory
        The rows that were fitted, which name the columns.
    """

    t: Floats
    samples: Floats
    noise: Floats
    record: Trajectory
    _energy: Callable[[], Floats]
    _spreads: Floats
    _turns: Mapping[int, float]  # the columns that are angles, each with a full turn in its unit
    _continues: bool  # whether the path is the record's own, rather than one from a new state
    _unsteady: Floats | None  # (n, 2m) the noise at each time, unless it is steady
    _unscored: tuple[int, ...]
    _over_bars: Floats  # the noise over the record's error bars; NaN without them
    _map: Callable[[], Floats]
    _caveats: tuple[str, ...]  # warnings about this forecast in particular
    _accelerations: Floats | None = None  # (draws, n, m)

    @functools.cached_property
    def readings(self) -> "Forecast":
        """The same forecast with a column for each of the record's names: with accelerometers, 3m of them."""
        if self._accelerations is None:
            return self
        return dataclasses.replace(
            self, samples=joined(self.samples, self._accelerations), _accelerations=None
        )

    @functools.cached_property
    def median(self) -> Floats:
        """(n, 2m) The median of the draws."""
        return bands.median(self.samples)

    @functools.cached_property
    def map(self) -> Floats:
        """(n, 2m) The path of the MAP estimate, as `Fit.simulate` gives it."""
        return self._map()

    @functools.cached_property
    @numerics()
    def energy(self) -> Floats:
        """(draws, n) Each draw's own H along its path."""
        return np.where(np.isnan(self.samples[..., 0]), np.nan, self._energy())

    @property
    def lost(self) -> NDArray[np.intp]:
        """(n,) The number of draws lost by each time."""
        return np.isnan(self.samples[..., 0]).sum(0)

    def band(
        self, level: float = 0.9, observed: bool = False, *, simultaneous: bool = False
    ) -> tuple[Floats, Floats]:
        """The lower and upper edges, each (n, 2m), of a central credible band.

        Lost draws count as lying outside it, so the band widens to take in more of the others.

        Parameters
        ----------
        level : float
            The probability that the band holds.
        observed : bool
            Add the measurement noise, so that the band is for observations rather than for the true state.
        simultaneous : bool
            Hold the whole path, in all components at once, rather than each value on its own.
        """
        level = probability(level)
        if (1 - level) * (len(self.samples) + 1) < 1:
            warn(
                f"{len(self.samples)} draws are too few for a {100 * level:g}% band, which is then too narrow"
            )
        if simultaneous:
            return bands.simultaneous(self._noisy() if observed else self.samples, level)
        return bands.pointwise(self.samples, level, self._scatter if observed else None)

    def score(self, later: Trajectory | ArrayLike, level: float = 0.9) -> Score:
        """Score the forecast against a record at its times, or against the true states (n, 2m).

        A record's positions and momenta are scored, with the measurement noise. Where a point's position was not
        read, its velocity or acceleration is. A column that hardly moves, or only follows the others, is not scored:
        its error is mostly its own noise. True states are scored in all columns, and without noise.
        """
        if np.isnan(self.median).any():
            raise ValueError("every draw was lost, so there is no forecast to score")
        if isinstance(later, Trajectory):
            whole, truth = self._against_record(later)
        else:
            whole, truth = dataclasses.replace(self, _unsteady=0 * self.median), self._true_states(later)
        truth, spreads = whole._beside_median(truth), self._spreads[: truth.shape[1]]
        draws = whole._noisy()
        return Score(
            metrics.scaled_error(truth, whole.median, spreads),
            metrics.coverage(truth, *whole.band(level, observed=isinstance(later, Trajectory))),
            metrics.crps(truth / spreads, draws / spreads),
            int(np.isfinite(truth).sum()),
            *baseline_errors(self.record, np.asarray(self.t), truth, spreads, self._turns, self._continues),
            metrics.nll(truth, draws),
            int(self.lost.max()),
        )

    def _true_states(self, states: ArrayLike) -> Floats:
        truth = real_array(states, "the true states", missing=True)
        if truth.shape != self.median.shape:
            raise ValueError(f"the true states must have the shape {self.median.shape}, not {truth.shape}")
        return truth

    def _against_record(self, later: Trajectory) -> tuple["Forecast", Floats]:
        """The `readings` with the noise of the scored columns, and the record's values: NaN in the other columns."""
        m = self.record.m
        later = later._in_units_of(self.record) if later.m == m else later
        if later.m != m or not np.array_equal(on_clock(later.t, self.record.origin), self.t):
            raise ValueError(
                "the record to score against must have the forecast's times and degrees of freedom"
            )
        columns = np.delete(self.record._leads, self._unscored)
        if self.record.p is not None and later.p is not None:
            columns = np.append(columns, columns + m)
        values = later._as_wide_as(self.record)
        truth = np.where(np.isin(np.arange(values.shape[1]), columns), values, np.nan)
        if np.isnan(truth).all():
            names = ", ".join(self.record.names[1 + j] for j in self.record._leads)
            raise ValueError(f"the record to score against has no observations of {names}")
        whole = self._for(later)
        return dataclasses.replace(whole, _unsteady=whole._scatter * ~np.isnan(truth).all(0)), truth

    def to_dataframe(self, level: float = 0.9, observed: bool = False) -> "pd.DataFrame":
        """A table of the time, then the median, low and high of each column, the measured ones first."""
        import pandas as pd

        columns = {self.record.names[0]: np.asarray(self.t)}
        values = dict(
            zip(
                ("median", "low", "high"),
                (self.readings.median, *self.readings.band(level, observed)),
                strict=True,
            )
        )
        for j in self.record._order:
            columns |= {f"{self.record.names[1 + j]}_{kind}": value[:, j] for kind, value in values.items()}
        return pd.DataFrame(columns)

    def plot(
        self, level: float = 0.9, *, truth: Trajectory | ArrayLike | None = None, **look: "Unpack[Look]"
    ) -> "Figure":
        """Draw each component's median and band after the observations, and return the figure.

        Parameters
        ----------
        level : float
        truth : Trajectory or (n, 2m) array, optional
            Observations that were held out, or the true path at this forecast's times.
        **look
            See `gphamil.plots`. There is a panel for each column, under its name.
        """
        from .._plots.forecast import plot_forecast

        return plot_forecast(self.readings, probability(level), truth, look)

    def __repr__(self) -> str:
        lost = f", {self.lost.max()} lost" if self.lost.any() else ""
        first, last = (time_text(t, np.ptp(self.t), 6) for t in (self.t.min(), self.t.max()))
        times = f"{len(self.t)} times from {first} to {last}"
        return f"Forecast({len(self.samples)} draws at {times}{lost})"

    def _repr_html_(self) -> str:
        table = notebook.glimpse(np.asarray(self.t), self.readings.samples, self.record)
        return notebook.card(repr(self), table, good=False if self.lost.any() else None)

    def _at(self, rows: NDArray[np.bool_ | np.intp]) -> "Forecast":
        return dataclasses.replace(
            self,
            t=self.t[rows],
            samples=self.samples[:, rows],
            _unsteady=None if self._unsteady is None else self._unsteady[rows],
            _energy=lambda: self.energy[:, rows],
            _map=lambda: self.map[rows],
            _accelerations=None if self._accelerations is None else self._accelerations[:, rows],
        )

    @property
    def _scatter(self) -> Floats:
        return (self.noise if self._unsteady is None else self._unsteady)[..., : self.samples.shape[-1]]

    def _for(self, later: Trajectory) -> "Forecast":
        """The `readings`, with the noise that the error bars of a record at the same times give them."""
        whole = self.readings
        if later.sd is None or len(later.names) != len(self.record.names):
            return whole
        noise = later._bars * np.nan_to_num(self._over_bars, nan=1.0)
        return dataclasses.replace(whole, _unsteady=np.where(np.isnan(noise), whole._scatter, noise))

    def _noisy(self) -> Floats:
        """The draws with measurement noise."""
        return self.samples + self._scatter * np.random.default_rng(0).standard_normal(self.samples.shape)

    def _beside_median(self, y: Floats) -> Floats:
        """States (n, 2m), with each angle on the turn nearest to the median's."""
        y = y.copy()
        for j, turn in self._turns.items():
            y[:, j] -= turn * np.round((y[:, j] - self.median[:, j]) / turn)
        return y
