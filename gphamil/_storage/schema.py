"""A fit as plain data: JSON for its structure, with its arrays set aside by name. Nothing is pickled.

The keys written here are the file format. To change one, raise `netcdf.FORMAT_VERSION`, teach `decode` both
forms, and keep a saved file of the old version among the tests. A part is stored as its kind and its fields,
so a new kind of part, or a new field with a default, needs no new version.
"""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _shortcuts
from .._data.trajectory import FIELDS, Trajectory
from .._inference.estimate import Doubt, Estimate, Posterior, Ranked, Status
from .._model import forces, sensors  # noqa: F401  (each kind of part enters KINDS as it is imported)
from .._model.form import Features
from .._model.frame import Frame
from .._model.objective import Objective
from .._model.observations import Observations
from .._model.part import KINDS
from .._model.settings import Model
from .._model.signals import Held, Smooth
from .._model.time import TimeGrid
from .._model.written import Parameter
from .._prepare.coordinates import Coordinate, Coordinates
from .._prepare.cropping import Rows
from .._prepare.curves import Terms
from .._prepare.embedding import Embedding
from .._prepare.preparation import Preparation
from .._results.provenance import HeldOut, Provenance
from .._results.score import Score
from . import version_1

_FURTHER = ("degrees", "dof", "start", "crop", "drive", "hold", "known", "per_run")
# Each stored type, by its name in the file, with the fields that are stored.
_TYPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "trajectory": (Trajectory, FIELDS),
    "model": (
        Model,
        (
            "kernel",
            "noise",
            "friction",
            "angles",
            "slack",
            "time_scale",
            "collocation",
            "rescale",
            *_FURTHER,
        ),
    ),
    "learned_gaussian": (_shortcuts.Gaussian, ("on",)),
    "learned_polynomial": (_shortcuts.Polynomial, ("on", "degree")),
    "frame": (
        Frame,
        ("centre", "scale", "time", "origins", "momenta", "angles", "kinds", "lowest", "hidden"),
    ),
    "grid": (TimeGrid, ("length", "amplitude", "spans", "collocation")),
    "observations": (Observations, ("grid", "times", "values", "outliers", "memory", "scatter", "bars")),
    "smooth": (Smooth, ("spans", "offsets", "length", "weights")),
    "held": (Held, ("spans", "offsets", "times", "values")),
    "preparation": (Preparation, ("rows", "coordinates", "embedding", "decisions")),
    "rows": (Rows, ("kept", "stride")),
    "coordinates": (Coordinates, ("each", "idle", "factors")),
    "coordinate": (Coordinate, ("name", "unit", "along", "across", "periodic", "doubt")),
    "embedding": (Embedding, ("terms", "coefficients", "roots", "copies", "scatter", "lead", "factors")),
    "terms": (Terms, ("centre", "scale", "circular", "degree")),
    "parameter": (Parameter, Parameter._fields),
    "doubt": (Doubt, ("part", "probability")),
    "status": (Status, ("converged", "iterations", "decrement", "alone")),
    "provenance": (Provenance, ("source", "groups", "notes", "warnings", "held_out")),
    "held_out": (HeldOut, ("score", "level", "cut", "reach")),
    "score": (Score, ("error", "coverage", "crps", "count", "sinusoid", "mean")),
    "ranked": (Ranked, ("description", "log_evidence")),
}
# The same for the classes of `gphamil.kernels`, which is imported only for a fit that has one.
_KERNELS = {
    "gaussian": ("Gaussian", ("scale", "on")),
    "matern": ("Matern", ("scale", "nu", "on")),
    "periodic": ("Periodic", ("period", "scale", "on")),
    "polynomial": ("Polynomial", ("degree", "offset", "on")),
    "sum": ("_Sum", ("left", "right")),
    "product": ("_Product", ("left", "right")),
    "scaled": ("_Scaled", ("variance", "kernel")),
}
_OBJECTIVE = ("data", "noise", "slack", "amplitudes", "path_mean")
_ESTIMATE = (
    "x",
    "status",
    "log_evidence",
    "probability",
    "freedom",
    "imperfect",
    "two_step",
    "doubts",
    "shear",
    "inflation",
)


