"""Kinds of term in earlier files that are now a modulation or a bias. Their weights mean what they did."""

from typing import Any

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
