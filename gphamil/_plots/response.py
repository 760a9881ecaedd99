"""A steady response against the frequency."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._analysis.modes import per
from . import style


def plot_response(response: Any, level: float, axes: Any) -> Figure:
    """Two panels for each column. The lower branch is drawn where it is apart, and a jump is left open."""
    order, count = np.argsort(response.frequencies), len(response.names)
    f, apart = response.frequencies[order], response.folded[order] > 0.5
    axes = style.panels(axes, 2 * count, (6.5, 2.6), 1, sharex=True)
    curves = (
        (response.amplitude, *response.band(level)),
        np.degrees([response.phase, *response.phase_band(level)]),
    )
    # The upper branch ends at a fold, where the motion falls to the lower one.
    falls = np.abs(np.diff(response.amplitude[order, 0, 0])) > np.abs(
        np.diff(response.amplitude[order, 1, 0])
    )
    breaks = np.flatnonzero(np.diff(apart) & falls) + 1
    lower = apart.copy()
    lower[np.append(breaks, breaks - 1)] = True
    for i, ax in enumerate(axes):
        j, kind = divmod(i, 2)
        values = np.array([x[order][..., j] for x in curves[kind]])
        branches = [
            (
                np.insert(f, breaks, np.nan),
                np.insert(values[..., 0], breaks, np.nan, axis=1),
                style.FORECAST,
                f"{100 * level:g}% band",
            ),
            (f, np.where(lower, values[..., 1], np.nan), style.FITTED, "lower branch"),
        ]
        for x, (middle, low, high), colour, name in branches[: 1 + apart.any()]:
            ax.fill_between(x, low, high, color=colour, alpha=0.3, lw=0, label=name)
            ax.plot(x, middle, color=colour, linewidth=1.2, marker="o" if len(f) < 10 else "")
        unit = "°" if kind else response.units[j]
        style.label(ax, y=style.named(f"{'phase' if kind else 'amplitude'} of {response.names[j]}", unit))
    style.label(axes[-1], x=style.named("frequency", per(response._time_unit) or "cycles per unit of time"))
    style.legend(axes, columns=2)
    return style.figure_of(axes)
