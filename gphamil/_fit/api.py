"""The two ways to a `Fit`: from records, and from a file."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import limits
from .._base.arrays import Floats, numerics
from .._base.errors import positive, warn
from .._inference.estimate import Posterior
from .._io.trajectory import Trajectory
from .._preprocess.preparation import Preparation, is_constant, prepare
from .._selection.automatic import resume, search
from .._selection.bodies.search import fit_bodies
from .._selection.fixed import fit_fixed
from .._selection.inputs import samples
from .._selection.monitor import Monitor
from .._selection.scaling import LEAST_OBSERVATIONS
from .._selection.two_step import fit_stepwise
from .._settings.model import Model
from .fit import Fit
from .status_line import StatusLine

_PATIENCE = 3.0  # seconds, before a fit says what it is doing
_LEAST_TIMES = 3  # in each record


def fit(
    records: Trajectory | Sequence[Trajectory],
    model: Model | None = None,
    method: str = "one_step",
    *,
    progress: Callable[[str], None] | None = None,
    time_budget: float | None = None,
) -> Fit:
    """Learn a Hamiltonian system from one record, or from several that share it.

    Parameters
    ----------
    records : Trajectory or sequence of Trajectory
    model : Model, optional
        Settings to hold fixed. By default everything is chosen from the data.
    method : "one_step" or "two_step"
        Fit the trajectory and H jointly; or, as a baseline, interpolate the trajectory first.
    progress : callable, optional
        Called with a few words on each stage as it begins. By default a fit that takes over three seconds shows
        them on one line, in a terminal or a notebook.
    time_budget : float, optional
        Seconds, after which no further structure is tried. The best so far is then fitted to all rows, with a warning.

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
    listed, model = as_records(records), checked_settings(model, method, time_budget)
    line = StatusLine(_PATIENCE)
    try:
        monitor = Monitor(progress or line, time_budget)
        result = _in_the_likelier_unit(_fit(listed, model, method, monitor), method, monitor)
    finally:
        line.close()
    return _announced(result)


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
    degrees = _fit(radians.records, model, method, monitor, preparation=found)
    return degrees if degrees.formula_is_enough and _log_density(degrees) > _log_density(radians) else radians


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
    result = _fit(
        records,
        earlier.model,
        "two_step" if best.two_step else "one_step",
        Monitor(lambda stage: None),
        earlier._posterior,
        Preparation(coordinates=earlier._view.coordinates),
    )
    return _announced(result)


