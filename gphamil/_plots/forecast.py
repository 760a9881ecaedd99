"""A forecast against time."""

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from .._result import Forecast


def plot_forecast(forecast: "Forecast", level: float, truth: Any, axes: Any) -> Figure:
    figure, axes = plt.subplots(forecast.median.shape[1], sharex=True)
    low, high = forecast.band(level)
    for j, ax in enumerate(axes):
        ax.fill_between(forecast.t, low[:, j], high[:, j], alpha=0.3)
        ax.plot(forecast.t, forecast.median[:, j])
    return figure
