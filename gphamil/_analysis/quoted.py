"""The figures to quote. Where the period or Q changes with the amplitude, at amplitudes that were reached."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import FitWarning
from .._inference.delta_method import Perturbations
from .._inference.estimate import Estimate
from .._model.forces.modulation import STIFFNESS, Modulation
from .._model.forces.powers import polynomial
from .._model.structure import Structure
from .backbone import Backbone, backbone, reached
from .intervals import Coefficient, Estimates
from .mode_table import Mode, Modes, Row
from .summary import with_unit
from .view import View

_MOST_MODES = 3


class AtAmplitude(NamedTuple):
    """A mode where one column has some amplitude."""

    name: str
    unit: str
    amplitude: float
    mode: Mode


class Quoted(NamedTuple):
    rows: list[Row]
    note: str
    amplitudes: dict[int, list[AtAmplitude]]  # of the modes that change, the larger first


def quoted(found: Modes, perturbations: Sequence[Perturbations], view: View, level: float) -> Quoted:
    """Of the first record, or of every run where they differ."""
    e, rows, notes, amplitudes = perturbations[0].model, list[Row](), [found.note], {}
    drift = _drift(e)
    for k, mode in enumerate(found):
        own = list(found._run_rows(k)) if found.runs else [found._row(found._label(k), mode, (drift, 0.0))]
        if (
            found._has_well
            and k < _MOST_MODES
            and _is_nonlinear(e)
            and (ends := _ends(perturbations, view, k, level))
        ):
            amplitudes[k] = ends
            whose = (f"mode {k + 1} " if len(found) > 1 else "") + (
                f"of run {next(iter(found.runs))} " if found.runs else ""
            )
            for x in ends:
                rows.append(
                    found._row(
                        f"{whose}at {x.name} = {with_unit(x.amplitude, x.unit, 2)}", x.mode, (drift, 0.0)
                    )
                )
            periods, ratios = (
                _change([getattr(x.mode, name) for x in ends]) for name in ("period", "damping_ratio")
            )
            if not found.runs:
                own = [found._row(found._label(k), mode, (drift, ratios))]
            if periods and not found.runs:
                own[0] = own[0]._replace(cells=[f"{own[0].cells[0]} (extrapolated)", *own[0].cells[1:]])
        rows += own
    if amplitudes:
        notes.append(
            "the figures change with the amplitude. Where none is stated, the period is extrapolated to zero "
            "amplitude, and Q is a mean over the record"
        )
    elif len(found) > 1 and found._has_well and _is_nonlinear(e):
        notes.append("the law is not linear: each period is extrapolated to zero amplitude, and Q is a mean")
    elif found.seen and not found.goes_round and not found.runs:
        rows.append(found._row("motion seen", found.seen, (drift, 0.0)))
    if found.runs:
        notes.append(
            "the scatter is the standard deviation between the runs, and the mean's interval allows for it"
        )
    return Quoted(rows, "; ".join(filter(None, notes)), amplitudes)


def _is_nonlinear(e: Estimate) -> bool:
    frame = e.objective.features.frame
    law = Structure(x for x in e.structure if x.family in ("energy", "known", "kink", "known_force"))
    law = law if frame.angles else law.less(*polynomial(frame, 2))
    others = [x for x in e.structure if x.mimics_potential(frame) or x.frictional]
    return bool(law or any(str(x) != "viscous friction" for x in others))


def _drift(e: Estimate) -> float:
    """How much the period changes in time, relative to its size."""
    terms = e.objective.features.located(Modulation)
    changes = (
        abs(x.change(e.w[at])) for x, at in terms if x.of == STIFFNESS and x.f.covariate in ("time", "trend")
    )
    return max(changes, default=0.0)


def _ends(perturbations: Sequence[Perturbations], view: View, k: int, level: float) -> list[AtAmplitude]:
    """At the largest and the smallest amplitude, if the period or the damping can be told apart between them."""
    if (sizes := reached(perturbations, view, k)) is None:
        return []
    with warnings.catch_warnings(
        action="ignore", category=FitWarning
    ):  # its family may end, and then has no row
        curve = backbone(perturbations, view, k, sizes, level, 0)
    ends = [_at(curve, i) for i in range(len(sizes)) if np.isfinite(curve.frequency.value[i])]
    differ = any(
        _change([getattr(x.mode, name) for x in ends]) for name in ("period", "damping_ratio") if ends
    )
    return ends if differ else []


def _at(curve: Backbone, i: int) -> AtAmplitude:
    def one(x: Estimates) -> Coefficient:
        found = Coefficient(x.name, *(float(each[i]) for each in x[1:]))
        return found.drawn(np.r_[found.value, x.draws[:, i]], x.level)

    mode = Mode.of(one(curve.frequency), one(curve.damping_ratio), {})
    return AtAmplitude(curve.name, curve.unit, float(curve.amplitude[i]), mode)


def _change(ends: Sequence[Coefficient]) -> float:
    """Their relative difference, or zero if their intervals meet."""
    first, last = ends[0], ends[-1]
    if first.low <= last.high and last.low <= first.high:
        return 0.0
    return abs(first.value - last.value) / max(abs(first.value), abs(last.value))
