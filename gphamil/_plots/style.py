"""What all plots share: labels, marks, bands, and how finely a path is drawn."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.arrays import Floats
from .._io.trajectory import Trajectory
from .canvas import LITERAL, Canvas

MOST_MARKS = 2_000  # observations drawn in one panel
_MANY = 1_500  # points, beyond which a vector file is smaller with a bitmap of them
_PER_PERIOD, LEAST_PER_PERIOD = 32, 8  # times that make a smooth curve, and a rough one


def quantity(record: Trajectory, column: int) -> str:
    """The name and unit of a column, where 0 is the time."""
    return named(record.names[column], record.units[column])


def named(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def label(ax: Axes, x: str | None = None, y: str | None = None) -> None:
    """Label axes with text from a user's file, in which ``$`` and ``\\`` are characters like any other."""
    if x is not None:
        ax.set_xlabel(textwrap.fill(x, 48, max_lines=2, placeholder="…"), **LITERAL)
    if y is not None:
        ax.set_ylabel(textwrap.fill(y, 20, max_lines=3, placeholder="…"), **LITERAL)


def band(ax: Axes, x: Floats, low: Floats, high: Floats, **look: Any) -> None:
    numbered(ax.fill_between(x, low, high, lw=0, **look), x=x, low=low, high=high)


def numbered(artist: Any, **columns: Floats) -> Any:
    """An artist that keeps the numbers it was drawn from, for the table beside a saved figure."""
    artist.numbers = columns
    return artist


def marks(ax: Axes, x: Floats, y: Floats, name: str, colour: str) -> None:
    """Observations, smaller where there are many."""
    seen = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(seen) > MOST_MARKS:  # at random, for a regular stride would beat against the motion
        seen = np.random.default_rng(0).choice(seen, MOST_MARKS, replace=False)
    if len(seen):
        size = float(np.clip(30 / np.sqrt(len(seen)), 1.6, 4.0))
        look = {"color": colour, "markersize": size, "markeredgewidth": 0, "zorder": 4}
        ax.plot(x[seen], y[seen], "o", label=name, rasterized=is_heavy(seen), **look)  # type: ignore[arg-type]


def crosses(canvas: Canvas, ax: Axes, x: Floats, y: Floats) -> None:
    """Outliers. They do not stretch the axes: one that lies beyond them is drawn on the edge."""
    if len(x):
        low, high = ax.set_ylim(ax.get_ylim())
        ax.plot(
            x,
            np.clip(y, low, high),
            "x",
            color=canvas.outlier,
            mew=1.6,
            clip_on=False,
            zorder=6,
            label=canvas.key("outliers"),
        )


def shaded(canvas: Canvas, ax: Axes, x: Floats, y: Floats) -> None:
    """A stretch of rows that was left out. A blow among them does not stretch the axes upward."""
    if len(x):
        limits = ax.get_ylim()
        ax.axvspan(x[0], x[-1], color=canvas.shade, linewidth=2, zorder=0, label=canvas.key("left out"))
        marks(ax, x, y, "_left out", canvas.faint)
        ax.set_ylim(limits)


def is_heavy(points: np.ndarray) -> bool:
    return len(points) > _MANY


def resolving(start: float, stop: float, period: float, most: int = 10_000) -> Floats:
    """Evenly spaced times, with both ends, that make a smooth curve of motion with this period.

    Where ``most`` are too few for that, they are spaced at random, which shows the envelope and not an alias.
    """
    periods = (stop - start) / period
    count = int(np.clip(_PER_PERIOD * periods, 200, most))
    if count >= LEAST_PER_PERIOD * periods:
        return np.linspace(start, stop, count + 1)
    return np.r_[start, np.sort(np.random.default_rng(0).uniform(start, stop, count - 1)), stop]
