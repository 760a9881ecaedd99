"""A mode's frequency and damping against its amplitude."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import scipy

from .._base.arrays import Floats
from .._base.errors import warn, whole_number
from .._inference.delta_method import Perturbations, pooled
from .._simulate.linear_modes import LinearModes
from .._simulate.nonlinear_modes import follow
from .intervals import Estimates, central
from .modes import NO_WELL, least_damping, linear_modes
from .view import View

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .._plots.canvas import Look

_SHARE = 0.25  # of the perturbations
_CLEAR, _FAINT = 2.0, 0.02  # of the noise, and of the largest amplitude: a smaller one was hardly seen
_ALONE = 0.8  # of a column's variance
_TINY = 1e-3  # of the data's spread: it stands for an amplitude of 0
_POINTS, _BEYOND = 20, 1.2  # the usual amplitudes reach to this times the largest that was seen


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Backbone:
    """One mode's free oscillations, as `Fit.backbone` returns them.

    Attributes
    ----------
    amplitude : (n,) array
        Half the range of the column ``name`` in an oscillation, in its ``unit``.
    frequency, period, damping_ratio : (name, value, low, high)
        Arrays (n,), for a band of probability ``level``. The frequency is undamped, in cycles per unit of time.
    seen : (float, float)
        The smallest and the largest amplitude in the record. Beyond them the curves rest on the form of the model.
    """

    amplitude: Floats
    frequency: Estimates
    period: Estimates
    damping_ratio: Estimates
    seen: tuple[float, float]
    level: float
    name: str
    unit: str
    _time_unit: str

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each amplitude, with the value, low and high of each figure, and whether it was seen."""
        import pandas as pd

        table: dict[str, Any] = {"amplitude": self.amplitude}
        for x in (self.frequency, self.period, self.damping_ratio):
            table |= {x.name: x.value, f"{x.name}_low": x.low, f"{x.name}_high": x.high}
        return pd.DataFrame(table | {"seen": self.amplitude == np.clip(self.amplitude, *self.seen)})

    def plot(self, **look: "Unpack[Look]") -> "Figure":
        """Draw the panels "frequency" and "damping_ratio" against the amplitude. See `gphamil.plots` for the look."""
        from .._plots.physics import plot_backbone

        return plot_backbone(self, look)

    def __repr__(self) -> str:
        order = np.argsort(self.amplitude)
        first, last = np.interp(self.seen, self.amplitude[order], self.frequency.value[order])
        seen = f"{self.seen[0]:.3g} to {self.seen[1]:.3g} {self.unit}".rstrip()
        return f"Backbone({self.name} had amplitudes of {seen}, at frequencies of {first:.5g} to {last:.5g})"


