"""A drive that was not measured, at a frequency that outlasts the free swing."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._arrays import state_jacobian
from ..._inference.estimate import Estimate
from ..._model.forces.damper import dampers
from ..._model.forces.drive import Drive
from ..._model.forces.powers import polynomial
from ..board import CONTENDER, RULED_OUT, Board, Move, Proposal
from ..poles import Series, poles
from ..rules import Rules
from ..scaling import SPECTRUM_ROWS
from ..spectrum import strongest_rate

_APART = 2.0  # radians over the record, within which a drive tunes itself
_DECAYED = 0.8  # of the whole record's variance; a steadier swing cannot be told from a free one
_COINCIDENCE = 2 * CONTENDER  # nats, which keep it from the draws
_LIGHT = 0.1  # the force that keeps up a swing of 1 at resonance, against light friction
_STANDS_OUT = 12.0  # nats that a sinusoid gains on the misses, which noise does not give


class UnknownDrive(Move):
    def proposals(self, board: Board) -> Iterator[Proposal]:
        """A drive near resonance passes for a contorted potential and odd friction, so it is tried without them.

        Nor does it get a loose slack, which would take over its work.
        """
        best, rules, grid = board.best, board.rules, board.best.objective.grid
        if rules.drive is False or best.form.of(Drive.family) or (rules.records > 1 and not rules.drive):
            return
        plain = best.form.replacing("energy", rules.kernel or polynomial(board.frame, 4)).without("wander")
        plain = plain.replacing("friction", dampers(board.frame, ["linear"] * (rules.friction is not False)))
        length, tried = max(grid.lengths), list[float]()
        for rate, size in _lasting(best, bool(rules.drive)):
            if all(abs(rate - other) * length > _APART / 2 for other in tried):
                tried.append(rate)
                strength = size * float(np.hypot(np.abs(_squared_rates(best) - rate**2).min(), _LIGHT))
                drive = Drive(rate, strength, length, rules.records)
                yield Proposal(plain.adding([drive]), best, scepticism=np.inf)

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """Three kinds of drive are more likely something else.

        One in step with a mode cannot be told from dry friction, and one without friction passes a decay off as
        a beat. One that leaves the misses smooth has only fitted a piece of them, as any sinusoid would.
        """
        drives = cast(list[Drive], estimate.form.of(Drive.family))
        if rules.drive or not drives:
            return RULED_OUT * bool(rules.drive and not drives)
        modes = np.sqrt(_squared_rates(estimate))
        in_step = any(np.abs(modes - drive.rate).min() * drive.length < _APART for drive in drives)
        return _COINCIDENCE * (in_step or estimate.smooth_misses or not estimate.form.of("friction"))


def _squared_rates(estimate: Estimate) -> np.ndarray:
    m = estimate.objective.features.frame.m
    hessian = state_jacobian(estimate.system.gradient, np.zeros((1, 2 * m)))[0]
    return np.abs(np.linalg.eigvals(np.kron([[0, 1], [-1, 0]], np.eye(m)) @ hessian)) ** 2


def _lasting(fit: Estimate, wanted: bool) -> Iterator[tuple[float, float]]:
    """Frequencies at which a drive may act, each with the amplitude of the swing that it would keep up."""
    o, frame = fit.objective, fit.objective.features.frame
    t, swing = o.data.times[0], o.data.by_record(o.data.design @ fit.u)[0][:, : frame.m]
    late = np.arange(len(t) // 2, len(t))[-SPECTRUM_ROWS:]  # where the free swing has decayed the most
    if np.ptp(t[late]) and (wanted or (fit.form.of("friction") and swing[late].var(0).sum() < _DECAYED * swing.var(0).sum())):
        yield strongest_rate(t[late], swing[late] - swing[late].mean(0)), float(np.sqrt(2 * swing[late].var(0).max()))
    if wanted or fit.smooth_misses:
        found = poles(Series.of(o, o.data.values), frame.m + 1)
        steadiest = found.rates.real.argmax()
        yield float(found.rates[steadiest].imag), float(np.sqrt(2 * found.powers[steadiest].max()))
    if fit.form.of("friction"):
        series = Series.of(o, -fit.misses)
        if (series.squares - (found := poles(series, 1)).squares) / 2 > _STANDS_OUT:
            yield float(found.rates[0].imag), float(np.sqrt(2 * found.powers.max()))
