"""Everything that a command works out from a fit: forecasts, their scores, the checks and the backtest."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._analysis.forecast import Forecast
from .._analysis.provenance import HeldOut
from .._analysis.score import Score
from .._base.arrays import Floats, numerics, thinned
from .._base.errors import FitWarning, warn
from .._checking import diagnostics
from .._checking.diagnostics import Check
from .._fit.backtest import Backtest, backtest
from .._fit.fit import Fit
from .._io.trajectory import Trajectory
from .._plots.style import LEAST_PER_PERIOD, resolving
from .plan import Plan

_MOST_SCORED = 10_000  # held-out rows of one record
CLOSE_UP = 6  # periods on either side of the record's end
_SPLITS, _BACKTEST_DRAWS = 2, 64


@dataclasses.dataclass(frozen=True)
class Run:
    """One record's forecast: as a smooth ``path``, at the ``table``'s times and at the ``later`` rows.

    ``near`` is its first few periods, as finely as a close-up needs.
    """

    index: int
    label: str
    path: Forecast
    table: Forecast
    near: Forecast
    later: Trajectory | None = None
    at_later: Forecast | None = None
    score: Score | None = None

    @property
    def length(self) -> float:
        """How far past the last fitted row the forecast runs."""
        return float(self.table.t[-1] - self.table.record.t[-1])

    @property
    def reach(self) -> float:
        """How far past the last fitted row a held-out position was scored; zero if none was."""
        if self.later is None or self.score is None:
            return 0.0
        return float(self.later.t[~np.isnan(self.later._leading).all(1)][-1] - self.table.record.t[-1])


@dataclasses.dataclass(frozen=True)
class Study:
    plan: Plan
    fit: Fit
    labels: Sequence[str]  # of the fit's records
    runs: Sequence[Run]
    _of_forecast: Sequence[Check]
    _tests: Callable[[], tuple[Sequence[Check], Backtest | str]]  # which may still be under way

    @property
    def checks(self) -> Sequence[Check]:
        return [*self._tests()[0], *self._of_forecast]

    @property
    def backtest(self) -> Backtest | str:
        """Or the reason why there is none."""
        return self._tests()[1]

    @property
    def level(self) -> float:
        return self.plan.level

    @property
    def held_out(self) -> HeldOut | None:
        """Over all held-out rows: those of this study, or else those of the one that made the fit."""
        scores = [run.score for run in self.runs if run.score]
        if not scores:
            return self.fit._provenance.held_out
        return HeldOut(Score.pooled(scores), self.level, self.plan.cut, max(run.reach for run in self.runs))


def carry_out(
    plan: Plan,
    fit: Fit,
    later: Sequence[Trajectory | None],
    progress: Callable[[str], None],
    start_task: Callable[..., Callable[[], Any]] = functools.partial,
) -> Study:
    """``start_task`` may run the checks and the backtest beside the forecasts."""
    tests = start_task(_tested, plan, fit)
    labels, runs = fit._labels if len(fit.records) > 1 or fit._provenance.groups else [""], []
    for r, (label, held_out) in enumerate(zip(labels, later, strict=True)):
        progress(f"forecasting {label}".strip())
        start, stop = plan.span(r, fit._view.cropped[r], held_out)
        if start < stop:
            runs.append(_run(plan, fit, r, label, held_out))
        else:
            warn(f"the group {label!r} already runs to {start:.12g}, so it is not forecast")
    worst = max(runs, key=lambda run: run.path.lost.max())

    @functools.cache
    def awaited() -> Any:
        progress("checking the band and backtesting")
        return tests()

    return Study(plan, fit, labels, runs, diagnostics.of_forecast(fit, worst.path), awaited)


def _tested(plan: Plan, fit: Fit) -> tuple[Sequence[Check], Backtest | str]:
    return _checks(fit), _backtest(plan, fit)


def _run(plan: Plan, fit: Fit, r: int, label: str, later: Trajectory | None) -> Run:
    """All its forecasts come from one roll-out, so that they are of the same draws."""
    record, period = fit._view.cropped[r], fit._findings.period
    start, stop = plan.span(r, record, later)
    most = int(np.clip(2_000_000 // plan.draws, 200, 10_000))
    rows = None if later is None else np.unique(later.t[later._read])
    if later is not None:
        later = later[thinned(np.flatnonzero(later._read), min(_MOST_SCORED, 10 * most))]
    if plan.step is not None:
        table = _stepped(start, stop, plan.step)
    elif (
        later is not None
        and rows is not None
        and plan.until is None
        and not (plan.inputs and stop > rows[-1])
    ):
        few = len(rows) <= len(later) or len(later) >= LEAST_PER_PERIOD * (stop - start) / period
        table = np.unique(later.t) if few else _even(plan, record, start, stop, period, most)
    else:
        table = _even(plan, record, start, stop, period, most)
    near = resolving(record.t[-1], min(record.t[-1] + CLOSE_UP * period, stop), period)
    parts = [resolving(record.t[-1], stop, period, most), table, near, *([] if later is None else [later.t])]
    times = np.unique(np.concatenate(parts))
    whole = fit.forecast(times, plan.draws, plan.seed, trajectory=r, **plan.inputs_of(r))
    path, tabled, close, *at_later = (whole._at(np.searchsorted(times, part)) for part in parts)
    if later is None:
        return Run(r, label, path, tabled, close)
    try:
        score = at_later[0].score(later, plan.level)
    except ValueError as error:
        warn(f"the held-out rows{f' of the group {label!r}' if label else ''} cannot be scored: {error}")
        return Run(r, label, path, tabled, close, later)
    return Run(r, label, path, tabled, close, later, at_later[0], score)


def _even(plan: Plan, record: Trajectory, start: float, stop: float, period: float, most: int) -> Floats:
    """Evenly spaced times after ``start``: at ``most`` so many, unless they would then alias the motion."""
    needed, limit = int(np.ceil(LEAST_PER_PERIOD * (stop - start) / period)), plan.most_rows(record) // 2
    if needed > max(most, limit):
        raise ValueError(
            f"a table that resolves {(stop - start) / period:,.0f} periods needs {needed:,} rows, over the limit of "
            f"{limit:,} for {plan.draws:,} draws; set --step, or ask for fewer --draws or a shorter forecast"
        )
    return resolving(start, stop, period, max(most, needed))[1:]


def _stepped(start: float, stop: float, step: float) -> Floats:
    """Times a step apart after ``start``, and ``stop`` itself."""
    count = max(int(np.ceil((stop - start) / step - 1e-6)), 1)
    return np.append(start + step * np.arange(1, count), stop)


@numerics()
def _checks(fit: Fit) -> Sequence[Check]:
    try:
        return diagnostics.of_fit(fit, diagnostics.first_periods(fit))[0]
    except ValueError as error:
        return [Check("diagnosis", False, f"the checks of the band could not be run: {error}")]


def _backtest(plan: Plan, fit: Fit) -> Backtest | str:
    if not plan.backtest:
        return "it was turned off with --no-backtest"
    try:
        with warnings.catch_warnings():  # they concern the shorter fits, and the result keeps them
            warnings.simplefilter("ignore", FitWarning)
            draws = min(plan.draws, _BACKTEST_DRAWS)
            return backtest(fit, splits=_SPLITS, level=plan.level, draws=draws, seed=plan.seed)
    except ValueError as error:
        return str(error)
