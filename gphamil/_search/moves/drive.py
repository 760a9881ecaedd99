"""A drive that was not measured, near the frequency at which the record ends."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._arrays import state_jacobian
from ..._inference.estimate import Estimate
from ..._model.forces.damper import dampers
from ..._model.forces.drive import Drive
from ..._model.forces.powers import polynomial
from ..board import CONTENDER, Board, Move, Proposal
from ..rules import Rules
from ..scaling import SPECTRUM_ROWS
from ..spectrum import strongest_rate

_STEP = 2.0  # between the frequencies tried, in radians over the record; a drive spans a little more
_DECAYED = 0.8  # of the whole record's variance; a steadier swing cannot be told from a free one
_FAR = 2 * CONTENDER  # nats behind the lead, which no nearby frequency makes up
_COINCIDENCE = 2 * CONTENDER  # nats, which keep it from the draws


class UnknownDrive(Move):
    def proposals(self, board: Board) -> Iterator[Proposal]:
        """A drive near resonance passes for a contorted potential and odd friction, so it is tried without them.

        Nor does it get a loose slack, which would take over its work.
        """
        best, data, frame = board.best, board.best.objective.data, board.frame
        if not best.form.of("friction") or len(data.times) > 1:  # each record would have a phase of its own
            return
        t, step = data.times[0], _STEP / data.times[0][-1]
        late = np.arange(len(t) // 2, len(t))[-SPECTRUM_ROWS:]  # where the free swing has decayed the most
        whole = (data.design @ best.u)[:, : frame.m]
        swing = whole[late]
        if not np.ptp(t[late]) or swing.var(0).sum() > _DECAYED * whole.var(0).sum():
            return
        rung = round(strongest_rate(t[late], swing - swing.mean(0)) / step)
        plain = best.form.replacing("energy", board.rules.kernel or polynomial(frame, 4))
        plain = plain.replacing("friction", dampers(frame, ["linear"]))
        for nearby in rung + np.array([0, 1, -1, 2, -2]):
            yield Proposal(plain.replacing(Drive.family, [Drive(float(nearby * step))]), scepticism=np.inf)
            if (fitted := board.latest) and board.lead - board.score(fitted) > self.cost(
                fitted, board.rules
            ) + _FAR:
                return

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """Three kinds of drive are more likely something else.

        One in step with a mode cannot be told from dry friction, and one without friction passes a decay off as
        a beat. One that leaves the misses smooth has only fitted a piece of them, as any sinusoid would.
        """
        if not (drives := cast(list[Drive], estimate.form.of(Drive.family))):
            return 0.0
        hessian = state_jacobian(estimate.system.gradient, np.zeros((1, 2 * rules.frame.m)))[0]
        modes = np.abs(np.linalg.eigvals(np.kron([[0, 1], [-1, 0]], np.eye(rules.frame.m)) @ hessian))
        in_step = any(np.abs(modes - drive.rate).min() * drive.length < _STEP for drive in drives)
        return _COINCIDENCE * (in_step or estimate.smooth_misses or not estimate.form.of("friction"))
