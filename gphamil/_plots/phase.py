"""Phase space: the orbits, and H with its uncertainty."""

from collections.abc import Sequence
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


def plot_portrait(fit: Fit, forecast: Forecast | None, axes: Any) -> Figure:
    """A panel for each degree of freedom."""
    orbits, m = _Orbits(fit), fit.records[0].m
    axes = style.panels(axes, m, style.SQUARE if m <= 2 else (3.4, 2.9), 2 if m == 4 else 3 if m < 7 else 4)
    width = 1.0 if len(orbits.visited) < 500 else 0.5
    for i, ax in enumerate(axes):
        plane = i, m + i
        if m == 1:
            _arrows(ax, fit, orbits.mesh(plane, 0.08, _ARROWS).reshape(-1, 2))
        for path in orbits.paths:
            orbits.curve(ax, path, plane, color=style.FITTED, linewidth=width, zorder=3, label="fitted")
        style.marks(ax, orbits.readings[:, i], orbits.readings[:, m + i], "readings")
        if forecast is not None:
            _strands(ax, orbits, forecast, plane, fit._findings.period)
        orbits.label(ax, plane)
    style.legend(axes, columns=3)
    return style.figure_of(axes)


def _arrows(ax: Axes, fit: Fit, states: Floats) -> None:
    """The direction of the flow."""
    extent = np.ptp(states, axis=0)
    flow = fit.vector_field(states) / extent
    flow *= extent / (1.6 * _ARROWS * np.maximum(np.hypot(*flow.T), 1e-300)[:, None])
    look: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid", "width": 0.003}
    ax.quiver(*states.T, *flow.T, color=style.FAINT, alpha=0.7, headwidth=4, **look)


def _strands(ax: Axes, orbits: _Orbits, forecast: Forecast, plane: Sequence[int], period: float) -> None:
    """A few draws, as lines where the times resolve the motion. One that strays does not stretch the axes."""
    order = np.argsort(forecast.t)
    coarse = len(order) < 2 or np.diff(forecast.t[order]).max() > period / 6
    look: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 2} if coarse else {"linewidth": 0.5}
    draws = forecast.samples[: int(np.clip(_MOST_POINTS // 2 // len(order), 1, _STRANDS)), order]
    apart = np.pad(draws, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, draws.shape[-1])
    before = np.array([ax.get_xlim(), ax.get_ylim()])
    orbits.curve(ax, apart, plane, color=style.FORECAST, alpha=0.45, label="forecast", **look)
    farthest = before + np.diff(before) * [-0.5, 0.5]
    x, y = np.clip([ax.get_xlim(), ax.get_ylim()], farthest[:, :1], farthest[:, 1:])
    ax.set(xlim=x, ylim=y)


def plot_hamiltonian(fit: Fit, plane: Sequence[int], draws: int, seed: int, axes: Any) -> Figure:
    """Two panels over one plane: the MAP's H, and the standard deviation of its draws."""
    orbits = _Orbits(fit)
    fine, coarse = (orbits.mesh(plane, 0.25, size) for size in (_MESH, _DRAWS_MESH))
    energy = np.ma.masked_invalid(fit.hamiltonian(fine.reshape(_MESH**2, -1)).reshape(fine.shape[:2]))
    spread = fit.sample_hamiltonian(coarse.reshape(_DRAWS_MESH**2, -1), draws, seed).std(0)
    spread = np.ma.masked_invalid(spread.reshape(coarse.shape[:2]))
    axes = style.panels(axes, 2, style.SQUARE, 2)

    # The corners lie far from the data, where H may soar; they must not take all the colours.
    levels = MaxNLocator(14).tick_values(energy.min(), np.quantile(energy.compressed(), 0.93))
    filled = axes[0].contourf(*(fine[..., j] for j in plane), energy, levels, cmap="YlGnBu_r", extend="max")
    _colour_bar(axes[0], filled, "H", ticks=levels[::2])

    top = float(spread.max()) or 1.0
    bottom = float(np.clip(np.quantile(spread.compressed(), 0.02), 1e-4 * top, top / 3))
    shades = np.geomspace(bottom, top, 13)
    x, y = (coarse[..., j] for j in plane)
    filled = axes[1].contourf(x, y, spread.clip(bottom, top), shades, cmap="Oranges", norm=LogNorm())
    _colour_bar(axes[1], filled, "standard deviation of H", ticks=shades[::3], format="%.2g")

    crowded = len(orbits.visited) > 500 or orbits.record.m > 1
    for ax, colour in zip(axes, ("#ff9d45", style.INK), strict=True):
        for path in orbits.paths:
            orbits.curve(ax, path, plane, color=colour, lw=0.5 if crowded else 1, alpha=0.6 if crowded else 1)
        orbits.label(ax, plane)
    return style.figure_of(axes)


def _colour_bar(ax: Axes, filled: Any, title: str, **ticks: Any) -> None:
    bar = ax.figure.colorbar(filled, ax=ax, pad=0.02, **ticks)
    bar.outline.set_visible(False)
    bar.minorticks_off()
    bar.ax.tick_params(color=style.FAINT, labelsize=9)
    ax.set_title(title, loc="left", fontsize=10)
