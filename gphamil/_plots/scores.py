"""How well the bands hold: residuals, the calibration curve and the backtest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, PercentFormatter

from .._analysis.forecast import Forecast
from .._base.arrays import Ints, thinned
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from .._io.trajectory import Trajectory
from .._simulate import bands
from . import style
from .canvas import Canvas, Look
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
    look: Look,
    at_later: Forecast | None = None,
) -> Figure:
    """A panel for each position: the observations and their band, less the median.

    ``at_later`` is the forecast at all the later rows, if there is one already.
    """
    record, left_out = fit._view.cropped[trajectory], outlying(fit, trajectory)
    rows = np.union1d(_some_rows(record), thinned(np.flatnonzero(left_out.any(1)), _MOST_RESIDUALS))
    inside = fit.smooth(record.t[rows], draws, seed, trajectory=trajectory)._for(record[rows])
    parts = [(inside, record.readings[rows], left_out[rows], "reconstruction", "observations")]
    if later is not None:
        whole = checked_truth(later, inside)
        later = whole[some := _some_rows(whole)]
        if at_later:
            ahead = at_later._at(some)
        else:
            ahead = fit.forecast(later.t, draws, seed, trajectory=trajectory, **whole._inputs)
        read = later._as_wide_as(record)
        none = np.zeros(read.shape, dtype=bool)
        parts.append((ahead._for(later), read, none, "forecast", "held out"))
    canvas = Canvas(look, [record.names[1 + j] for j in record._leads], height=0.4)
    axes = [(record._leads[i], ax) for i, ax in canvas.axes.items()]
    for path, states, odd, name, kind in parts:
        colour, ink = (
            (canvas.fitted, canvas.observed) if path is inside else (canvas.forecast, canvas.held_out)
        )
        low, high = (edge - path.median for edge in path.band(level, observed=True))
        residuals = np.where(odd, np.nan, path._beside_median(states) - path.median)
        for j, ax in axes:
            text = f"{name}, {100 * level:g}% band"
            style.band(ax, path.t, low[:, j], high[:, j], color=colour, alpha=0.25, label=canvas.key(text))
            style.marks(ax, path.t, residuals[:, j], canvas.key(kind, main=True), ink)
    residuals = inside._beside_median(record.readings[rows]) - inside.median
    for j, ax in axes:
        ax.axhline(0, color=canvas.faint, linewidth=canvas.width / 2)
        ax.margins(x=0.01)
        style.crosses(canvas, ax, inside.t[left_out[rows, j]], residuals[left_out[rows, j], j])
        style.label(ax, y=f"{style.quantity(record, 1 + j)} − median")
    style.label(ax, x=style.quantity(record, 0))
    return canvas.finished(columns=6)


def _some_rows(record: Trajectory) -> Ints:
    return thinned(np.flatnonzero(record._read), _MOST_RESIDUALS)


def plot_calibration(pairs: Sequence[tuple[Forecast, Any]], look: Look) -> Figure:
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

    canvas = Canvas(look, ["calibration"])
    ax = canvas.axes[0]
    if not canvas.earlier:
        ax.plot([0, 1], [0, 1], color=canvas.faint, linestyle="--", label="_diagonal")
        ax.text(0.03, 0.95, "bands too wide", color=canvas.faint, fontsize="small", va="top")
        ax.text(0.97, 0.05, "bands too narrow", color=canvas.faint, fontsize="small", ha="right")
    second = "velocities" if pairs[0][0].record.p is None else "momenta"
    looks = (
        ("positions", canvas.forecast, "o-"),
        (second, canvas.fitted, "s-"),
        ("accelerations", canvas.observed, "^-"),
    )
    for kind, (name, colour, marks) in enumerate(looks):
        if total[kind]:
            text = (
                name
                if canvas.label is None
                else canvas.label + f", {name}" * int(np.count_nonzero(total) > 1)
            )
            ax.plot(_LEVELS, inside[:, kind] / total[kind], marks, color=colour, clip_on=False, label=text)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="probability of the band", ylabel="share inside it")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return canvas.finished()


def plot_backtest(result: Backtest, ahead: str, look: Look) -> Figure:
    """Two panels against the horizon: the error beside the baselines', and the coverage."""
    canvas = Canvas(look, ("error", "coverage"), columns=2)
    for panel, ax in canvas.axes.items():
        if panel:
            ax.plot(
                result.horizon,
                result.coverage,
                "o-",
                color=canvas.forecast,
                clip_on=False,
                label=canvas.label or "coverage",
            )
            ax.axhline(
                result.level, color=canvas.faint, linestyle="--", label=f"aim, {100 * result.level:g}%"
            )
            ax.set(ylim=(0, 1), ylabel="share inside the band")
        else:
            _errors(canvas, ax, result)
        ax.set_xlim(0, 1.04 * result.horizon[-1])
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
        style.label(ax, x=ahead)
    return canvas.finished(each=True)


def _errors(canvas: Canvas, ax: Axes, result: Backtest) -> None:
    curves = [(result.error, canvas.label or "RMS error", canvas.forecast, "o-")]
    if canvas.label is None:
        curves.append((result.crps, "CRPS", canvas.fitted, "s-"))
    baselines = (
        (result.sinusoid, "damped sinusoid", canvas.ink, "o--"),
        (result.mean, "mean", canvas.faint, "o:"),
    )
    curves += [(values, *rest) for values, *rest in baselines if values is not None]  # type: ignore[misc]
    for values, name, colour, marks in curves:
        ax.plot(result.horizon, values, marks, color=colour, label=name, clip_on=False)
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    if 0 < 10 * heights.min() < heights.max():  # or the mean would press a good fit flat against the axis
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if heights.max() < 300 * heights.min() else (1,)))
        ax.minorticks_off()
    else:
        ax.set_ylim(0, 1.1 * heights.max() or 1)
    ax.set_ylabel("share of the spread")
