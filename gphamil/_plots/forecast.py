"""Paths against time, with their bands and the observations."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints
from .._base.errors import real_array
from .._io.dates import on_clock
from .._io.trajectory import Trajectory
from . import angles, style
from .canvas import Canvas, Look

Mask = NDArray[np.bool_]
_LEAD_IN = 500  # rows before a forecast that are always shown


class Drawable(Protocol):
    """What these plots need of a `Forecast`, which calls them and so cannot be imported here."""

    @property
    def t(self) -> Floats: ...
    @property
    def samples(self) -> Floats: ...
    @property
    def median(self) -> Floats: ...
    @property
    def lost(self) -> Ints: ...
    @property
    def record(self) -> Trajectory: ...
    @property
    def _turns(self) -> Mapping[int, float]: ...
    @property
    def _continues(self) -> bool: ...
    def band(self, level: float, *, simultaneous: bool = False) -> tuple[Floats, Floats]: ...
    def _beside_median(self, y: Floats) -> Floats: ...


def plot_forecast(forecast: Drawable, level: float, truth: Any, look: Look) -> Figure:
    """What `Forecast.plot` draws. Of a long record it shows the end, so that the forecast keeps its room."""
    own, t = forecast.record.t, forecast.t
    if forecast._continues and own[0] <= t.min() and t.max() <= own[-1]:
        return plot_paths(forecast, None, level, truth, look)
    start = min(t.min() - 3 * np.ptp(t), own[-_LEAD_IN:][0])
    return plot_paths(None, forecast, level, truth, look, span=(start, np.inf))


def plot_paths(
    inside: Drawable | None,
    forecast: Drawable | None,
    level: float,
    truth: Any,
    look: Look,
    *,
    left_out: Mask | None = None,
    unused: Sequence[Trajectory] = (),
    interruptions: Sequence[tuple[float, float]] = (),
    following: Sequence[int] = (),
    span: tuple[float, float] = (-np.inf, np.inf),
    simultaneous: bool = False,
) -> Figure:
    """A panel for each component. ``truth`` is later observations, or the states at the last path's times.

    ``left_out`` marks the outliers among the fitted rows, and ``unused`` are stretches that were not fitted.
    The ``following`` columns, which are no coordinates, are tinted.
    """
    paths = [
        (path, name)
        for path, name in ((inside, "reconstruction"), (forecast, "forecast"))
        if path is not None
    ]
    last = paths[-1][0]
    record = last.record
    later, exact = (checked_truth(truth, last), None) if isinstance(truth, Trajectory) else (None, truth)
    exact = None if exact is None else last._beside_median(checked_truth(exact, last))
    bands = [path.band(level) for path, _ in paths]
    wider = [path.band(level, simultaneous=True) for path, _ in paths if simultaneous]
    states = record.readings
    left_out = np.zeros(states.shape, dtype=bool) if left_out is None else left_out
    canvas = Canvas(look, [record.names[1 + j] for j in record._order], height=0.5 if record.m == 1 else 0.3)

    def readings(
        ax: Axes, t: Floats, y: Floats, centre: angles.Window | None, name: str, colour: str
    ) -> None:
        shown = _within(t, span)
        style.marks(ax, t[shown], (y - angles.turns(y, centre))[shown], canvas.key(name), colour)

    for panel, ax in canvas.axes.items():
        j = record._order[panel]
        values, odd = np.where(left_out[:, j], np.nan, states[:, j]), left_out[:, j] & _within(record.t, span)
        medians = np.concatenate([path.median[:, j] for path, _ in paths])
        centre = angles.window(values, medians, last._turns[j]) if j in last._turns else None
        for k, (path, name) in enumerate(paths):
            edges = [band[k] for band in (bands, wider) if band]
            colour = canvas.forecast if path is forecast else canvas.fitted
            _ribbon(canvas, ax, path, j, edges, centre, colour, f"{name}, {100 * level:g}% band", span)
        if exact is not None:
            order = _in_order(last.t, span)
            y, t = angles.folded(centre, exact[order, j], last.t[order])
            ax.plot(
                t,
                y,
                color=canvas.ink,
                linestyle=(0, (4, 2)),
                linewidth=0.7 * canvas.width,
                zorder=3,
                label="truth",
            )
        if inside is not None or last._continues:
            readings(ax, record.t, values, centre, "observations", canvas.observed)
        if later is not None:
            readings(ax, later.t, later._as_wide_as(record)[:, j], centre, "held out", canvas.held_out)
        ax.margins(x=0.01)
        for stretch in unused:
            rows, y = _within(stretch.t, span), stretch.readings[:, j]
            style.shaded(canvas, ax, stretch.t[rows], (y - angles.turns(y, centre))[rows])
        for start, end in np.clip(np.reshape(interruptions, (-1, 2)), *span):
            if start < end:
                ax.axvspan(start, end, facecolor=canvas.shade, zorder=0, label=canvas.key("interrupted"))
        style.crosses(canvas, ax, record.t[odd], states[odd, j] - angles.turns(states[odd, j], centre))
        style.label(ax, y=style.quantity(record, 1 + j))
        if j % record.m in following:
            ax.set_facecolor(canvas.tint)
    time = style.quantity(record, 0)
    if lost := int(last.lost.max()):
        time += f"; {lost} of {len(last.samples)} draws lost"
    style.label(ax, x=time)
    return canvas.finished(columns=6)


def checked_truth(truth: Any, forecast: Drawable) -> Any:
    """A record of the same system, or else an array of the forecast's shape."""
    if isinstance(truth, Trajectory):
        if truth.m != forecast.record.m:
            raise ValueError(f"truth has {truth.m} degree(s) of freedom, but the fit has {forecast.record.m}")
        return on_record_clock(truth, forecast.record)
    states = real_array(truth, "truth", missing=True)
    if states.shape == (len(forecast.t), 2 * forecast.record.m):  # without accelerations
        return np.pad(
            states, ((0, 0), (0, forecast.median.shape[1] - states.shape[1])), constant_values=np.nan
        )
    if states.shape != forecast.median.shape:
        raise ValueError(
            f"truth must be a Trajectory, or the states at the forecast's times, of shape "
            f"{forecast.median.shape}; not {states.shape}"
        )
    return states


def on_record_clock(later: Trajectory, record: Trajectory) -> Trajectory:
    """Observations in the record's units, and dated ones with their times counted from its origin."""
    later = later._in_units_of(record)
    if later.origin in (None, record.origin):
        return later
    return later._with(t=on_clock(later.t, record.origin), origin=record.origin)


def _within(t: Floats, span: tuple[float, float]) -> Mask:
    return (span[0] <= t) & (t <= span[1])


def _in_order(t: Floats, span: tuple[float, float]) -> np.ndarray:
    order = np.argsort(t)
    return order[_within(t[order], span)]


def _ribbon(
    canvas: Canvas,
    ax: Axes,
    path: Drawable,
    j: int,
    bands: Sequence[tuple[Floats, Floats]],
    centre: angles.Window | None,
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
            ax.vlines(t, low, high, color=colour, alpha=alpha, linewidth=6, label=canvas.key(text))
        else:
            style.band(ax, t, low, high, color=colour, alpha=alpha, label=canvas.key(text), rasterized=heavy)
    marker = "_" if len(order) == 1 else ""
    width, text = canvas.width / (2 if heavy else 1), canvas.label or f"_{name.partition(',')[0]}, median"
    ax.plot(t, y, color=colour, linewidth=width, marker=marker, rasterized=heavy, label=text)
