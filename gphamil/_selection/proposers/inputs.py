"""How the measured inputs are joined between their samples."""

from collections.abc import Iterator
from typing import cast

from ..._inference.estimate import Estimate
from ..._model.forces.input import Input
from ..._model.structure import Form
from ..candidates import Board, Move, Proposal
from ..settings import Rules

_UNLIKELY = 6.0  # nats


class Inputs(Move):
    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        for inputs in board.rules.inputs:
            yield board.best.form.replacing(Input.family, inputs)

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """Inputs are mostly joined as their samples look, and what is driven mostly has friction."""
        if not rules.inputs:
            return 0.0
        ways = {cast(Input, x).held for x in (*estimate.form, *rules.inputs[0]) if x.kind == Input.kind}
        return _UNLIKELY * ((len(ways) > 1) + (rules.friction is None and not estimate.form.of("friction")))
