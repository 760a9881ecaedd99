"""From format version 1 to the present one."""

import dataclasses
from typing import Any

from .._model.forces.kernel import Product
from .._model.frame import Frame
from .._model.hamiltonian.basis import side_by_side
from .._model.structure import Features


def upgraded(estimate: dict[str, Any], frame: Frame) -> dict[str, Any]:
    """One model's fields.

    Version 1 kept the inducing points beside the terms, and ran through the weights of a varying mass matrix
    entry by entry. It had no inclusion probabilities.
    """
    terms, inducing = list(estimate["terms"]), iter(estimate["inducing"])
    for i, term in enumerate(terms):
        if term.kind == Product.kind and not term.size(frame):
            terms[i] = dataclasses.replace(term, **next(inducing))
    dynamics, x = Features.of(terms, frame).dynamics, estimate["x"].copy()
    start = estimate["path_mean"].size + dynamics.basis.size
    for inertia, place in side_by_side(getattr(dynamics, "inertias", ()), start):
        x[place] = x[place].reshape(len(inertia.shapes), -1).T.ravel()
    return estimate | {"terms": terms, "x": x, "doubts": ()}
