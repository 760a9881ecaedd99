"""From format versions 1 and 2 to version 3, as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_LEFT_OUT = 1e30  # an excess variance under which an observation has no pull


def upgraded(
    tree: dict[str, Any], arrays: Mapping[str, np.ndarray]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The structure and the arrays.

    Those versions left outliers out, which now get an excess variance. They discounted correlated observations, which
    now have as much more noise. They could widen their draws beyond the posterior, which is dropped.
    """
    arrays, estimates = dict(arrays), tree["estimates"]

    def value(field: Any) -> Any:
        return arrays[field["array"]] if isinstance(field, dict) else field

    for i, e in enumerate(estimates):
        data = e["data"]
        values, outliers, memory = (
            value(data["values"]),
            value(data.pop("outliers")),
            value(data.pop("memory")),
        )
        scatter = value(data.get("scatter", 1.0)) * np.sqrt(memory) * np.ones(values.shape)
        for key, array in (("excess", np.where(outliers, _LEFT_OUT, 0.0)), ("scatter", scatter)):
            arrays[f"{key}_{i}"], data[key] = array, {"array": f"{key}_{i}"}
        if e.get("log_evidence") is not None:  # so that it stays the same in the data's units
            e["log_evidence"] += float(
                (~np.isnan(values)).sum(0) * (1 - 1 / memory) @ np.log(value(tree["frame"]["scale"]))
            )
        e.pop("inflation", None)
    return tree, arrays
