"""The numbers that a figure shows, as the rows of one table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLUMNS = ("x_name", "y_name", "series", "x", "y", "low", "high", "z")


def plotted_numbers(figure: Figure) -> list[list[object]]:
    """A curve or a set of marks has x and y, a band x, low and high, and a map x, y and z."""
    rows: list[list[object]] = []
    bottom = next((ax.get_xlabel() for ax in figure.axes if ax.get_xlabel()), "")
    for ax in figure.axes:
        names = [" ".join(text.split()) for text in (ax.get_xlabel() or bottom, ax.get_ylabel())]
        for label, columns in _series(ax):
            blank = np.full(np.size(columns["x"]), np.nan)
            table = np.column_stack([np.ravel(columns.get(name, blank)) for name in COLUMNS[3:]])
            rows += [[*names, label.lstrip("_"), *row] for row in table[np.isfinite(table[:, 0])].tolist()]
    return rows


def _series(ax: Axes) -> Iterator[tuple[str, dict[str, Any]]]:
    for line in ax.lines:
        if line.get_transform() is ax.transData:  # and not a rule across the panel
            yield str(line.get_label()), {"x": line.get_xdata(), "y": line.get_ydata()}
    for artist in ax.collections:
        if columns := getattr(artist, "numbers", None):
            yield str(artist.get_label()), columns
