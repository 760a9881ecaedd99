"""Phase space: the orbits, and H with its uncertainty."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._analysis.forecast import Forecast
from .._base.arrays import Floats
from .._fit.fit import Fit
from . import angles, style
from .canvas import Canvas, Look
from .left_out import outlying

_MESH, _DRAWS_MESH = 41, 27  # states along a side, for the MAP and for all the draws
_ARROWS = 15
_STRANDS = 12  # draws of a forecast
_MOST_POINTS = 10_000  # of all the orbits together


class _Orbits:
    """A fit's MAP paths and observations, with each angle on one turn."""

    def __init__(self, fit: Fit) -> None:
        self.record, period = fit.records[0], fit._findings.period
        most = max(_MOST_POINTS // len(fit.records), 200)
        self.paths, readings = [], []
        for r, record in enumerate(fit._view.cropped):
            # A path drawn too coarsely cuts across its orbit, so a long record shows only its end.
            start = max(record.t[0], record.t[-1] - period * most / 32)
            self.paths.append(fit.reconstruct(style.resolving(start, record.t[-1], period, most), r))
            readings.append(np.where(outlying(fit, r)[:, : 2 * record.m], np.nan, record.y))
        self.centres: list[angles.Window | None] = [None] * (2 * self.record.m)
        for j, turn in fit._view.turns.items():
            oscillates = all(np.ptp(p[:, j]) < turn for p in self.paths)
            self.centres[j] = (
                angles.about(self.paths[0][:, j], turn) if oscillates else angles.Window(0.0, turn)
            )
        self.readings, self.visited = (self._on_one_turn(np.vstack(y)) for y in (readings, self.paths))

    def _on_one_turn(self, y: Floats) -> Floats:
        return y - np.column_stack([angles.turns(*pair) for pair in zip(y.T, self.centres, strict=True)])

    def curve(self, ax: Axes, path: Floats, plane: Sequence[int], **look: Any) -> None:
        x, y = angles.folded(self.centres[plane[0]], *path[:, list(plane)].T)
        y, x = angles.folded(self.centres[plane[1]], y, x)
        ax.plot(x, y, rasterized=style.is_heavy(x), **look)

    def mesh(self, plane: Sequence[int], margin: float, size: int) -> Floats:
        """States (size, size, 2m) over the orbits in one plane, with the other components at their mean."""
        low, high = self.visited.min(0), self.visited.max(0)
        room = margin * np.where(high > low, high - low, 1.0)
        states = np.tile(self.visited.mean(0), (size, size, 1))
        sides = [np.linspace(low[j] - room[j], high[j] + room[j], size) for j in plane]
        states[..., plane[0]], states[..., plane[1]] = np.meshgrid(*sides)
        return states

    def label(self, ax: Axes, plane: Sequence[int]) -> None:
        style.label(ax, *(style.quantity(self.record, 1 + j) for j in plane))


def plot_portrait(fit: Fit, forecast: Forecast | None, look: Look) -> Figure:
    """A panel for each degree of freedom."""
    orbits, m = _Orbits(fit), fit.records[0].m
    canvas = Canvas(look, orbits.record.names[1 : 1 + m], columns=2 if m in (2, 4) else 3)
    width = canvas.width * (0.8 if len(orbits.visited) < 500 else 0.4)
    for i, ax in canvas.axes.items():
        plane = i, m + i
        if m == 1 and not canvas.own:
            _arrows(ax, fit, orbits.mesh(plane, 0.08, _ARROWS).reshape(-1, 2), canvas.faint)
        for path in orbits.paths:
            orbits.curve(
                ax,
                path,
                plane,
                color=canvas.fitted,
                linewidth=width,
                zorder=3,
                label=canvas.key("fitted", True),
            )
        style.marks(
            ax, orbits.readings[:, i], orbits.readings[:, m + i], canvas.key("observations"), canvas.observed
        )
        if forecast is not None:
            _strands(canvas, ax, orbits, forecast, plane, fit._findings.period)
        orbits.label(ax, plane)
    return canvas.finished(columns=3)


def _arrows(ax: Axes, fit: Fit, states: Floats, colour: str) -> None:
    """The direction of the flow."""
    extent = np.ptp(states, axis=0)
    flow = fit.vector_field(states) / extent
    flow *= extent / (1.6 * _ARROWS * np.maximum(np.hypot(*flow.T), 1e-300)[:, None])
    look: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.003}
    ax.quiver(*states.T, *flow.T, color=colour, alpha=0.7, headwidth=4, **look)