def _fit(
    given: Sequence[Trajectory],
    stated: Model,
    method: str,
    monitor: Monitor,
    earlier: Posterior | None = None,
    preparation: Preparation | None = None,
) -> Fit:
    momenta = given[0].p is not None
    _check_times(given)
    _check_settings(given, stated)
    with numerics():
        preparation = preparation or prepare(
            given, stated, as_given=method == "two_step" or not stated.rescale
        )
    listed, model = preparation.fitted(given), preparation.settings(stated, given)
    _check_times(listed)
    most = limits.BODY_COORDINATES if model._bodies else limits.DEGREES_OF_FREEDOM
    if listed[0].m > most:
        advice = "" if model._bodies else "; for many like bodies, use the kernel Pairwise or Chain"
        raise ValueError(
            f"the {given[0].m} columns hold over {most} degrees of freedom, which is the limit{advice}"
        )
    _check_readings(listed, model)
    _check_inputs(listed, model)
    if method == "two_step" or not model.rescale:
        which = (
            "the 2-step method"
            if method == "two_step"
            else "a model with fixed settings, such as the paper's,"
        )
        if model._bodies:
            raise ValueError(f"{which} learns no masses; use the default fit")
        if model.known:
            raise ValueError(f"{which} takes no formula; use the default fit")
        if model.priors:
            raise ValueError(f"{which} takes no priors; use the default fit")
        if not momenta:
            raise ValueError(
                f"{which} needs momenta: give p (for unit masses, the velocities), or use the default fit"
            )
        if model.friction:
            raise ValueError(f"{which} has no friction; use the default fit")
        if listed[0].u is not None or model.drive:
            raise ValueError(f"{which} has no inputs or drives; use the default fit")
        if listed[0].sd is not None:
            raise ValueError(f"{which} takes no error bars; leave sd out, or use the default fit")
    try:
        with numerics():
            if not model.rescale:
                posterior = fit_fixed(listed, model, one_step=method == "one_step")
            elif method == "two_step":
                posterior = fit_stepwise(listed, model)
            elif model._bodies:
                posterior = fit_bodies(listed, model, monitor, earlier)
            elif earlier:
                posterior = resume(listed, model, earlier, monitor)
            else:
                posterior = search(listed, model, monitor)
    except np.linalg.LinAlgError:
        raise ValueError(
            "the fit's equations are singular: the model's settings do not suit the data's units; "
            "leave them unset, or give them in the units of the columns"
        ) from None
    with numerics():
        frame, e = posterior.frame, posterior.best
        path = frame.to_user(e.objective.predicted(e.u, e.w))[:, frame.visible]
        return Fit(given, stated, posterior, preparation.embedded(given, path))


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. It forecasts as the original did, and repeats its warnings."""
    from .._storage.netcdf import read

    return _announced(Fit(*read(path)))


def _announced(result: Fit) -> Fit:
    for message in result.warnings:
        warn(message)
    return result


def as_records(records: Trajectory | Sequence[Trajectory]) -> list[Trajectory]:
    """One or several records as a list, once they are seen to describe the same system."""
    listed: list[Any] = list(records) if isinstance(records, list | tuple) else [records]
    if not listed:
        raise ValueError("there is no record to fit: the list is empty")
    for record in listed:
        if not isinstance(record, Trajectory):
            raise ValueError(f"a record must be a gphamil.Trajectory, not {type(record).__name__}")
    if len(sizes := sorted({record.m for record in listed})) > 1:
        raise ValueError(f"the records must have the same number of degrees of freedom, but have {sizes}")
    if len({record.p is None for record in listed}) > 1:
        raise ValueError("some records have momenta p and others do not; give all of them p, or none")
    if len({record.sd is None for record in listed}) > 1:
        raise ValueError("some records have error bars sd and others do not; give all of them bars, or none")
    if len({len(record.input_names) for record in listed}) > 1:
        raise ValueError("the records must have the same inputs u; give zeros where a record was not driven")
    listed = [record._in_units_of(listed[0]) for record in listed]
    if (widest := max(listed, key=lambda record: len(record.names))).a is None:
        return listed
    return [
        r
        if r.a is not None
        else r._with(
            a=np.full((len(r), r.m), np.nan), sd=_wider_bars(r), names=widest.names, units=widest.units
        )
        for r in listed
    ]


def _wider_bars(record: Trajectory) -> Floats | None:
    return None if record.sd is None else np.pad(record.sd, ((0, 0), (0, record.m)), constant_values=np.nan)


def _check_settings(records: Sequence[Trajectory], model: Model) -> None:
    m, one_kind = records[0].m, np.any([record._given for record in records], axis=0).sum() == records[0].m
    for name, count in (("noise", len(records[0].names) - 1), ("slack", 2 * m)):
        if np.size(getattr(model, name)) == m > 1 and not (one_kind and name == "noise"):
            raise ValueError(f"{name} must be one number or {count}, one for each component, not {m}")
    for prior in model._priors:
        if prior.quantiles[0].size not in (1, len(records[0].names) - 1, m if one_kind else 1):
            raise ValueError(
                f"the prior of the noise must be of one number, or of {len(records[0].names) - 1}"
            )
    if model.noise is not None and records[0].sd is not None:
        raise ValueError(
            "the record's error bars sd and the model's noise both say how good the observations are; give one"
        )
    if (model.dof or 0) > m and (records[0].p is not None or model.kernel is not None):
        raise ValueError(
            f"dof is {model.dof}, but there are only {m} position(s), and momenta or a kernel make them the "
            "coordinates; for hidden modes leave the kernel unset, and give velocities v in place of p"
        )
    if (model.dof or 0) > m and model.known:
        raise ValueError(
            f"dof is {model.dof}, but a formula has no names for hidden modes; give one or the other"
        )
    for record, times in zip(records, model._collocation(len(records)) or [], strict=False):
        seen, margin = record.t[record._read], 2 * np.diff(times).max()
        if seen[0] < times[0] - margin or seen[-1] > times[-1] + margin:
            raise ValueError(
                f"the collocation times must cover the observations, from {seen[0]:g} to {seen[-1]:g}, "
                f"but run from {times[0]:g} to {times[-1]:g}"
            )


def _check_times(records: Sequence[Trajectory]) -> None:
    for index, record in enumerate(records):
        times = len(np.unique(record.t[record._read]))
        if times < _LEAST_TIMES:
            which = f"record {index}" if len(records) > 1 else "the record"
            raise ValueError(
                f"too few points: {which} has observations at {times} distinct time(s), and needs {_LEAST_TIMES}"
            )


def _check_inputs(records: Sequence[Trajectory], model: Model) -> None:
    if model.hold is not None and records[0].u is None:
        raise ValueError("hold says how inputs are joined, but the record has none; give them as u")
    for j, name in enumerate(records[0].input_names):
        columns = [samples(record, j)[1] for record in records]
        if not all(column.size for column in columns):
            raise ValueError(
                f"every value of the input {name} is missing{' in a record' if len(records) > 1 else ''}"
            )
        if is_constant(np.concatenate(columns)):
            raise ValueError(f"the input {name} is constant, so it only moves the equilibrium; leave it out")


def _check_readings(records: Sequence[Trajectory], model: Model) -> None:
    m, names = records[0].m, records[0].names[1:]
    columns = [column[~np.isnan(column)] for column in np.vstack([record.readings for record in records]).T]
    constant = list(map(is_constant, columns))
    if all(flat or not c.size for flat, c in zip(constant, columns, strict=True)):
        raise ValueError("the data are constant: nothing moves, so there is no motion to learn")
    leads = np.reshape([column.size > 0 for column in columns], (-1, m)).argmax(0) * m + np.arange(m)
    if unplaced := [names[j] for j in model._angles(names[:m]) if leads[j] != j]:
        raise ValueError(f"{unplaced[0]} is declared an angle, but it is not read; leave it out of angles")
    for j, (name, column) in enumerate(zip(names, columns, strict=True)):
        if j not in leads and records[0].p is None:
            continue  # it follows from the column that stands for its point
        if not column.size:
            advice = "; to fit positions alone, leave p out" if j >= m else ""
            raise ValueError(f"every value of {name} is missing{advice}")
        if model.rescale and column.size < LEAST_OBSERVATIONS:
            raise ValueError(
                f"too few points: {name} has {column.size} reading(s), and needs {LEAST_OBSERVATIONS}"
            )
        if model.rescale and constant[j]:
            raise ValueError(
                f"{name} is constant, so it holds no motion to learn; leave that degree of freedom out"
            )