def backbone(
    perturbations: Sequence[Perturbations],
    view: View,
    mode: int,
    amplitudes: Floats | None,
    level: float,
    record: int,
) -> Backbone:
    linear = linear_modes([p.share(_SHARE) for p in perturbations], record)
    if not linear:
        raise ValueError(f"{NO_WELL}, so it has no backbone; modes() has its period")
    frame = perturbations[0].model.objective.features.frame
    mode = whole_number(mode, "mode", 0, frame.m - 1)
    column, times, sizes = _seen(linear[0], mode)
    seen = np.array([sizes.min(), sizes.max()])
    name, unit, size = view.label(column)
    size *= frame.scale[column]
    usual = _BEYOND * seen[1] * np.arange(1, _POINTS + 1) / _POINTS
    grid, rows = np.unique(
        np.r_[usual, seen] if amplitudes is None else np.maximum(amplitudes / size, _TINY),
        return_inverse=True,
    )
    last_reached = np.asarray(np.interp(grid, np.maximum.accumulate(sizes[::-1]), times[::-1]))
    curves = [follow(x, mode, column, grid, last_reached) for x in linear]
    figures, drawn = (
        np.full((2, 3, len(grid)), np.nan),
        np.full((2, sum(map(len, curves)) - len(curves) + 1, len(grid)), np.nan),
    )
    for i in np.flatnonzero(np.isfinite(curves[0][0, :, 0])):
        draws = pooled([x[:, i] for x in curves if np.isfinite(x[:, i]).all()])
        figures[..., i] = central(draws[:, 0], level), central(draws[:, 1] / draws[0, 0], level)
        drawn[..., i] = [np.resize(x, drawn.shape[1]) for x in (draws[:, 0], draws[:, 1] / draws[0, 0])]
    lost = np.isnan(figures[0, 0])
    if lost.all() or (lost.any() and amplitudes is not None):
        warn(
            f"no oscillation of this mode reaches {grid[lost][0] * size:.3g}, so the backbone is NaN from there on"
        )
    if amplitudes is None:
        rows = np.flatnonzero(~lost | lost.all())
    frequency, ratio = np.maximum(figures[..., rows], [[[0.0]], [[least_damping(perturbations)]]])
    ratio[:2] *= perturbations[0].model.structure.has_friction
    frequency /= 2 * np.pi * frame.time
    rates, ratios = (
        drawn[0][:, rows] / (2 * np.pi * frame.time),
        np.maximum(drawn[1][:, rows], least_damping(perturbations)),
    )
    with np.errstate(divide="ignore"):
        return Backbone(
            size * grid[rows] if amplitudes is None else amplitudes,
            Estimates("frequency", *frequency).drawn(rates, level),
            Estimates("period", *1 / frequency[[0, 2, 1]]).drawn(1 / rates, level),
            Estimates("damping_ratio", *(ratio * (np.abs(ratio) > 1e-10))).drawn(ratios, level),
            (float(size * seen[0]), float(size * seen[1])),
            level,
            name,
            unit,
            view.cropped[0].units[0],
        )


def reached(perturbations: Sequence[Perturbations], view: View, mode: int) -> Floats | None:
    """Round amplitudes, in the user's unit, near the first record's largest and near its smallest above the noise.

    None where the record has much of other modes too, for it then shows no amplitude of this one alone.
    """
    if not (linear := linear_modes([perturbations[0].share(0.0)], 0)):
        return None
    (column, _, sizes), o = _seen(linear[0], mode), perturbations[0].model.objective
    powers = np.array([linear[0].alone(k)[:, column].var() for k in range(o.features.frame.m)])
    if powers[mode] < _ALONE * powers.sum():
        return None
    unit = view.label(column)[2] * o.features.frame.scale[column]
    ends = unit * np.array(
        [sizes.max(), max(sizes.min(), _CLEAR * o.whole_noise[column], _FAINT * sizes.max())]
    )
    steps = 10 ** (np.floor(np.log10(ends)) - 1)
    ends = steps * [np.floor(ends[0] / steps[0]), np.ceil(ends[1] / steps[1])]
    return ends if ends[1] < ends[0] else None


def _seen(linear: LinearModes, mode: int) -> tuple[int, Floats, Floats]:
    """The column that shows a mode best, and the times and the amplitudes of the mode's oscillations there."""
    t, read = linear.motion.times, linear.alone(mode)
    leads = linear.motion.perturbations.model.objective.features.frame.leads
    column = int(leads[read[:, leads].std(0).argmax()])
    curve = scipy.interpolate.CubicSpline(t, read[:, column])
    turns = np.unique(np.r_[t[0], curve.derivative().roots(extrapolate=False), t[-1]])
    times, sizes = (turns[1:] + turns[:-1]) / 2, np.abs(np.diff(curve(turns))) / 2
    whole = np.ones(len(sizes), dtype=bool)
    if (
        len(sizes) > 1
    ):  # those at the ends are cut short, so they tell only of an oscillation that is larger still
        whole[[0, -1]] = sizes[[0, -1]] >= sizes[[1, -2]]
    return column, times[whole], sizes[whole]
