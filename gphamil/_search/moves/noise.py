"""Noise that grows with the speed or with the swing."""

from collections.abc import Iterator

import numpy as np

from ..._model.form import Form
from ..._model.sensors.flicker import Flicker
from ..._model.sensors.jitter import Jitter
from ..board import Board, Move


class VaryingNoise(Move):
    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        if board.rules.noise is not None or np.ndim(board.best.objective.data.bars):
            return
        yield board.best.form.adding([Jitter(), Flicker()])
        if (
            len(parts := board.best.form.of("noise")) > 1
        ):  # they have no weights, so pruning cannot judge them
            yield from (board.best.form.replacing("noise", [part]) for part in parts)
