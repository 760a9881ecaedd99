"""What a formula says about the columns: which are angles, and which must be coordinates."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._data.trajectory import Trajectory
from .._formula.parse import parse
from .._formula.reading import columns, is_periodic
from .._model.settings import Model


def named(model: Model, record: Trajectory) -> dict[str, int]:
    """The positions that it calls by the record's own names."""
    found = {} if model.known is None else columns(parse(model.known), record)
    return {name: j for name, j in found.items() if j < record.m and name in record.names}


def with_angles(model: Model, record: Trajectory) -> Model:
    """A position in which it is periodic is an angle, unless the user has said which are."""
    if model.known is None or model.angles is not None:
        return model
    formula, read = parse(model.known), record._given
    found = columns(formula, record).items()
    angles = [j for name, j in found if j < record.m and read[j] and is_periodic(formula, name)]
    return dataclasses.replace(model, angles=angles) if angles else model


def with_constants(model: Model, records: Sequence[Trajectory], idle: Sequence[int]) -> Model:
    """A column that holds no motion is fixed at its mean."""
    y = np.vstack([record.y for record in records])
    clauses = [
        f"; `{x}` = {float(np.nanmean(y[:, j]))!r}" for x, j in named(model, records[0]).items() if j in idle
    ]
    return (
        dataclasses.replace(model, known=str(model.known).rstrip().removesuffix(";") + "".join(clauses))
        if clauses
        else model
    )
