"""What a formula says about the columns: which are angles, and which must be coordinates."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._formula.parse import parse
from .._formula.reading import columns, is_periodic, is_phase
from .._io.trajectory import Trajectory
from .._settings.model import Model
from . import degrees


def named(model: Model, record: Trajectory) -> dict[str, int]:
    """The positions that it calls by the record's own names."""
    found = {} if model.known is None else columns(parse(model.known), record)
    return {name: j for name, j in found.items() if j < record.m and name in record.names}


def with_angles(model: Model, record: Trajectory) -> Model:
    """Unless the user has said which are angles: those in which it is periodic, and phases in degrees."""
    if model.known is None or model.angles is not None:
        return model
    formula = parse(model.known)
    found = {name: j for name, j in columns(formula, record).items() if j < record.m and record._given[j]}
    phases = [j for name, j in found.items() if is_phase(formula.tree, name)]
    turns = (
        degrees.turns([record], dataclasses.replace(model, angles=phases))[0]
        if phases
        else np.zeros(record.m)
    )
    angles = [
        j
        for name, j in found.items()
        if is_periodic(formula, name) or (j in phases and turns[j] == degrees.DEGREES)
    ]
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
