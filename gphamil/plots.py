"""Plots of a fit, its forecasts and their scores.

Each function returns a Matplotlib figure, labelled with the record's names and units, under Matplotlib's settings.
Like the ``plot`` methods of results, it takes these keywords for its look:

``panels``
    Which to draw, by name or by index from 0. By default, all.
``ax``
    The axes to draw on, over whatever they hold: one, or one for each panel. Without ``panels``, they get the first.
    ``axes`` is the same, but insists on one for every panel.
``label``
    The one entry of this plot in the legend.
``color``
    Its one colour. With a label, or over another plot, that is by default the next in the cycle.

>>> import gphamil
>>> record = gphamil.systems.mass_spring.observe(np.linspace(0, 30, 60), noise=0.05)
>>> early, later = record[:40], record[40:]
>>> fit = gphamil.fit(early)
>>> forecast = fit.forecast(later.t)
>>> len(trajectory(fit, forecast, truth=later).axes), len(calibration(forecast, later).axes)
(2, 1)
"""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ._analysis.forecast import Forecast
from ._base.arrays import Floats
from ._base.errors import probability, real_array, whole_number
from ._fit.backtest import Backtest
from ._fit.fit import Fit
from ._io.trajectory import Trajectory
from ._plots import phase, scores, style
from ._plots.canvas import Look
from ._plots.forecast import plot_paths
from ._plots.left_out import outlying, unused

__all__ = ["backtest", "calibration", "hamiltonian", "phase_portrait", "residuals", "trajectory"]