Contents = tuple[tuple[Trajectory, ...], Model, Posterior, Preparation, Provenance]


class UnknownPart(Exception):
    """The file names a kind of part that this release does not have."""


def _types(with_kernels: bool) -> dict[str, tuple[Any, tuple[str, ...]]]:
    types = _TYPES | {
        name: (kind, tuple(f.name for f in dataclasses.fields(kind))) for name, kind in KINDS.items()
    }
    if with_kernels:
        from .. import kernels

        types |= {name: (getattr(kernels, kind), fields) for name, (kind, fields) in _KERNELS.items()}
    return types


def encode(
    records: Sequence[Trajectory],
    model: Model,
    posterior: Posterior,
    preparation: Preparation,
    provenance: Provenance,
) -> tuple[Any, dict[str, np.ndarray]]:
    """The structure, and the arrays that it names."""
    arrays: dict[str, np.ndarray] = {}
    stored = {
        kind: (name, fields) for name, (kind, fields) in _types("gphamil.kernels" in sys.modules).items()
    }

    def plain(value: Any, path: str) -> Any:
        if type(value) in stored:
            name, fields = stored[type(value)]
            return {
                "type": name,
                **plain({field: getattr(value, field) for field in fields}, path),
            }
        if hasattr(value, "evaluate"):
            raise ValueError(
                f"the custom kernel {type(value).__name__} cannot be saved: a saved fit holds no code. "
                "Save the forecast's table instead, or fit with the kernels of gphamil.kernels"
            )
        if isinstance(value, dict):
            return {key: plain(item, f"{path}_{key}".lstrip("_")) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [plain(item, f"{path}_{i}") for i, item in enumerate(value)]
        if not hasattr(value, "__array__"):
            return value
        if np.ndim(value) == 0 or np.asarray(value).dtype.kind in "UO":
            return np.asarray(value).tolist()
        arrays[path] = np.asarray(value)
        return {"array": path}

    estimates = [
        {name: getattr(e, name) for name in _ESTIMATE}
        | {name: getattr(e.objective, name) for name in _OBJECTIVE}
        | {"terms": e.form}
        for e in posterior.estimates
    ]
    parts = {"records": records, "model": model, "frame": posterior.frame, "ranking": posterior.ranking}
    parts["provenance"] = provenance
    return plain(
        parts | {"estimates": estimates, "preparation": preparation, "cut_short": posterior.cut_short}, ""
    ), arrays


def decode(tree: Any, arrays: Mapping[str, np.ndarray], version: int, groups: Sequence[str]) -> Contents:
    """The inverse of `encode`, as it was in that version of the format, which kept the ``groups`` apart."""
    types = _types(False)

    def rich(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(rich, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return arrays[value["array"]]
        fields = {key: rich(item) for key, item in value.items() if key != "type"}
        if "type" not in value:
            return fields
        if value["type"] in _KERNELS:
            types.update(_types(True))
        if value["type"] not in types or fields.keys() - types[value["type"]][1]:
            raise UnknownPart(value["type"])
        return types[value["type"]][0](**fields)

    parts = rich(tree)
    frame, estimates = parts["frame"], []
    for e in parts["estimates"]:
        e = version_1.upgraded(e, frame) if version == 1 else e
        features = Features.of(e["terms"], frame)
        objective = Objective(features=features, **{name: e[name] for name in _OBJECTIVE})
        if e["x"].shape != (objective.path_mean.size + features.dynamics.size,):
            raise ValueError("its weights do not match its model")
        estimates.append(Estimate(objective, **{name: e[name] for name in _ESTIMATE}))
    posterior = Posterior(frame, tuple(estimates), parts["ranking"], parts.get("cut_short", False))
    provenance = parts.get("provenance", Provenance(groups=groups))
    return parts["records"], parts["model"], posterior, parts.get("preparation", Preparation()), provenance
