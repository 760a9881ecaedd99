"""A fit as plain data: JSON for its structure, with its arrays set aside by name. Nothing is pickled.

The keys written here and in `types.py` are the file format. To change what one means, raise
`netcdf.FORMAT_VERSION`, migrate as `version_1.py` does, and keep a saved file of the old version among the tests.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._analysis.provenance import Provenance
from .._inference.estimate import Posterior
from .._io.trajectory import Trajectory
from .._model.structure import Features
from .._preprocess.preparation import Preparation
from .._settings.model import Model
from . import earlier_terms, version_1, version_2
from .types import ESTIMATE, KERNELS, OBJECTIVE, known_types

Contents = tuple[tuple[Trajectory, ...], Model, Posterior, Preparation, Provenance]


class UnknownTerm(Exception):
    """The file names a kind of term that this release does not have."""


def encode(
    records: Sequence[Trajectory],
    model: Model,
    posterior: Posterior,
    preparation: Preparation,
    provenance: Provenance,
) -> tuple[Any, dict[str, np.ndarray]]:
    """The structure, and the arrays that it names."""
    arrays: dict[str, np.ndarray] = {}
    stored = {x.cls: (name, x) for name, x in known_types("gphamil.kernels" in sys.modules).items()}

    def plain(value: Any, path: str) -> Any:
        if type(value) in stored:
            name, its_type = stored[type(value)]
            return {"type": name, **plain(its_type.values(value), path)}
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
        ESTIMATE.values(e) | OBJECTIVE.values(e.objective) | {"terms": e.structure}
        for e in posterior.estimates
    ]
    entries = {"records": records, "model": model, "frame": posterior.frame, "ranking": posterior.ranking}
    entries |= {"provenance": provenance, "possible_beat": posterior.possible_beat}
    return plain(
        entries | {"estimates": estimates, "preparation": preparation, "cut_short": posterior.cut_short}, ""
    ), arrays


def decode(tree: Any, arrays: Mapping[str, np.ndarray], version: int, groups: Sequence[str]) -> Contents:
    """The inverse of `encode`, as it was in that version of the format, which kept the ``groups`` apart."""
    types = known_types(False)
    if version < 3:
        tree, arrays = version_2.upgraded(tree, arrays)

    def rich(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(rich, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return arrays[value["array"]]
        value = earlier_terms.upgraded(value)
        fields = {key: rich(item) for key, item in value.items() if key != "type"}
        if "type" not in value:
            return fields
        if value["type"] in KERNELS:
            types.update(known_types(True))
        if value["type"] not in types or fields.keys() - types[value["type"]].fields.keys():
            raise UnknownTerm(value["type"])
        return types[value["type"]].instance(fields)

    entries = rich(tree)
    frame, estimates = entries["frame"], []
    for e in entries["estimates"]:
        e = version_1.upgraded(e, frame) if version == 1 else e
        features = Features.of(e["terms"], frame)
        objective = OBJECTIVE.instance(e, features=features)
        if e["x"].shape != (objective.path_size + features.dynamics.size,):
            raise ValueError("its weights do not match its model")
        estimates.append(ESTIMATE.instance(e, objective=objective))
    posterior = Posterior(
        frame,
        tuple(estimates),
        entries["ranking"],
        entries.get("cut_short", False),
        entries.get("possible_beat", False),
    )
    provenance = entries.get("provenance", Provenance(groups=groups))
    return (
        entries["records"],
        entries["model"],
        posterior,
        entries.get("preparation", Preparation()),
        provenance,
    )
