"""How well the bands hold: residuals, the calibration curve and the backtest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, PercentFormatter

from .._analysis.forecast import Forecast
from .._base.arrays import Ints, thinned
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from .._io.trajectory import Trajectory
from .._simulate import bands
from . import style
from .forecast import checked_truth
from .left_out import outlying

_LEVELS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
_MOST_RESIDUALS = 600


def plot_residuals(
    fit: Fit,
    later: Trajectory | None,
    level: float,
    draws: int,
    seed: int,
    trajectory: int,
    axes: Any,
    at_later: Forecast | None = None,
) -> Figure:
    """A panel for each position: the observations and their band, less the median.

    ``at_later`` is the forecast at all the later rows, if there is one already.
    """
    record, left_out = fit._view.cropped[trajectory], outlying(fit, trajectory)
    rows = np.union1d(_some_rows(record), thinned(np.flatnonzero(left_out.any(1)), _MOST_RESIDUALS))
    inside = fit.smooth(record.t[rows], draws, seed, trajectory=trajectory)._for(record[rows])
    parts = [
        (inside, record.readings[rows], left_out[rows], "reconstruction", style.FITTED, "readings", style.INK)
    ]
    if later is not None:
        whole = checked_truth(later, inside)
        later = whole[some := _some_rows(whole)]
        if at_later:
            ahead = at_later._at(some)
        else:
            ahead = fit.forecast(later.t, draws, seed, trajectory=trajectory, **whole._inputs)
        read = later._as_wide_as(record)
        none = np.zeros(read.shape, dtype=bool)
        parts.append((ahead._for(later), read, none, "forecast", style.FORECAST, "held out", style.HELD_OUT))
    axes = style.panels(axes, record.m, style.strip(record.m), 1, sharex=True)
    for path, states, odd, name, colour, kind, ink in parts:
        low, high = (edge - path.median for edge in path.band(level, observed=True))
        residuals = np.where(odd, np.nan, path._beside_median(states) - path.median)
        for j, ax in zip(record._leads, axes, strict=True):
            text = f"{name}, {100 * level:g}% band"
            ax.fill_between(path.t, low[:, j], high[:, j], color=colour, alpha=0.25, lw=0, label=text)
            style.marks(ax, path.t, residuals[:, j], kind, ink)
    residuals = inside._beside_median(record.readings[rows]) - inside.median
    for j, ax in zip(record._leads, axes, strict=True):
        ax.axhline(0, color=style.FAINT, linewidth=0.8)
        ax.margins(x=0.01)
        style.crosses(ax, inside.t[left_out[rows, j]], residuals[left_out[rows, j], j])
        style.label(ax, y=f"{style.quantity(record, 1 + j)} − median")
    style.label(axes[-1], x=style.quantity(record, 0))
    style.legend(axes, columns=6)
    return style.figure_of(axes)


def _some_rows(record: Trajectory) -> Ints:
    return thinned(np.flatnonzero(record._read), _MOST_RESIDUALS)


def plot_calibration(pairs: Sequence[tuple[Forecast, Any]], axes: Any) -> Figure:
    """The share of the truth inside each band, pooled over forecasts, for each kind of reading."""
    inside, total = np.zeros((len(_LEVELS), 3)), np.zeros(3)
    for forecast, given in pairs:
        truth, m = checked_truth(given, forecast.readings), forecast.record.m
        measured = isinstance(truth, Trajectory)
        if measured and not np.array_equal(truth.t, forecast.t):
            raise ValueError("truth must have the forecast's times: forecast at truth.t")
        rows = np.isin(np.arange(len(forecast.t)), thinned(np.arange(len(forecast.t)), style.MOST_MARKS // m))
        states = (truth._as_wide_as(forecast.record) if measured else truth)[rows]
        forecast, kinds = (
            (forecast._for(truth) if measured else forecast.readings)._at(rows),
            states.shape[1] // m,
        )
        total[:kinds] += np.isfinite(states).reshape(-1, kinds, m).sum((0, 2))
        states = forecast._beside_median(states)
        samples = np.sort(forecast._noisy() if measured else forecast.samples, axis=0)
        for k, level in enumerate(_LEVELS):
            low, high = bands.pointwise(samples, level)
            inside[k, :kinds] += ((low <= states) & (states <= high)).reshape(-1, kinds, m).sum((0, 2))
    if not total.any():
        raise ValueError("truth holds no value to score against")

    (ax,) = style.panels(axes, 1, style.SQUARE, 1)
    ax.plot([0, 1], [0, 1], color=style.FAINT, linewidth=1, linestyle="--")
    second = "velocities" if pairs[0][0].record.p is None else "momenta"
    looks = ("positions", style.FORECAST), (second, style.FITTED), ("accelerations", style.INK)
    for kind, (name, colour) in enumerate(looks):
        if total[kind]:
            share = inside[:, kind] / total[kind]
            ax.plot(_LEVELS, share, "o-", color=colour, markersize=4, clip_on=False, label=name)
    ax.text(0.03, 0.95, "bands too wide", color=style.FAINT, fontsize=9, va="top")
    ax.text(0.97, 0.05, "bands too narrow", color=style.FAINT, fontsize=9, ha="right")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="probability of the band", ylabel="share inside it")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend([ax], columns=2)
    return style.figure_of([ax])


def plot_backtest(result: Backtest, ahead: str, axes: Any) -> Figure:
    """Two panels against the horizon: the error beside the baselines', and the coverage."""
    errors, coverage = axes = style.panels(axes, 2, (style.SQUARE[0], 2.7), 2)
    look: dict[str, Any] = {"marker": "o", "markersize": 4, "clip_on": False}
    errors.plot(result.horizon, result.error, color=style.FORECAST, label="RMS error", **look)
    errors.plot(result.horizon, result.crps, color=style.FITTED, label="CRPS", **look)
    baselines = (result.sinusoid, "damped sinusoid", style.INK, "--"), (result.mean, "mean", style.FAINT, ":")
    for values, name, colour, dashes in baselines:
        if values is not None:
            errors.plot(result.horizon, values, dashes, color=colour, label=name, zorder=1.5, **look)
    heights = np.concatenate([line.get_ydata() for line in errors.lines])
    if 0 < 10 * heights.min() < heights.max():  # or the mean would press a good fit flat against the axis
        errors.set_yscale("log")
        errors.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if heights.max() < 300 * heights.min() else (1,))
        )
        errors.minorticks_off()
    else:
        errors.set_ylim(0, 1.1 * heights.max() or 1)
    errors.set_ylabel("share of the spread")
    coverage.plot(result.horizon, result.coverage, color=style.FORECAST, label="coverage", **look)
    coverage.axhline(result.level, color=style.FAINT, linestyle="--", label=f"aim, {100 * result.level:g}%")
    coverage.set(ylim=(0, 1), ylabel="share inside the band")
    for ax in axes:
        ax.set_xlim(0, 1.04 * result.horizon[-1])
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
        style.label(ax, x=ahead)
        style.legend([ax], columns=2)
    return style.figure_of(axes)
