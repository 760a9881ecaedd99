"""How the measured inputs are joined between their samples, and a gain that the record leaves open."""

import dataclasses
from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._inference.estimate import Estimate
from ..._model.forces.damper import dampers
from ..._model.forces.input import Input
from ..._model.form import Form
from ..board import Board, Move, Proposal
from ..rules import Rules

_KNOWN = 8.0  # standard deviations from zero, at which a gain is the record's to tell
_UNLIKELY = 6.0  # nats
_PLAUSIBLE = (0.01, 20.0)  # gains, in the model's units


class Inputs(Move):
    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        for inputs in board.rules.inputs:
            yield board.best.form.replacing(Input.family, inputs)
        best, frame = board.best, board.frame
        pairs = zip(best.form, best.objective.features.places, strict=True)
        measured = [(cast(Input, part), place) for part, place in pairs if part.kind == Input.kind]
        if len(measured) != 1 or frame.m > 1 or measured[0][0].given:
            return
        [(part, place)] = measured
        gain, doubt = (
            part.spread / frame.forces[0],
            np.linalg.norm(best.factor.corner.inverse_lower()[:, place]),
        )
        if abs(best.w[place][0]) < _KNOWN * doubt and _PLAUSIBLE[0] < gain < _PLAUSIBLE[1]:
            friction = dampers(frame, ["linear"] * (board.rules.friction is not False))
            yield best.form.less(part).adding([dataclasses.replace(part, given=float(gain)), *friction])

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """Inputs are mostly joined as their samples look, and what is driven mostly has friction."""
        if not rules.inputs:
            return 0.0
        ways = {cast(Input, x).held for x in (*estimate.form, *rules.inputs[0]) if x.kind == Input.kind}
        return _UNLIKELY * ((len(ways) > 1) + (rules.friction is None and not estimate.form.of("friction")))
