"""Stretches in which the law does not hold. A hidden Markov model of a fit's process noise proposes them.

Its states are "free" and "interrupted", and in the second the variance is far larger. The evidence then decides.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import scipy

from ..._base.arrays import Array, Floats
from ..._inference.estimate import Estimate
from ..._inference.evidence import Evidence
from ..._model.forces.damper import dampers
from ..._model.likelihood.interruption import LEAST_SCALE, Interruption
from ..._model.structure import Structure
from ..._settings.priors import PRIORS
from ..boundaries import shifted
from ..candidates import RULED_OUT, Candidates, Proposal, Proposer
from ..refinement import finer
from ..settings import SearchSettings

_RATIO = 10.0  # the least between the two states' variances
_MOST_EACH = 3.0  # nats from one observation, so that lone outliers are left to the heavy tails
_ROUNDS = 6  # a strong blow hides weaker ones
_FINER = 0.6  # of the grid's time scale, for the trial without a weak one
_PERIOD = 2 * np.pi


class Interruptions(Proposer):
    likelihood = True

    def proposals(self, candidates: Candidates) -> Iterator[Proposal]:
        if not candidates.settings.interruptions:
            return
        friction = dampers(candidates.frame, ["linear"] if candidates.settings.friction is not False else [])
        for _ in range(_ROUNDS):
            best = candidates.best
            if not best.has_process_noise or not (found := _decoded(best)):
                break
            if _cover_most(with_interruptions(best.structure, found), best):
                break
            for smooth in (False, True):
                more = (replace(term, smooth=smooth) for term in found)
                yield Proposal(with_interruptions(best.structure, more).adding(friction), best)
            if candidates.best is best:
                break
        if candidates.best.objective.interruptions and _regime(candidates.best) not in candidates.tried:
            candidates.tried[_regime(candidates.best)] = candidates.best_score
            yield Proposal(with_interruptions(shifted(candidates.best), []))
            candidates.tried[_regime(candidates.best)] = candidates.best_score
        for term in weak_interruptions(candidates.best)[:_ROUNDS]:
            best = candidates.best
            if best.has_process_noise:
                yield Proposal(best.structure.less(term))
            else:  # it may stand in for the grid's error where the motion is largest
                start = finer(best, candidates.settings, _FINER * best.objective.grid.length)
                yield Proposal(best.structure.less(term), start, significance=np.inf)

    def cost(self, estimate: Estimate, settings: SearchSettings) -> float:
        return RULED_OUT * _cover_most(estimate.structure, estimate)


def _cover_most(structure: Structure, fit: Estimate) -> bool:
    """The law must hold for most of the observations."""
    data = fit.objective.data
    covered = [term.covers(data.clock) for term in structure.each(Interruption)]
    return bool(covered and 2 * data.used[np.any(covered, axis=0)].sum() > data.counts.sum())


def weak_interruptions(fit: Estimate) -> list[Interruption]:
    """The interruptions that may have stood in for a term that the structure has since gained, the weakest first."""
    o = fit.objective
    ranked = sorted(o.interruptions.items(), key=lambda pair: o.prior_scales[pair[0]])
    return [term for i, term in ranked if o.prior_scales[i] < term.hyperprior_scale]


def _regime(fit: Estimate) -> Hashable:
    """What the best times of the interruptions mostly depend on."""
    return fit.structure.of(Interruption.family).key, fit.has_process_noise, fit.objective.errors is None


def with_interruptions(structure: Structure, more: Iterable[Interruption]) -> Structure:
    """The structure with further ones. Those that nearly touch are made one."""
    terms = [*(cast(Interruption, x) for x in structure.of(Interruption.family)), *more]
    merged: list[Interruption] = []
    for term in sorted(terms, key=lambda x: (x.record, x.start)):
        if merged and merged[-1].record == term.record and term.start < merged[-1].end + _PERIOD / 4:
            last = merged[-1]
            merged[-1] = replace(last, end=max(term.end, last.end), smooth=term.smooth and last.smooth)
        else:
            merged.append(term)
    return structure.replacing(Interruption.family, merged)


def _decoded(fit: Estimate) -> list[Interruption]:
    """The further stretches that the hidden Markov model finds."""
    o, evidence, found = fit.objective, Evidence(fit.linearization), []
    free = ~o.interrupted(o.grid.clock)
    squares, freedom = (evidence.innovations**2).sum(1), evidence.innovation_dof.sum(1)
    # Process noise that an interruption has inflated leaves the free stretches with less than their share.
    width = max(round(_PERIOD / o.grid.spacing), 1)
    local_squares, local_freedom = (
        scipy.ndimage.uniform_filter1d(x[free], width) for x in (squares, freedom)
    )
    level = np.clip(np.median(local_squares / np.maximum(local_freedom, 1e-300)), _RATIO**-2, 1.0)
    ratio = max(_RATIO, LEAST_SCALE**2 / (level * o.slack[-1] ** 2 * o.grid.spacing))
    gains, (residuals, variances) = _log_ratio(squares / level, freedom, ratio), evidence.left_out()
    # Ringing that is too quick for the grid shows only in the observations. Good observations must not drown the
    # process noise.
    standardised = np.where(o.data.used, residuals**2 / variances, 0.0)
    each = o.data.by_record(np.clip(_log_ratio(standardised, 1.0, _RATIO), 0.0, _MOST_EACH).sum(1))
    for r, (t, times, own) in enumerate(zip(o.grid.collocation, o.data.times, each, strict=True)):
        rows = o.grid.clock.record == r
        nearest = np.rint(np.interp(times, t, np.arange(len(t)))).astype(np.intp)
        gains[rows] += np.bincount(nearest, own, len(t)) * min(len(t) / len(times), 1.0)
        for [run] in scipy.ndimage.find_objects(scipy.ndimage.label(_viterbi(gains[rows], free[rows]))[0]):
            if free[rows][run].any():
                first, last = max(run.start - 1, 0), min(run.stop, len(t) - 1)
                left, length = t[-1] - t[last], t[last] - t[first]
                if left < min(_PERIOD, length):  # too little to show the law again
                    last = len(t) - 1
                found.append(Interruption(r, float(t[first]), float(t[last])))
    return found


def _log_ratio(squares: Floats, freedom: Array, ratio: float) -> Floats:
    """The log likelihood of a variance that is so many times as large, less that of the present one."""
    return (squares * (1 - 1 / ratio) - freedom * np.log(ratio)) / 2


def _viterbi(gains: Floats, free: Array) -> Array:
    """Where the second state is the more probable. Each new stretch of it costs an interruption's odds."""
    cost, leads, lead = PRIORS["interruption"].log_odds, [], -np.inf
    for gain, is_free in zip(gains.tolist(), free.tolist(), strict=True):
        lead = min(max(lead, -cost), 0.0) + gain if is_free else cost
        leads.append(lead)
    states, state = np.zeros(len(gains), dtype=bool), False
    for i in reversed(range(len(gains))):
        states[i] = state = leads[i] > (-cost if state else 0.0)
    return states