def _strands(
    canvas: Canvas, ax: Axes, orbits: _Orbits, forecast: Forecast, plane: Sequence[int], period: float
) -> None:
    """A few draws, as lines where the times resolve the motion. One that strays does not stretch the axes."""
    order = np.argsort(forecast.t)
    coarse = len(order) < 2 or np.diff(forecast.t[order]).max() > period / 6
    look: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2} if coarse else {"linewidth": 0.5}
    draws = forecast.samples[: int(np.clip(_MOST_POINTS // 2 // len(order), 1, _STRANDS)), order]
    apart = np.pad(draws, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, draws.shape[-1])
    before = np.array([ax.get_xlim(), ax.get_ylim()])
    orbits.curve(ax, apart, plane, color=canvas.forecast, alpha=0.45, label=canvas.key("forecast"), **look)
    farthest = before + np.diff(before) * [-0.5, 0.5]
    x, y = np.clip([ax.get_xlim(), ax.get_ylim()], farthest[:, :1], farthest[:, 1:])
    ax.set(xlim=x, ylim=y)


def plot_hamiltonian(
    fit: Fit,
    plane: Sequence[int],
    draws: int,
    seed: int,
    truth: Callable[[Floats], Floats] | None,
    look: Look,
) -> Figure:
    """Two panels over one plane: the MAP's H, and the standard deviation of its draws. In one colour, as lines."""
    orbits, canvas = _Orbits(fit), Canvas(look, ("H", "spread"), columns=2)
    crowded = len(orbits.visited) > 500 or orbits.record.m > 1
    for panel, ax in canvas.axes.items():
        if panel:
            _spread(canvas, ax, fit, orbits.mesh(plane, 0.25, _DRAWS_MESH), plane, draws, seed)
        else:
            _energy(canvas, ax, fit, orbits, plane, truth)
        colour = (
            canvas.fitted if canvas.own else "black" if panel else "#ff9d45"
        )  # which stand out on the maps
        for path in orbits.paths:
            line = {"lw": canvas.width * (0.4 if crowded else 0.8), "alpha": 0.6 if crowded else 1}
            orbits.curve(ax, path, plane, color=colour, label=canvas.label or "_fitted", **line)
        orbits.label(ax, plane)
    return canvas.finished()


def _energy(
    canvas: Canvas,
    ax: Axes,
    fit: Fit,
    orbits: _Orbits,
    plane: Sequence[int],
    truth: Callable[[Floats], Floats] | None,
) -> None:
    states = orbits.mesh(plane, 0.25, _MESH)
    (x, y), listed = (states[..., j] for j in plane), states.reshape(_MESH**2, -1)
    energy = np.ma.masked_invalid(fit.hamiltonian(listed).reshape(x.shape))
    # The corners lie far from the data, where H may soar; they must not take all the colours.
    levels = MaxNLocator(14).tick_values(energy.min(), np.quantile(energy.compressed(), 0.93))
    _map(canvas, ax, x, y, energy, levels, "H", {"ticks": levels[::2]}, cmap="YlGnBu_r", extend="max")
    if truth is not None:
        some = orbits.visited[:: len(orbits.visited) // 200 + 1]
        known = (truth(listed) + np.mean(fit.hamiltonian(some) - truth(some))).reshape(x.shape)
        lines = ax.contour(
            x, y, known, levels, colors=canvas.outlier, linestyles="--", linewidths=0.7 * canvas.width
        )
        style.numbered(lines, x=x, y=y, z=known).set_label("_known H")
        ax.plot([], [], "--", color=canvas.outlier, label="known H")


def _spread(
    canvas: Canvas, ax: Axes, fit: Fit, states: Floats, plane: Sequence[int], draws: int, seed: int
) -> None:
    spread = fit.sample_hamiltonian(states.reshape(_DRAWS_MESH**2, -1), draws, seed).std(0)
    spread = np.ma.masked_invalid(spread.reshape(states.shape[:2]))
    top = float(spread.max()) or 1.0
    bottom = float(np.clip(np.quantile(spread.compressed(), 0.02), 1e-4 * top, top / 3))
    (x, y), shades = (states[..., j] for j in plane), np.geomspace(bottom, top, 13)
    bar = {"ticks": shades[::3], "format": "%.2g"}
    _map(
        canvas,
        ax,
        x,
        y,
        spread,
        shades,
        "standard deviation of H",
        bar,
        cmap="Oranges",
        norm=LogNorm(),
        extend="min",
    )


def _map(
    canvas: Canvas,
    ax: Axes,
    x: Floats,
    y: Floats,
    z: Any,
    levels: Any,
    title: str,
    bar: dict[str, Any],
    **fill: Any,
) -> None:
    if canvas.own:
        drawn = ax.contour(
            x, y, z, levels, colors=canvas.fitted, linestyles="-", linewidths=0.5 * canvas.width
        )
    else:
        drawn = ax.contourf(x, y, z, levels, **fill)
        ax.figure.colorbar(drawn, ax=ax, pad=0.02, **bar).minorticks_off()
    style.numbered(drawn, x=x, y=y, z=np.ma.filled(z, np.nan)).set_label(f"_{title}")
    ax.set_title(title, loc="left")
