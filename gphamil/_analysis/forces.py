"""The friction and what pushes from outside, in the user's units, with credible intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._inference.delta_method import Perturbations, pooled
from .._inference.estimate import Estimate
from .._model.forces.damper import Damper
from .._model.forces.resistance import Resistance
from .intervals import Coefficient, Drawn, about_map, by_name, coefficient

_Key = tuple[str, tuple[float, ...]]  # a damper's law and direction


class _Damper(NamedTuple):
    law: str
    direction: tuple[float, ...]
    value: float
    low: float
    high: float


class Damping(_Damper, Drawn):
    """One damper: the force is −value · direction · law(direction · dq/dt), with an interval for the value.

    The law of s is s if "linear", ``s |s|`` if "quadratic" and sign(s) if "dry". A "resistance" is no force, but adds
    −value · ∂H/∂q to dq/dt of its coordinate.
    """


def damping_values(e: Estimate, w: Floats) -> dict[_Key, Floats]:
    """For weights (D, F), each damper's coefficients (D,), by its law and its direction."""
    features, out = e.objective.features, dict[_Key, Floats]()
    for damper, place in features.located(Damper):
        direction, unit = damper.in_units(features.frame)
        key = damper.law, tuple(direction.tolist())
        out[key] = (
            out.get(key, 0.0) + unit * damper.coefficient(w[:, place]) / features.dynamics.bind(w).gauge
        )
    for term, place in features.located(Resistance):
        axis = np.eye(features.frame.m)[term.coordinate]
        out["resistance", tuple(axis.tolist())] = term.unit(features.frame) * w[:, place.start]
    return out


def dampings(perturbations: Sequence[Perturbations], level: float) -> list[Damping]:
    best, tables = perturbations[0].model, [damping_values(p.estimate, p.w) for p in perturbations]
    out = []
    for key in damping_values(best, best.w[None]):
        draws = pooled(
            [table.get(key, 0 * p.w[:, 0]) for table, p in zip(tables, perturbations, strict=True)]
        )
        out.append(
            Damping(*key, *np.maximum(about_map(draws, level), 0.0).tolist()).drawn(
                np.maximum(draws, 0.0), level
            )
        )
    return out


def damper_name(law: str, direction: Sequence[float], names: Sequence[str]) -> str:
    return f"{law} on {' − '.join(name for name, share in zip(names, direction, strict=False) if share)}"


def forcing_values(e: Estimate, names: Sequence[str], inputs: Sequence[str], w: Floats) -> dict[str, Floats]:
    """For weights (D, F), the figures (D,) of the terms that push from outside."""
    features, out = e.objective.features, dict[str, Floats]()
    for term, place in zip(e.structure, features.places, strict=True):
        forces, others = term.quantities(w[:, place], features.frame, names, inputs)
        out |= others | {name: x / features.dynamics.bind(w).gauge for name, x in forces.items()}
    return out


def forcing(
    perturbations: Sequence[Perturbations], names: Sequence[str], inputs: Sequence[str], level: float
) -> dict[str, Coefficient]:
    draws = by_name([forcing_values(p.estimate, names, inputs, p.w) for p in perturbations])
    return {name: coefficient(name, about_map(x, level), x, level) for name, x in draws.items()}
