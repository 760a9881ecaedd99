"""Errors of the sensor that would otherwise pass for errors of the law: a bent scale and a wandering zero."""

from collections.abc import Iterator

from ..._model.form import Form
from ..._model.part import Part
from ..._model.sensors.bend import Bend
from ..._model.sensors.zero_wander import ZeroWander
from ..board import Board, Move


class SensorErrors(Move):
    apparatus = True

    def proposals(self, board: Board) -> Iterator[Form]:
        frame, parts = board.frame, list[Part]([ZeroWander()])
        # With momenta, a bent scale is a canonical change of variables, which H can take up.
        scales = tuple(i for i in range(frame.shown) if i not in frame.angles + frame.unplaced)
        if scales and not frame.momenta and frame.kinds == 2:
            parts += [Bend(2, scales), Bend(3, scales)]
        yield board.best.form.adding(parts)
