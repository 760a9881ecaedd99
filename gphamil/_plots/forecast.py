"""Paths against time, with their bands and the readings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._arrays import Floats
from .._checks import Outlier
from .._data.trajectory import Trajectory
from .._errors import real_array
from . import angles, style

if TYPE_CHECKING:
    from .._result import Forecast


def plot_forecast(
    forecast: "Forecast", level: float, truth: Any, axes: Any, *, simultaneous: bool = False
) -> Figure:
    """What `Forecast.plot` draws. A path from a new state is not the record's, so it gets no readings."""
    own = forecast.record.t
    if forecast._continues and own[0] <= forecast.t.min() < forecast.t.max() <= own[-1]:
        return plot_paths(forecast, None, level, truth, axes, simultaneous=simultaneous)
    return plot_paths(None, forecast, level, truth, axes, simultaneous=simultaneous)


def plot_paths(
    inside: "Forecast | None",
    forecast: "Forecast | None",
    level: float,
    truth: Any,
    axes: Any,
    *,
    outliers: Sequence[Outlier] = (),
    span: tuple[float, float] = (-np.inf, np.inf),
    simultaneous: bool = False,
) -> Figure:
    """A panel for each component. ``truth`` is later readings, or the states at the last path's times."""
    kinds = (inside, "reconstruction", style.FITTED), (forecast, "forecast", style.FORECAST)
    paths = [(path, name, colour) for path, name, colour in kinds if path is not None]
    last = paths[-1][0]
    record, count = last.record, 2 * last.record.m
    later, exact = (checked_truth(truth, last), None) if isinstance(truth, Trajectory) else (None, truth)
    exact = None if exact is None else last._beside_median(checked_truth(exact, last))
    bands = [path.band(level) for path, _, _ in paths]
    wider = [path.band(level, simultaneous=True) for path, _, _ in paths if simultaneous]
    axes = style.panels(axes, count, style.strip(count), 1, sharex=True)

    def readings(ax: Axes, t: Floats, y: Floats, centre: float | None, *look: str) -> None:
        shown = (span[0] <= t) & (t <= span[1])
        style.marks(ax, t[shown], (y - angles.turns(y, centre))[shown], *look)

    for j, ax in enumerate(axes):
        t_out, y_out = left_out(outliers, record.names[1 + j], span)
        values = np.where(np.isin(record.t, t_out), np.nan, record.y[:, j])
        medians = np.concatenate([path.median[:, j] for path, _, _ in paths])
        centre = angles.window(values, medians) if j in last._angles else None
        for k, (path, name, colour) in enumerate(paths):
            edges = [band[k] for band in (bands, wider) if band]
            _ribbon(ax, path, j, edges, centre, colour, f"{name}, {100 * level:g}% band", span)
        if exact is not None:
            order = _in_order(last.t, span)
            y, t = angles.folded(centre, exact[order, j], last.t[order])
            ax.plot(t, y, color=style.INK, linestyle=(0, (4, 2)), linewidth=0.9, zorder=3, label="truth")
        if inside is not None or last._continues:
            readings(ax, record.t, values, centre, "readings")
        if later is not None:
            readings(ax, later.t, later.y[:, j], centre, "held out", style.HELD_OUT)
        ax.margins(x=0.01)
        style.crosses(ax, t_out, y_out - angles.turns(y_out, centre))
        style.label(ax, y=style.quantity(record, 1 + j))
    time = style.quantity(record, 0)
    if lost := int(last.lost.max()):
        time += f"; {lost} of {len(last.samples)} draws lost"
    style.label(axes[-1], x=time)
    style.legend(axes, columns=6)
    return style.figure_of(axes)


def checked_truth(truth: Any, forecast: "Forecast") -> Any:
    """A record of the same system, or else an array of the forecast's shape."""
    if isinstance(truth, Trajectory):
        if truth.m != forecast.record.m:
            raise ValueError(f"truth has {truth.m} degree(s) of freedom, but the fit has {forecast.record.m}")
        return truth
    states = real_array(truth, "truth", missing=True)
    if states.shape != forecast.median.shape:
        raise ValueError(
            f"truth must be a Trajectory, or the states at the forecast's times, of shape "
            f"{forecast.median.shape}; not {states.shape}"
        )
    return states


def left_out(
    outliers: Sequence[Outlier], name: str, span: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Floats, Floats]:
    """The times and the values of one column's outliers."""
    found = [(x.t, x.value) for x in outliers if x.name == name and span[0] <= x.t <= span[1]]
    t, values = np.reshape(found, (-1, 2)).T
    return t, values


def _in_order(t: Floats, span: tuple[float, float]) -> np.ndarray:
    order = np.argsort(t)
    return order[(span[0] <= t[order]) & (t[order] <= span[1])]


def _ribbon(
    ax: Axes,
    path: "Forecast",
    j: int,
    bands: Sequence[tuple[Floats, Floats]],
    centre: float | None,
    colour: str,
    name: str,
    span: tuple[float, float],
) -> None:
    """One component's median, its pointwise band and, if there is a second, its simultaneous one."""
    order = _in_order(path.t, span)
    if not len(order):
        return
    median, heavy = path.median[order, j], style.is_heavy(order)
    reaches = [edge[order, j] - median for band in bands for edge in band]
    y, t, *reaches = angles.folded(centre, median, path.t[order], *reaches)
    for k, (alpha, text) in enumerate([(0.3, name), (0.12, "simultaneous")][: len(bands)]):
        low, high = y + reaches[2 * k], y + reaches[2 * k + 1]
        if len(order) == 1:
            ax.vlines(t, low, high, color=colour, alpha=alpha, linewidth=6, label=text)
        else:
            ax.fill_between(t, low, high, color=colour, alpha=alpha, lw=0, label=text, rasterized=heavy)
    marker = "_" if len(order) == 1 else ""
    ax.plot(t, y, color=colour, linewidth=0.5 if heavy else 1.1, marker=marker, rasterized=heavy)
