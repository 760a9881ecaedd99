"""Friction: one law after another, for as long as the fit has any."""

import dataclasses
from collections.abc import Iterator

from ..._inference.estimate import Doubt, Estimate
from ..._model.forces.damper import Damper, dampers
from ..._model.forces.modulation import FRICTION, Modulation
from ..._model.processes.position import Quadratic
from ..._model.structure import Form
from ..._settings.priors import LIKELY, POSSIBLE, VISCOUS
from ..candidates import RULED_OUT, Board, Move
from ..settings import Rules


@dataclasses.dataclass(frozen=True)
class Friction(Move):
    laws: tuple[str, ...]

    def proposals(self, board: Board) -> Iterator[Form]:
        if board.rules.friction is False:
            return
        for count in range(1, len(self.laws) + 1):
            yield board.best.form.replacing("friction", dampers(board.frame, self.laws[:count]))
            if not board.best.form.of("friction"):
                return

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """What a random force keeps in motion also loses energy, so under process noise the odds turn round."""
        found = bool(estimate.form.of("friction"))
        if rules.friction is not None:
            return RULED_OUT * (rules.friction and not found)
        if rules.process_noise and estimate.imperfect:
            return -Damper.family_odds if found else Damper.family_odds
        return 0.0

    def doubts(self, estimate: Estimate, board: Board) -> Iterator[Doubt]:
        """Laws that are alike at the speeds seen part ways as the swing dies."""
        found = bool(estimate.form.of("friction"))
        if not found and not (board.best.real and board.rules.friction is None):
            return
        for law in self.laws:
            each = dampers(board.frame, [law])
            if law == "linear":
                probability = 1.0 if board.rules.friction else VISCOUS if found else LIKELY
            else:  # that of the law, which its dampers share
                probability = (LIKELY if board.best.real and law == "quadratic" else POSSIBLE) / len(each)
            for damper in each:
                yield Doubt(damper if damper.key in estimate.form.key else damper.faint(), probability)


class VaryingFriction(Move):
    def proposals(self, board: Board) -> Iterator[Form]:
        if board.best.form.of("friction") and not board.frame.angles and not board.rules.ideal:
            yield board.best.form.adding([Modulation(FRICTION, Quadratic())])
