"""The two ways to a `Fit`: from records, and from a file."""

import dataclasses
import os
from collections.abc import Callable, Sequence

import numpy as np

from .._base.arrays import numerics
from .._base.errors import positive
from .._io.trajectory import Trajectory
from .._preprocess.degrees import possible_rotors
from .._preprocess.preparation import Preparation, prepare
from .._selection.monitor import Monitor
from .._settings.model import Model
from .._settings.priors import PRIORS
from .checks import Data, as_data
from .fit import Fit
from .inference import infer
from .status_line import StatusLine

_PATIENCE = 3.0  # seconds, before a fit says what it is doing


def fit(
    records: Data,
    model: Model | None = None,
    method: str = "one_step",
    *,
    progress: Callable[[str], None] | None = None,
    time_budget: float | None = None,
) -> Fit:
    """Learn a Hamiltonian system from one record, or from several that share it.

    Parameters
    ----------
    records : Trajectory or Derivatives, or a sequence of them
    model : Model, optional
        Settings to hold fixed. By default everything is chosen from the data.
    method : "one_step" or "two_step"
        Fit the trajectory and H jointly; or, as a baseline, interpolate the trajectory first.
    progress : callable, optional
        Called with a few words on each stage as it begins. By default a fit that takes over three seconds shows
        them on one line, in a terminal or a notebook.
    time_budget : float, optional
        Seconds for the whole fit. The search stops in time to fit its best structure to all rows, and warns if so.
        That last fit is made however long it takes.

    Warns
    -----
    FitWarning
        If the fit should not be trusted. `Fit.warnings` keeps the reasons.

    Examples
    --------
    >>> t = np.linspace(0, 20, 30)
    >>> result = fit(Trajectory(t, q=np.sin(t), p=np.cos(t)))
    >>> result.simulate([8.5 * np.pi]).round(4) + 0
    array([[1., 0.]])
    """
    (listed, derivatives), model = as_data(records), checked_settings(model, method, time_budget)
    line = StatusLine(_PATIENCE)
    try:
        monitor = Monitor(progress or line, time_budget)
        result = Fit(*infer(listed, model, method, monitor, derivatives=derivatives))
        result = _with_any_rotor(_in_the_likelier_unit(result, method, monitor), method, monitor)
    finally:
        line.close()
    return result._announced()


def _in_the_likelier_unit(radians: Fit, method: str, monitor: Monitor) -> Fit:
    """An angle without a unit is in radians, unless the formula fails in those and is enough in degrees."""
    model, first, angles = radians.model, radians.records[0], radians._view.turns
    unstated = [j for j, turn in angles.items() if turn == 2 * np.pi and not first.units[1 + j]]
    if (
        radians.formula_is_enough is not False
        or model.degrees is not None
        or first.p is not None
        or not unstated
    ):
        return radians
    with numerics():
        found = prepare(radians.records, model, open_degrees=unstated)
    degrees = Fit(*infer(radians.records, model, method, monitor, preparation=found))
    return degrees if degrees.formula_is_enough and _log_density(degrees) > _log_density(radians) else radians


def _with_any_rotor(plain: Fit, method: str, monitor: Monitor) -> Fit:
    """A position that only ever grows may be an angle. The evidence says whether H is periodic in it."""
    model = plain.model
    if (
        model.angles is not None
        or model.degrees is not None
        or model.known
        or model.kernel
        or not plain._posterior.ranking
    ):
        return plain
    if not plain._posterior.best.has_records or not (angles := possible_rotors(plain.records)):
        return plain
    rotor = Fit(*infer(plain.records, dataclasses.replace(model, angles=angles), method, monitor))
    if rotor.warnings:
        return plain
    return rotor if _log_density(rotor) > _log_density(plain) + PRIORS["undeclared angle"].log_odds else plain


def _log_density(fit: Fit) -> float:
    """The log evidence of the observations in the columns' units, rather than in radians."""
    counts = sum(np.isfinite(x.readings).sum(0).reshape(-1, x.m).sum(0) for x in fit._view.fitted)
    shares = [fit._view.label(i)[2] for i in range(fit._view.fitted[0].m)]
    return (fit.log_evidence or 0.0) - float(np.sum(counts * np.log(shares)))


def checked_settings(model: Model | None, method: str, time_budget: float | None = None) -> Model:
    if time_budget is not None and positive(time_budget, "time_budget").ndim:
        raise ValueError(f"time_budget must be one number of seconds, not {time_budget!r}")
    if not isinstance(model, Model | None):
        raise ValueError(f"model must be one gphamil.Model, not {type(model).__name__}")
    if method not in ("one_step", "two_step"):
        raise ValueError(f'method must be "one_step" or "two_step", not {method!r}')
    return model or Model()


def refit(earlier: Fit, records: Sequence[Trajectory]) -> Fit:
    """Fit the beginnings of an earlier fit's oscillations, in the coordinates and the structure that it found."""
    best = earlier._posterior.best
    contents = infer(
        records,
        earlier.model,
        "two_step" if best.two_step else "one_step",
        Monitor(lambda stage: None),
        earlier._posterior,
        Preparation(coordinates=earlier._view.coordinates),
    )
    return Fit(*contents)._announced()


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. It forecasts as the original did, and repeats its warnings."""
    from .._storage.netcdf import read

    return Fit(*read(path))._announced()
