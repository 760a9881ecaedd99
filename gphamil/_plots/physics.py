"""A mode's backbone, and what a formula leaves of H."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._analysis.modes import per
from . import style


def plot_backbone(backbone: Any, axes: Any) -> Figure:
    axes = style.panels(axes, 2, (style.SQUARE[0], 2.8), 2)
    for ax, curve, unit in zip(
        axes, (backbone.frequency, backbone.damping_ratio), (per(backbone._time_unit), ""), strict=True
    ):
        _curve(ax, backbone.amplitude, curve, backbone.level, backbone.seen)
        ax.set_xlim(left=0)
        x = style.named(f"amplitude of {backbone.name}", backbone.unit)
        style.label(ax, x=x, y=style.named(curve.name.replace("_", " "), unit))
        style.legend([ax], columns=2)
    axes[1].set_ylim(0, 1.05 * axes[1].get_ylim()[1])
    return style.figure_of(axes)


def plot_remainder(remainder: Any, axes: Any) -> Figure:
    [ax] = style.panels(axes, 1, (style.SQUARE[0], 2.8), 1)
    ax.axhline(0, color=style.FAINT, linewidth=0.8)
    _curve(ax, remainder.at, remainder, remainder.level, None)
    style.label(ax, x=style.named(remainder.name, remainder.unit), y="H less the formula")
    style.legend([ax], columns=2)
    return style.figure_of([ax])


def _curve(ax: Axes, x: np.ndarray, y: Any, level: float, seen: tuple[float, float] | None) -> None:
    """Where nothing was seen, the band may leave the panel rather than flatten the curve."""
    order = np.argsort(x)
    ax.fill_between(
        x[order],
        y.low[order],
        y.high[order],
        color=style.FITTED,
        alpha=0.3,
        lw=0,
        label=f"{100 * level:g}% band",
    )
    ax.plot(x[order], y.value[order], color=style.FITTED, linewidth=1.2, marker="o" if len(x) < 10 else "")
    ax.ticklabel_format(axis="y", useOffset=False)
    if seen is None:
        return
    ax.axvspan(*seen, facecolor=style.SHADE, edgecolor=style.SHADE, linewidth=2, zorder=0, label="seen")
    inside = (seen[0] <= x) & (x <= seen[1]) & np.isfinite(y.value)
    if inside.any() and (width := y.high[inside].max() - y.low[inside].min()):
        bottom, top = ax.get_ylim()
        reach = max(width, np.ptp(y.value[np.isfinite(y.value)]) * (y.name == "frequency"))
        ax.set_ylim(max(bottom, y.low[inside].min() - 2 * reach), min(top, y.high[inside].max() + 2 * reach))
