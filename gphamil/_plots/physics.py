"""A mode's backbone, and what a formula leaves of H."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.mode_table import per
from . import style
from .canvas import Canvas, Look


def plot_backbone(backbone: Any, look: Look) -> Figure:
    canvas = Canvas(look, ("frequency", "damping_ratio"), columns=2)
    for i, ax in canvas.axes.items():
        curve, unit = (backbone.damping_ratio, "") if i else (backbone.frequency, per(backbone._time_unit))
        _curve(canvas, ax, backbone.amplitude, curve, backbone.level, backbone.seen)
        ax.set_xlim(left=0)
        if i and not canvas.own:
            ax.set_ylim(
                1.05 * min(ax.get_ylim()[0], 0) * (curve.value < 0).any(), 1.05 * max(ax.get_ylim()[1], 0)
            )
        x = style.named(f"amplitude of {backbone.name}", backbone.unit)
        style.label(ax, x=x, y=style.named(curve.name.replace("_", " "), unit))
    return canvas.finished(each=canvas.label is None)


def plot_remainder(remainder: Any, look: Look) -> Figure:
    canvas = Canvas(look, ["remainder"])
    ax = canvas.axes[0]
    ax.axhline(0, color=canvas.faint, linewidth=canvas.width / 2)
    _curve(canvas, ax, remainder.at, remainder, remainder.level, None)
    style.label(ax, x=style.named(remainder.name, remainder.unit), y="H less the formula")
    return canvas.finished()


def _curve(
    canvas: Canvas, ax: Axes, x: np.ndarray, y: Any, level: float, seen: tuple[float, float] | None
) -> None:
    """Where nothing was seen, the band may leave the panel rather than flatten the curve.

    The amplitudes that were seen are shaded; or beside other curves, the line is solid there and dashed beyond.
    """
    order, colour = np.argsort(x), canvas.fitted
    x, low, value, high = x[order], y.low[order], y.value[order], y.high[order]
    style.band(ax, x, low, high, color=colour, alpha=0.3, label=canvas.key(f"{100 * level:g}% band"))
    inside = np.isfinite(value) if seen is None else (seen[0] <= x) & (x <= seen[1]) & np.isfinite(value)
    solid = np.where(inside, value, np.nan) if canvas.own else value
    ax.plot(x, solid, color=colour, marker="o" if len(x) < 10 else "", label=canvas.label or "_median")
    ax.ticklabel_format(axis="y", useOffset=False)
    if seen is None:
        return
    if canvas.own:
        ax.plot(x, value, color=colour, linestyle="--", linewidth=canvas.width / 2, label="_extrapolated")
    else:
        ax.axvspan(*seen, color=canvas.shade, linewidth=2, zorder=0, label="seen")
    if inside.any() and (width := high[inside].max() - low[inside].min()):
        bottom, top = ax.get_ylim()
        reach = max(width, np.ptp(value[np.isfinite(value)]) * (y.name == "frequency"))
        ax.set_ylim(max(bottom, low[inside].min() - 2 * reach), min(top, high[inside].max() + 2 * reach))
