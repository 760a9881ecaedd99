"""A fit as plain data: JSON for its structure, with its arrays set aside by name. Nothing is pickled.

The keys written here are the file format. To change one, raise `netcdf.FORMAT_VERSION`, teach `decode` both
forms, and keep a saved file of the old version among the tests.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import kernels
from .._data.trajectory import Trajectory
from .._inference.estimate import Estimate, Posterior, Ranked, Status
from .._model import structure
from .._model.frame import Frame
from .._model.inducing import Inducing
from .._model.objective import Objective, Observations
from .._model.settings import Model
from .._model.time import TimeGrid

# Each stored type, by its name in the file, with the fields that are stored.
_TYPES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "trajectory": (Trajectory, ("t", "q", "p", "v", "names", "units")),
    "model": (
        Model,
        ("kernel", "noise", "friction", "angles", "slack", "time_scale", "collocation", "rescale"),
    ),
    "gaussian": (kernels.Gaussian, ("scale", "on")),
    "matern": (kernels.Matern, ("scale", "nu", "on")),
    "periodic": (kernels.Periodic, ("period", "scale", "on")),
    "polynomial": (kernels.Polynomial, ("degree", "offset", "on")),
    "sum": (kernels._Sum, ("left", "right")),
    "product": (kernels._Product, ("left", "right")),
    "scaled": (kernels._Scaled, ("variance", "kernel")),
    "powers_term": (structure.Powers, ("on", "degrees", "circular")),
    "kernel_term": (structure.Product, ("factors", "variance", "length")),
    "mass_term": (structure.Mass, ("degree", "diagonal")),
    "damper_term": (structure.Damper, ("law", "direction")),
    "frame": (Frame, ("centre", "scale", "time", "origins", "momenta", "angles")),
    "grid": (TimeGrid, ("length", "amplitude", "spans", "collocation")),
    "observations": (Observations, ("grid", "times", "values", "outliers", "memory")),
    "status": (Status, ("converged", "iterations", "decrement")),
    "ranked": (Ranked, ("description", "log_evidence")),
}
_NAMES = {kind: name for name, (kind, _) in _TYPES.items()}
_OBJECTIVE = ("data", "noise", "slack", "amplitudes", "path_mean")
_ESTIMATE = (
    "x",
    "status",
    "log_evidence",
    "probability",
    "freedom",
    "imperfect",
    "two_step",
    "shear",
    "inflation",
)


def encode(
    records: Sequence[Trajectory], model: Model, posterior: Posterior
) -> tuple[Any, dict[str, np.ndarray]]:
    """The structure, and the arrays that it names."""
    arrays: dict[str, np.ndarray] = {}

    def plain(value: Any, path: str) -> Any:
        if type(value) in _NAMES:
            fields = _TYPES[_NAMES[type(value)]][1]
            return {
                "type": _NAMES[type(value)],
                **plain({field: getattr(value, field) for field in fields}, path),
            }
        if isinstance(value, kernels.Kernel):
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

    estimates = []
    for e in posterior.estimates:
        smooth = [part for part in e.objective.dynamics.basis.parts if isinstance(part, Inducing)]
        estimates.append(
            {name: getattr(e, name) for name in _ESTIMATE}
            | {name: getattr(e.objective, name) for name in _OBJECTIVE}
            | {"terms": e.objective.features.terms}
            | {"inducing": [{"points": part.points, "whitener": part.whitener} for part in smooth]}
        )
    parts = {"records": records, "model": model, "frame": posterior.frame, "ranking": posterior.ranking}
    return plain(parts | {"estimates": estimates}, ""), arrays


def decode(tree: Any, arrays: Mapping[str, np.ndarray]) -> tuple[tuple[Trajectory, ...], Model, Posterior]:
    """The inverse of `encode`."""

    def rich(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(rich, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return arrays[value["array"]]
        fields = {key: rich(item) for key, item in value.items() if key != "type"}
        return _TYPES[value["type"]][0](**fields) if "type" in value else fields

    parts = rich(tree)
    frame, estimates = parts["frame"], []
    for e in parts["estimates"]:
        smooth = zip(filter(structure.needs_points, e["terms"]), e["inducing"], strict=True)
        inducing = {term: Inducing(structure.covariance(term, frame), **stored) for term, stored in smooth}
        features = structure.build(e["terms"], frame, inducing)
        objective = Objective(features=features, **{name: e[name] for name in _OBJECTIVE})
        if e["x"].shape != (objective.path_mean.size + features.dynamics.size,):
            raise ValueError("its weights do not match its model")
        estimates.append(Estimate(objective, **{name: e[name] for name in _ESTIMATE}))
    return parts["records"], parts["model"], Posterior(frame, tuple(estimates), parts["ranking"])
