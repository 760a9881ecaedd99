"""What all plots share: colours, panels, labels and how finely a path is drawn."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base.arrays import Floats
from .._io.trajectory import Trajectory

# Okabe and Ito's colours, which stay apart under colour blindness.
FITTED, FORECAST, HELD_OUT, OUTLIER = "#0072b2", "#d55e00", "#007a5a", "#b0307f"
INK, FAINT = "#222222", "#9aa0a6"
SHADE, FOLLOWING = "#e3e5e8", "#fbf8ef"  # behind rows that were left out, and columns that are no coordinates
SQUARE = (4.6, 3.7)  # inches, of a panel that is not against time
MOST_MARKS = 2_000  # observations drawn in one panel
_MANY = 1_500  # points, beyond which a vector file is smaller with a bitmap of them
_PER_PERIOD, LEAST_PER_PERIOD = 32, 8  # times that make a smooth curve, and a rough one
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def panels(axes: Any, count: int, size: tuple[float, float], columns: int, **sharing: Any) -> list[Axes]:
    """The user's ``axes``, or ``count`` new panels of ``size`` inches each, filled row by row."""
    if axes is None:
        import matplotlib.pyplot as plt

        return add_panels(plt.figure(layout="constrained"), count, size, columns, **sharing)
    given = list(np.ravel(np.array(axes, dtype=object)))
    if len(given) != count or not all(isinstance(ax, Axes) for ax in given):
        raise ValueError(f"axes must be {count} Matplotlib axes, one for each panel")
    return given


def add_panels(
    figure: Figure, count: int, size: tuple[float, float], columns: int, **sharing: Any
) -> list[Axes]:
    """Fill an empty figure with panels."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure.set_size_inches(size[0] * columns, size[1] * rows + 0.6)
    made = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for ax in made[count:]:
        ax.remove()
    for ax in made[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(FAINT)
        ax.tick_params(color=FAINT, labelsize=9)
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    return made[:count]


def strip(count: int) -> tuple[float, float]:
    """The size of each of ``count`` stacked panels against time."""
    return 9.2, 2.2 if count <= 2 else 1.6 if count <= 6 else 1.15


def figure_of(axes: Sequence[Axes]) -> Figure:
    figure = axes[0].get_figure(root=True)
    assert figure is not None
    return figure


def quantity(record: Trajectory, column: int) -> str:
    """The name and unit of a column, where 0 is the time."""
    return named(record.names[column], record.units[column])


def named(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def label(ax: Axes, x: str | None = None, y: str | None = None) -> None:
    """Label axes with text from a user's file, in which ``$`` and ``\\`` are characters like any other."""
    if x is not None:
        ax.set_xlabel(textwrap.fill(x, 48, max_lines=2, placeholder="…"), **_LITERAL)
    if y is not None:
        ax.set_ylabel(textwrap.fill(y, 20, max_lines=3, placeholder="…"), **_LITERAL)


def legend(axes: Sequence[Axes], columns: int) -> None:
    """One legend above the first panel, of all that the panels show."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, texts = ax.get_legend_handles_labels()
        entries |= dict(zip(texts, handles, strict=True))
    box = axes[0].legend(
        entries.values(),
        entries.keys(),
        loc="lower right",
        bbox_to_anchor=(1, 1),  # the other corner is for the axis's power of ten
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0.1,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    for line in box.get_lines():  # marks and lines thin out on long records, but their keys must not
        line.set(markersize=max(line.get_markersize(), 3.5), linewidth=1.3, alpha=1)


def marks(ax: Axes, x: Floats, y: Floats, name: str, colour: str = INK) -> None:
    """Observations, smaller where there are many."""
    seen = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(seen) > MOST_MARKS:  # at random, for a regular stride would beat against the motion
        seen = np.random.default_rng(0).choice(seen, MOST_MARKS, replace=False)
    if len(seen):
        size = float(np.clip(30 / np.sqrt(len(seen)), 1.6, 4.0))
        look = {"color": colour, "markersize": size, "markeredgewidth": 0, "zorder": 4}
        ax.plot(x[seen], y[seen], "o", label=name, rasterized=is_heavy(seen), **look)  # type: ignore[arg-type]


def crosses(ax: Axes, x: Floats, y: Floats) -> None:
    """Outliers. They do not stretch the axes: one that lies beyond them is drawn on the edge."""
    if len(x):
        low, high = ax.set_ylim(ax.get_ylim())
        ax.plot(
            x, np.clip(y, low, high), "x", color=OUTLIER, mew=1.6, clip_on=False, zorder=6, label="outliers"
        )


def shaded(ax: Axes, x: Floats, y: Floats) -> None:
    """A stretch of rows that was left out. A blow among them does not stretch the axes upward."""
    if len(x):
        limits = ax.get_ylim()
        ax.axvspan(x[0], x[-1], facecolor=SHADE, edgecolor=SHADE, linewidth=2, zorder=0, label="left out")
        marks(ax, x, y, "_left out", FAINT)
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
