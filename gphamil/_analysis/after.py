"""The first observations of another run, from which a forecast is to go on."""

import numpy as np

from .._base.errors import warn
from .._inference.estimate import Estimate
from .._io.trajectory import Trajectory
from .._io.units import factor
from .._model.frame import Frame
from .._model.term import InputSource
from .._selection.another_run import another_run
from .._selection.scaling import typical_bars
from .view import View

_STRAINED = 3.0  # times the noise, in the median
_TRIFLE = 0.05  # of the amplitude


def in_the_columns(after: Trajectory, fitted: Trajectory) -> Trajectory:
    """The observations with the names and the kinds of a fit's record, once they are seen to be of that system."""
    if not isinstance(after, Trajectory):
        raise ValueError(
            f"after must be a gphamil.Trajectory with a few observations, not {type(after).__name__}"
        )
    if (
        after.m != fitted.m
        or (after.p is not None and fitted.p is None)
        or (after.v is not None and fitted.p is not None)
    ):
        raise ValueError(f"after must have the columns of the fit's {fitted!r}, but is {after!r}")
    if after.u is not None and len(after.input_names) != len(fitted.input_names):
        raise ValueError(
            f"after has {len(after.input_names)} input(s), but the fit has {len(fitted.input_names)}"
        )
    if factor(after.units[0], fitted.units[0]) != 1:
        raise ValueError(
            f"the times of after are in {after.units[0]}; give them, and t, in {fitted.units[0]}"
        )
    after = after._in_units_of(fitted)
    readings = np.where(fitted._given, after._as_wide_as(fitted), np.nan)
    if np.isnan(readings).all():
        names = ", ".join(np.array(fitted.names[1:])[fitted._given])
        raise ValueError(f"after has no observations of the columns that were fitted: {names}")
    bars = None if after.sd is None else np.pad(after._bars, ((0, 0), (0, after.m)))[:, : readings.shape[1]]
    inputs = {name: getattr(after, name) for name in ("u", "input_names", "input_units")}
    return fitted._like(readings, bars, t=after.t, origin=after.origin, **inputs)


def followed(view: View, fit: Estimate, frame: Frame, after: Trajectory, source: InputSource) -> Estimate:
    """The fitted law's path through the observations, with a warning if it does not pass near them."""
    o = fit.objective
    own, bars = view.coordinates.record(after) if view.coordinates else after, typical_bars(view.fitted)
    if not own._read.any():
        raise ValueError("after has no row with all the columns that the coordinates are read from")
    run = another_run(
        fit, frame, own, np.where(np.isnan(bars), (o.noise * frame.scale)[frame.visible], bars), source
    )
    seen = run.objective.data
    excess, missed = (
        np.median(np.abs(x[seen.seen])) for x in (run.residuals / (o.noise * seen.bars), run.residuals)
    )
    if excess > _STRAINED and missed > _TRIFLE:
        warn(
            f"the learned law misses the observations in after by {excess:.3g} times the noise, so the band may miss; "
            "they may be of another system, in other units, or of an oscillation that the fit has not seen"
        )
    return run
