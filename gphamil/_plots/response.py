"""A steady response against the frequency."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._analysis.mode_table import per
from . import style
from .canvas import Canvas, Look


def plot_response(response: Any, level: float, look: Look) -> Figure:
    """Two panels for each column. The lower branch is drawn where it is apart, and a jump is left open."""
    order = np.argsort(response.frequencies)
    f, apart = response.frequencies[order], response.folded[order] > 0.5
    names = [f"{kind} of {name}" for name in response.names for kind in ("amplitude", "phase")]
    canvas = Canvas(look, names)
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
    for i, ax in canvas.axes.items():
        j, kind = divmod(i, 2)
        values = np.array([x[order][..., j] for x in curves[kind]])
        branches = [
            (
                np.insert(f, breaks, np.nan),
                np.insert(values[..., 0], breaks, np.nan, axis=1),
                canvas.forecast,
                f"{100 * level:g}% band",
            ),
            (f, np.where(lower, values[..., 1], np.nan), canvas.fitted, "lower branch"),
        ]
        for x, (middle, low, high), colour, name in branches[: 1 + apart.any()]:
            style.band(ax, x, low, high, color=colour, alpha=0.3, label=canvas.key(name))
            ax.plot(
                x, middle, color=colour, marker="o" if len(f) < 10 else "", label=canvas.label or "_median"
            )
        style.label(ax, y=style.named(names[i], "°" if kind else response.units[j]))
    style.label(ax, x=style.named("frequency", per(response._time_unit) or "cycles per unit of time"))
    return canvas.finished()