def trajectory(
    fit: Fit,
    forecast: Forecast | None = None,
    *,
    truth: Trajectory | ArrayLike | None = None,
    level: float = 0.9,
    simultaneous: bool = False,
    span: tuple[float, float] | None = None,
    trajectory: int | None = None,
    draws: int = 200,
    seed: int = 0,
    **look: Unpack[Look],
) -> Figure:
    """Each component against time: the observations, the band between them, and a forecast. A panel for each name.

    With accelerometers the measured columns come first.
    Outliers are crosses, and interruptions and rows that were left out are shaded. A column that was
    not fitted as a coordinate of its own is tinted. A wrapped angle is shown on one turn.

    Parameters
    ----------
    fit : Fit
    forecast : Forecast, optional
    truth : Trajectory or (n, 2m) array, optional
        Observations that were held out, or the true path at the forecast's times.
    level : float
    simultaneous : bool
        Also draw the wider band that holds the whole path at once.
    span : (float, float), optional
        The first and last time to show, for a close-up of a long record.
    trajectory : int, optional
        The record to show, counted from 0. By default the forecast's, or the first.
    draws, seed : int
        Of the band inside the record.
    """
    _check(fit, forecast)
    level = probability(level)
    if forecast is None and not isinstance(truth, Trajectory | None):
        raise ValueError("without a forecast, truth must be a Trajectory, which brings its times")
    if trajectory is None:
        trajectory = next(
            (r for r, x in enumerate(fit._view.cropped) if forecast and x is forecast.record), 0
        )
    r = fit._record(trajectory)
    limits = np.array([-np.inf, np.inf]) if span is None else real_array(span, "span")
    if limits.shape != (2,) or limits[0] >= limits[1]:
        raise ValueError(f"span must be a first and a later last time, not {span!r}")
    start, stop = np.clip(limits, *fit._view.cropped[r].t[[0, -1]])
    inside = None
    if start < stop:
        times = style.resolving(start, stop, fit._findings.period, 8_000 // fit.records[r].m)
        inside = fit.smooth(times, draws, seed, trajectory=r).readings
    elif forecast is None:
        raise ValueError(f"span = {span!r} lies outside the record, so there is nothing to show")
    coordinates, columns = fit._view.coordinates, range(fit.records[r].m)
    return plot_paths(
        inside,
        forecast and forecast.readings,
        level,
        truth,
        look,
        left_out=outlying(fit, r),
        unused=unused(fit, r),
        interruptions=[(start, end) for own, start, end in fit._findings.interruptions if own == r],
        following=[j for j in columns if coordinates and j not in coordinates.copies],
        span=(limits[0], limits[1]),
        simultaneous=simultaneous,
    )


def residuals(
    fit: Fit,
    later: Trajectory | None = None,
    *,
    level: float = 0.9,
    trajectory: int = 0,
    draws: int = 200,
    seed: int = 0,
    **look: Unpack[Look],
) -> Figure:
    """The positions' observations less the median, in their band with measurement noise. A panel for each name.

    This shows a band that is too narrow to see beside the motion. ``later`` holds observations that were held
    out, which are set against the forecast. The other arguments are those of `trajectory`.
    """
    _check(fit)
    if not isinstance(later, Trajectory | None):
        raise ValueError(f"later must be a gphamil.Trajectory, not {type(later).__name__}")
    return scores.plot_residuals(fit, later, probability(level), draws, seed, fit._record(trajectory), look)


def phase_portrait(fit: Fit, forecast: Forecast | None = None, **look: Unpack[Look]) -> Figure:
    """Each momentum or velocity against its position: all records, and some draws of a forecast. A panel for each.

    With one degree of freedom, arrows show the direction of the learned flow.
    """
    _check(fit, forecast)
    return phase.plot_portrait(fit, forecast, look)


def hamiltonian(
    fit: Fit,
    plane: tuple[int | str, int | str] | None = None,
    *,
    truth: Any = None,
    draws: int = 200,
    seed: int = 0,
    **look: Unpack[Look],
) -> Figure:
    """H and its posterior standard deviation over a plane of phase space, under the fitted orbits: "H" and "spread".

    Parameters
    ----------
    fit : Fit
    plane : pair of int or str, optional
        Two components of the state, by name or by index from 0. By default the first coordinate and its
        momentum or velocity. The other components are held at their mean along the orbits.
    truth : callable or gphamil.systems.System, optional
        A known H, from states (n, 2m) to (n,). Its contours are dashed, once it has the fit's mean along the orbits.
    draws, seed : int
    """
    _check(fit)
    fit = fit._core if plane is None else fit
    names = fit.records[0].names[1 : 1 + 2 * fit.records[0].m]
    asked = (0, len(names) // 2) if plane is None else plane
    if isinstance(asked, tuple | list) and all(x in names for x in asked if isinstance(x, str)):
        indices = [names.index(x) if isinstance(x, str) else x for x in asked]
        indices = [whole_number(j, "an index in plane", 0, len(names) - 1) for j in indices]
        if len(indices) == 2 == len(set(indices)):
            return phase.plot_hamiltonian(
                fit, indices, whole_number(draws, "draws", 2), seed, _known(truth), look
            )
    raise ValueError(f"plane must be two of {', '.join(names)}, by name or index; not {plane!r}")


def calibration(
    forecast: Forecast | Sequence[Forecast],
    truth: Trajectory | ArrayLike | Sequence[Trajectory | ArrayLike],
    **look: Unpack[Look],
) -> Figure:
    """The share of the truth inside a band against the band's probability. 1 panel.

    Honest bands follow the diagonal on average. One forecast's errors are strongly correlated, so its own
    curve can lie far from it: pool several where you can.

    Parameters
    ----------
    forecast : Forecast, or a sequence of them to pool
    truth : Trajectory or (n, 2m) array, or one for each forecast
        Observations at the forecast's times, for which the bands include the noise; or the true path.
    """
    if isinstance(forecast, Forecast):
        return scores.plot_calibration([(forecast, truth)], look)
    if not (isinstance(forecast, Sequence) and forecast and all(isinstance(x, Forecast) for x in forecast)):
        raise ValueError("forecast must be a gphamil.Forecast, or a list of them")
    if not isinstance(truth, list | tuple) or len(truth) != len(forecast):
        raise ValueError(f"truth must be a list with one entry for each of the {len(forecast)} forecasts")
    return scores.plot_calibration(list(zip(forecast, truth, strict=True)), look)


def backtest(result: Backtest, *, unit: str = "", **look: Unpack[Look]) -> Figure:
    """The "error" and the "coverage" of `gphamil.backtest` by horizon, whose ``unit`` is the time's."""
    if not isinstance(result, Backtest):
        raise ValueError(f"result must be what gphamil.backtest returns, not {type(result).__name__}")
    return scores.plot_backtest(result, f"time ahead ({unit})" if unit else "time ahead", look)


def _known(truth: Any) -> Callable[[Floats], Floats] | None:
    function = getattr(truth, "hamiltonian", truth)
    if truth is not None and not callable(function):
        raise ValueError(
            f"truth must be a function from states (n, 2m) to H (n,), not {type(truth).__name__}"
        )

    def checked(y: Floats) -> Floats:
        if (values := np.asarray(function(y), dtype=float)).shape != y.shape[:1]:
            raise ValueError(
                f"truth must give one H for each of the {len(y)} states, not the shape {values.shape}"
            )
        return values

    return None if truth is None else checked


def _check(fit: Fit, forecast: Forecast | None = None) -> None:
    if not isinstance(fit, Fit):
        raise ValueError(f"fit must be a gphamil.Fit, not {type(fit).__name__}")
    if not isinstance(forecast, Forecast | None):
        raise ValueError(f"forecast must be a gphamil.Forecast, not {type(forecast).__name__}")
    if forecast is not None and forecast.record.m != fit.records[0].m:
        raise ValueError("the forecast is of another system: its degrees of freedom are not the fit's")
