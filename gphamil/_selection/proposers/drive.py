"""A drive that was not measured, at a frequency that outlasts the free oscillation."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._inference.estimate import DECAYED, Estimate
from ..._inference.evidence import Evidence
from ..._model.forces.damper import dampers
from ..._model.forces.drive import Drive
from ..._model.structure import Structure
from ..._preprocess.periodogram import strongest_rate
from ..._settings.priors import PRIORS
from ..candidates import CONTENDER, RULED_OUT, Candidates, Proposal, Proposer
from ..poles import Series, poles
from ..scaling import SPECTRUM_ROWS
from ..settings import SearchSettings

_WALKS = {"jitter": (0.1, 0.3, 1.0), "wander": (1.0, 3.0, 10.0)}
_APART = 2.0  # radians over the record, within which a drive tunes itself
_LEAST_PHASE = 4 * np.pi  # over the record: a slower force cannot be told from a zero that moves
_LIGHT = 0.1  # the force that keeps up an amplitude of 1 at resonance, against light friction
_STANDS_OUT = 12.0  # nats that a sinusoid gains on the residuals, which noise does not give


class UnknownDrive(Proposer):
    def proposals(self, candidates: Candidates) -> Iterator[Structure | Proposal]:
        """A drive near resonance passes for a contorted potential and odd friction, so it is tried without them.

        Process noise would take over its work, so it gets that only once it has been fitted without.
        """
        best, settings = candidates.best, candidates.settings
        if best.structure.of(Drive.family):
            yield from _wandering(candidates)
        elif settings.drive or (settings.drive is None and len(settings.spans) == 1 and candidates.allowed):
            plain = settings.simplified(best.structure, 4).without("modulation", "friction by position")
            if candidates.frame.m == 1:
                plain = plain.without("mass")
            plain = plain.replacing(
                "friction", dampers(candidates.frame, (["linear"] if settings.friction is not False else []))
            )
            for drive in _candidates(candidates):
                yield Proposal(plain.adding([drive]), best, significance=np.inf)
                fitted = candidates.latest
                if (
                    best.has_process_noise
                    and fitted
                    and fitted.drives
                    and self.cost(fitted, settings) < RULED_OUT
                    and fitted.level(settings.spreads) < best.level(settings.spreads)
                ):
                    yield Proposal(fitted.structure, fitted, significance=0.0, loosen=0.5, again=True)

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        """Four kinds of drive are more likely something else.

        One in step with a mode cannot be told from Coulomb friction or a second mode. Nor can one in a record too short
        to see it outlast the free decay. One that leaves the residuals smooth has only fitted a piece of them, as any
        sinusoid would. One beside a measured input mends an error of that, or of H.
        """
        if settings.drive or not estimate.drives:
            return RULED_OUT * bool(settings.drive and not estimate.drives)
        if estimate.beats < 1 / 2:  # it has never been in opposition
            return RULED_OUT
        lasting = estimate.decay_rate * max(settings.spans) > 1
        if not lasting and settings.may_hide_modes:
            return RULED_OUT
        return PRIORS["coincidental drive"].log_odds * (
            not lasting or estimate.has_nuisance_terms or bool(settings.inputs)
        )


def _candidates(candidates: Candidates) -> Iterator[Drive]:
    """A short record leaves room for several frequencies, so one that comes near has its neighbours tried too."""
    best, spans, tried = candidates.best, candidates.settings.spans, list[float]()
    length, squares = max(best.objective.grid.lengths), best.natural_rates**2
    for found, size in _lasting(best, bool(candidates.settings.drive)):
        if found * length < _LEAST_PHASE:
            continue
        for rate in found + _APART / length * np.array([0.0, 1.5, -1.5]):
            if any(abs(rate - other) * length < _APART / 2 for other in tried):
                continue
            tried.append(rate)
            strength = size * np.hypot(np.abs(squares - rate**2).min(), _LIGHT) / 2
            yield Drive(float(rate), float(strength), length, max(spans), len(spans))
            if not candidates.latest or abs(_evidence(candidates.latest) - _evidence(best)) > CONTENDER:
                break


def _evidence(fit: Estimate) -> float:
    return fit.log_evidence or 0.0


def _wandering(candidates: Candidates) -> Iterator[Structure]:
    """No motor keeps its speed exactly. Ever larger drifts are tried, for as long as they help."""
    for name, sizes in (
        _WALKS.items() if candidates.best.has_nuisance_terms and len(candidates.settings.spans) == 1 else ()
    ):
        for size in sizes:
            if not candidates.best.drives:  # pruning has found that it was never needed
                return
            [(drive, w)], before = candidates.best.drives, candidates.best_score
            if size > getattr(drive, name):
                changes: dict[str, Any] = {name: size, "rate": float(drive.tuned(w)), "wanders": True}
                walking = dataclasses.replace(drive, **changes)
                yield candidates.best.structure.replacing(Drive.family, [walking])
                if candidates.best_score <= before:
                    break


def _lasting(fit: Estimate, wanted: bool) -> Iterator[tuple[float, float]]:
    """Frequencies at which a drive may act, each with the amplitude that it would keep up."""
    o, frame = fit.objective, fit.objective.features.frame
    t, motion = o.data.times[0], o.data.by_record(o.data.design @ fit.u)[0][:, : frame.m]
    late = np.arange(len(t) // 2, len(t))[-SPECTRUM_ROWS:]  # where the free oscillation has decayed the most
    decays = fit.structure.has_friction and motion[late].var(0).sum() < DECAYED * motion.var(0).sum()
    if np.ptp(t[late]) and (wanted or decays):
        yield (
            strongest_rate(t[late], motion[late] - motion[late].mean(0)),
            float(np.sqrt(2 * motion[late].var(0).max())),
        )
    if fit.has_process_noise and (
        wanted or not fit.structure.of("input")
    ):  # the process noise has done any drive's work
        times = o.grid.collocation[0][-SPECTRUM_ROWS:]
        forces = Evidence(fit.linearization).innovations[o.grid.clock.record == 0][-SPECTRUM_ROWS:, frame.m :]
        yield strongest_rate(times, forces), float(np.sqrt(motion.var(0).max()))
    if wanted or fit.correlated_residuals:
        found = poles(Series.of(o, o.data.values), frame.m + 1)
        steadiest = found.rates.real.argmax()
        yield float(found.rates[steadiest].imag), float(np.sqrt(2 * found.powers[steadiest].max()))
    if fit.structure.has_friction:
        series = dataclasses.replace(Series.of(o, -fit.residuals), signals=())
        if (series.squares - (found := poles(series, 1)).squares) / 2 > _STANDS_OUT:
            yield float(found.rates[0].imag), float(np.sqrt(2 * found.powers.max()))
