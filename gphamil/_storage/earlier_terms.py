"""Kinds of term in earlier files that are now a modulation or a bias. Their weights mean what they did."""

from typing import Any, Self

import numpy as np

from .._base.arrays import Array, Floats, joined, namespace
from .._model.processes.base import Process
from .._model.term import FitContext, ForceArguments

# What each modulates, and the type of its process.
_MODULATIONS = {
    "period_wander": ("stiffness", "brownian_motion"),
    "period_drift": ("stiffness", "trend"),
    "stiffness_curve": ("stiffness", "of_amplitude"),
    "run_to_run": ("stiffness", "run_effect"),
    "decay_wander": ("friction", "brownian_motion"),
    "friction_curve": ("friction", "of_amplitude"),
    "friction_by_position": ("friction", "quadratic"),
    "unseen_friction": ("friction", "below_the_data"),
}
_BIASES: dict[str, dict[str, Any]] = {
    "zero_wander": {"type": "brownian_motion", "per_period": 4, "most": 32},
    "zero_trend": {"type": "trend", "shared": False},
    "zero_transient": {"type": "transient"},
}


class Quadratic(Process):
    """Version 2's process of the position: f(q) = Σ a_i q_i + b_i (q_i² − ``squares``_i), with w = (a, b)."""

    covariate = "position"
    of_state = True

    squares: tuple[float, ...]

    def adapted(self, context: FitContext) -> Self:
        return self

    def features(self, at: ForceArguments) -> Array:
        return self._at(at.q)

    def _at(self, q: Array) -> Array:
        return joined(q, q**2 - namespace(q).asarray(self.squares))

    def visited(self) -> Floats:
        return self._at(np.outer(np.linspace(-1, 1, 5), np.sqrt(2 * np.array(self.squares))))


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """One typed entry of a file, as it is stored today."""
    kind, fields = stored.get("type"), dict(stored)
    if kind in _BIASES:
        return {"type": "bias", "on": fields.pop("on", None), "b": fields | _BIASES[kind]}
    if kind not in _MODULATIONS:
        return stored
    of, fields["type"] = _MODULATIONS[kind]
    if "length" in fields:
        fields["lengths"] = [fields.pop("length")]
    if "records" in fields:
        fields["lengths"] = [1.0] * fields.pop("records")
    if "smallest" in fields:
        fields["least"] = fields.pop("smallest")
    if "on" in fields:
        fields["mode"] = fields.pop("on")
    return {"type": "modulation", "of": of, "f": fields, "mode": fields.get("mode")}
