"""A drive that was not measured, at a frequency that outlasts the free swing."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._inference.estimate import Estimate
from ..._inference.evidence import Evidence
from ..._model.forces.damper import dampers
from ..._model.forces.drive import Drive
from ..._model.structure import Form
from ..._preprocess.periodogram import strongest_rate
from ..candidates import CONTENDER, RULED_OUT, Board, Move, Proposal
from ..poles import Series, poles
from ..scaling import SPECTRUM_ROWS
from ..settings import Rules

_WALKS = {"jitter": (0.1, 0.3, 1.0), "wander": (1.0, 3.0, 10.0)}
_APART = 2.0  # radians over the record, within which a drive tunes itself
_LEAST_PHASE = 4 * np.pi  # over the record: a slower force cannot be told from a zero that moves
_DECAYED = 0.8  # of the whole record's variance; a steadier swing cannot be told from a free one
_COINCIDENCE = 2 * CONTENDER  # nats, which keep it from the draws
_LIGHT = 0.1  # the force that keeps up a swing of 1 at resonance, against light friction
_STANDS_OUT = 12.0  # nats that a sinusoid gains on the misses, which noise does not give


class UnknownDrive(Move):
    def proposals(self, board: Board) -> Iterator[Form | Proposal]:
        """A drive near resonance passes for a contorted potential and odd friction, so it is tried without them.

        Process noise would take over its work, so it gets that only once it has been fitted without.
        """
        best, rules = board.best, board.rules
        if best.form.of(Drive.family):
            yield from _wandering(board)
        elif rules.drive or (rules.drive is None and len(rules.spans) == 1 and board.allowed):
            plain = rules.simplified(best.form, 4).without("wander", "friction by position")
            if board.frame.m == 1:
                plain = plain.without("mass")
            plain = plain.replacing(
                "friction", dampers(board.frame, ["linear"] * (rules.friction is not False))
            )
            for drive in _candidates(board):
                yield Proposal(plain.adding([drive]), best, scepticism=np.inf)
                fitted = board.latest
                if (
                    best.imperfect
                    and fitted
                    and fitted.drives
                    and fitted.level(rules.spreads) < best.level(rules.spreads)
                ):
                    yield Proposal(fitted.form, fitted, scepticism=0.0, loosen=0.5, again=True)

    def cost(self, estimate: Estimate, rules: Rules) -> float:
        """Four kinds of drive are more likely something else.

        One in step with a mode cannot be told from Coulomb friction or a second mode. Nor can one in a record too short
        to see it outlast the free decay. One that leaves the residuals smooth has only fitted a piece of them, as any
        sinusoid would. One beside a measured input mends a flaw of that, or of H.
        """
        if rules.drive or not estimate.drives:
            return RULED_OUT * bool(rules.drive and not estimate.drives)
        if estimate.beats < 1 / 2:  # it has never been in opposition
            return RULED_OUT
        lasting = estimate.fading * max(rules.spans) > 1
        if not lasting and rules.may_hide_modes:
            return RULED_OUT
        return _COINCIDENCE * (not lasting or estimate.real or bool(rules.inputs))


def _candidates(board: Board) -> Iterator[Drive]:
    """A short record leaves room for several frequencies, so one that comes near has its neighbours tried too."""
    best, spans, tried = board.best, board.rules.spans, list[float]()
    length, squares = max(best.objective.grid.lengths), best.natural_rates**2
    for found, size in _lasting(best, bool(board.rules.drive)):
        if found * length < _LEAST_PHASE:
            continue
        for rate in found + _APART / length * np.array([0.0, 1.5, -1.5]):
            if any(abs(rate - other) * length < _APART / 2 for other in tried):
                continue
            tried.append(rate)
            strength = size * np.hypot(np.abs(squares - rate**2).min(), _LIGHT) / 2
            yield Drive(float(rate), float(strength), length, max(spans), len(spans))
            if not board.latest or abs(_evidence(board.latest) - _evidence(best)) > CONTENDER:
                break


def _evidence(fit: Estimate) -> float:
    return fit.log_evidence or 0.0


def _wandering(board: Board) -> Iterator[Form]:
    """No motor keeps its speed exactly. Ever larger walks are tried, for as long as they help."""
    for name, sizes in _WALKS.items() if board.best.real and len(board.rules.spans) == 1 else ():
        for size in sizes:
            if not board.best.drives:  # pruning has found that it was never needed
                return
            [(drive, w)], before = board.best.drives, board.lead
            if size > getattr(drive, name):
                changes: dict[str, Any] = {name: size, "rate": float(drive.tuned(w)), "wanders": True}
                walking = dataclasses.replace(drive, **changes)
                yield board.best.form.replacing(Drive.family, [walking])
                if board.lead <= before:
                    break


def _lasting(fit: Estimate, wanted: bool) -> Iterator[tuple[float, float]]:
    """Frequencies at which a drive may act, each with the amplitude of the swing that it would keep up."""
    o, frame = fit.objective, fit.objective.features.frame
    t, swing = o.data.times[0], o.data.by_record(o.data.design @ fit.u)[0][:, : frame.m]
    late = np.arange(len(t) // 2, len(t))[-SPECTRUM_ROWS:]  # where the free swing has decayed the most
    decays = fit.form.of("friction") and swing[late].var(0).sum() < _DECAYED * swing.var(0).sum()
    if np.ptp(t[late]) and (wanted or decays):
        yield (
            strongest_rate(t[late], swing[late] - swing[late].mean(0)),
            float(np.sqrt(2 * swing[late].var(0).max())),
        )
    if fit.imperfect and (wanted or not fit.form.of("input")):  # the process noise has done any drive's work
        times = o.grid.collocation[0][-SPECTRUM_ROWS:]
        forces = Evidence(fit.local).innovations[o.grid.clock.record == 0][-SPECTRUM_ROWS:, frame.m :]
        yield strongest_rate(times, forces), float(np.sqrt(swing.var(0).max()))
    if wanted or fit.smooth_misses:
        found = poles(Series.of(o, o.data.values), frame.m + 1)
        steadiest = found.rates.real.argmax()
        yield float(found.rates[steadiest].imag), float(np.sqrt(2 * found.powers[steadiest].max()))
    if fit.form.of("friction"):
        series = dataclasses.replace(Series.of(o, -fit.misses), signals=())
        if (series.squares - (found := poles(series, 1)).squares) / 2 > _STANDS_OUT:
            yield float(found.rates[0].imag), float(np.sqrt(2 * found.powers.max()))
