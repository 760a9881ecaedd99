"""Records and settings that cannot be fitted are refused, with the reason."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import limits
from .._base.arrays import Floats
from .._io.derivatives import Derivatives, stacked
from .._io.trajectory import Trajectory
from .._preprocess.preparation import is_constant
from .._selection.inputs import samples
from .._selection.scaling import LEAST_OBSERVATIONS
from .._settings.model import Model

Data = Trajectory | Derivatives | Sequence[Trajectory | Derivatives]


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


def as_data(data: Data) -> tuple[list[Trajectory], Derivatives | None]:
    """The records, and all derivatives as one set."""
    listed: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    derivatives = stacked([x for x in listed if isinstance(x, Derivatives)])
    records = [x for x in listed if not isinstance(x, Derivatives)]
    return as_records(records) if records or not derivatives else [], derivatives


def check_derivatives(
    derivatives: Derivatives, records: Sequence[Trajectory], model: Model, method: str
) -> None:
    if method == "two_step" or not model.rescale or model.drive:
        raise ValueError("derivatives need the default fit, and no drive")
    if any(r.m != derivatives.m or r.p is None or r.u is not None for r in records):
        raise ValueError(
            f"records beside these derivatives must have q and p of {derivatives.m} column(s), and no inputs"
        )
    if records:
        return
    for name in (
        "known",
        "force",
        "delay",
        "noise",
        "slack",
        "time_scale",
        "collocation",
        "degrees",
        "start",
    ):
        if getattr(model, name) is not None and getattr(model, name) is not False:
            raise ValueError(f"the setting {name} needs a record, and there are only derivatives")
    if len(derivatives) < LEAST_OBSERVATIONS:
        raise ValueError(
            f"too few points: there are {len(derivatives)} states, and {LEAST_OBSERVATIONS} are needed"
        )
    _check_size(derivatives.m, model)


def _wider_bars(record: Trajectory) -> Floats | None:
    return None if record.sd is None else np.pad(record.sd, ((0, 0), (0, record.m)), constant_values=np.nan)


def check_given(records: Sequence[Trajectory], model: Model) -> None:
    """Before the records are prepared."""
    _check_times(records)
    _check_settings(records, model)


def check_fitted(listed: Sequence[Trajectory], model: Model, method: str) -> None:
    """The rows and the coordinates that are to be fitted."""
    _check_times(listed)
    _check_size(listed[0].m, model)
    _check_readings(listed, model)
    _check_inputs(listed, model)
    if method == "two_step" or not model.rescale:
        _check_paper_method(listed, model, method)


def _check_size(m: int, model: Model) -> None:
    most = limits.BODY_COORDINATES if model._bodies else limits.DEGREES_OF_FREEDOM
    if m > most:
        advice = "" if model._bodies else "; for many like bodies, use the kernel Pairwise or Chain"
        raise ValueError(f"the columns hold over {most} degrees of freedom, which is the limit{advice}")


def _check_paper_method(listed: Sequence[Trajectory], model: Model, method: str) -> None:
    which = (
        "the 2-step method" if method == "two_step" else "a model with fixed settings, such as the paper's,"
    )
    if model._bodies:
        raise ValueError(f"{which} learns no masses; use the default fit")
    if model.known or model.force:
        raise ValueError(f"{which} takes no formula; use the default fit")
    if model.priors:
        raise ValueError(f"{which} takes no priors; use the default fit")
    if listed[0].p is None:
        raise ValueError(
            f"{which} needs momenta: give p (for unit masses, the velocities), or use the default fit"
        )
    if model.friction:
        raise ValueError(f"{which} has no friction; use the default fit")
    if listed[0].u is not None or model.drive:
        raise ValueError(f"{which} has no inputs or drives; use the default fit")
    if listed[0].sd is not None:
        raise ValueError(f"{which} takes no error bars; leave sd out, or use the default fit")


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
    if model._forces and not len(model._forces) == (model.dof or len(model._forces)) <= m:
        raise ValueError(
            f"force must have one formula for each coordinate, which are {model.dof or m}, not {len(model._forces)}"
        )
    if 0 < len(model._forces) < m and model.dof is None:
        raise ValueError(
            f'force must have one formula for each of the {m} positions, with "0" where none acts. '
            "If some columns follow from others, set dof"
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
    """Two whole states say something of the law. Positions alone need a third time, as a single record does."""
    for index, record in enumerate(records):
        whole_states = (~np.isnan(record.y)).any(0).all()
        least = 2 if whole_states and len(records) > 1 else 3
        if (times := len(np.unique(record.t[record._read]))) < least:
            which = f"record {index}" if len(records) > 1 else "the record"
            raise ValueError(
                f"too few points: {which} has observations at {times} distinct time(s), and needs {least}"
            )


def _check_inputs(records: Sequence[Trajectory], model: Model) -> None:
    if model.hold is not None and records[0].u is None:
        raise ValueError("hold says how inputs are joined, but the record has none; give them as u")
    if model.delay is not None and records[0].u is None:
        raise ValueError("delay says how late the inputs act, but the record has none; give them as u")
    if model.delay is not None:
        if np.size(model.delay) not in (1, count := len(records[0].input_names)):
            raise ValueError(f"delay must be one time, or one for each of the {count} inputs")
        if np.abs(model.delay).max() > min(np.ptp(record.t) for record in records) / 2:
            raise ValueError("the delay is longer than half of a record; give it in the unit of the times")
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
