"""A figure in repeated runs, beside its mean."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import style
from .canvas import LITERAL, Canvas, Look


def plot_pooled(pooled: Any, look: Look) -> Figure:
    """Each call takes the next place along the horizontal axis, which its label names."""
    canvas = Canvas(look, ["runs"])
    ax, place, mean = canvas.axes[0], canvas.earlier, pooled.mean
    value, low, high = np.transpose([x[1:] for x in pooled.runs])
    x, sides = place + np.linspace(-0.25, 0.25, len(value)), place + np.array([-0.35, 0.35])
    style.band(
        ax, sides, np.full(2, mean.low), np.full(2, mean.high), color=canvas.fitted, alpha=0.25, label="_mean"
    )
    ax.plot(sides, [mean.value] * 2, color=canvas.fitted, label="_mean")
    style.numbered(ax.vlines(x, low, high, color=canvas.fitted, label="_runs"), x=x, low=low, high=high)
    ax.plot(x, value, "o", color=canvas.fitted, label="_runs")
    earlier = [text.get_text() for text in ax.get_xticklabels()][:place]
    ax.set_xticks(range(place + 1), [*earlier, canvas.label or f"{len(value)} runs"], **LITERAL)
    ax.ticklabel_format(axis="y", useOffset=False)
    style.label(ax, y=mean.name.replace("_", " "))
    return canvas.finished()
