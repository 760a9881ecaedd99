"""The search: go round the proposers, fit what they propose, and stop when none helps."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._inference.estimate import Estimate
from .._model.structure import Structure
from .candidates import CONTENDER, Candidates, Proposal, Proposer
from .fitting import fit_structure
from .monitor import Monitor
from .pruning import prune
from .screening import dismissed
from .transfer import transfer

_LEAST_GAIN = 3.0  # nats: a smaller gain is no reason to ask the other proposers again
_LEAST_GAIN_EACH = 0.01  # nor is one that shrinks the noise by under 1%
_LEAST_GAIN_EACH_IF_IDEAL = 0.1
RETRY_SHARE = 0.3  # of the nats by which a change lost
_WRONG_SIGN = -6.0  # nats, as for 3 standard deviations: friction so far below zero is not what the data show


def explore(
    candidates: Candidates, proposers: Sequence[Proposer], monitor: Monitor, *, screened: bool = False
) -> None:
    """Let each proposer propose, until all have had their turn since the last gain.

    Among many observations a fit is costly. So the proposals can be ``screened``, and each proposer then has only one
    turn.
    """
    # Without nuisance terms, H and the friction could go on making small gains for ever.
    each = _LEAST_GAIN_EACH if any(proposer.nuisance for proposer in proposers) else _LEAST_GAIN_EACH_IF_IDEAL
    if not proposers:
        return
    idle, least_gain = 0, _LEAST_GAIN + each * candidates.best.objective.data.counts.sum()
    for proposer in proposers if screened else itertools.cycle(proposers):
        before = candidates.best_score
        for proposed in proposer.proposals(candidates):
            if candidates.exact or (candidates.allowed and monitor.out_of_time()):
                return
            proposal = Proposal(proposed) if isinstance(proposed, Structure) else proposed
            candidates.latest = _attempt_if_due(candidates, proposal, monitor, screened)
        idle = 1 if candidates.best_score > before + least_gain else idle + 1
        if idle == len(proposers):
            return


def _attempt_if_due(
    candidates: Candidates, proposal: Proposal, monitor: Monitor, screened: bool
) -> Estimate | None:
    """A change that has lost by far is not worth another fit, until other changes have gained a good part of that."""
    structure, best_score = proposal.structure, candidates.best_score
    change = structure.of(*(term.family for term in structure.less(*candidates.best.structure))).key
    if not proposal.again and (
        structure.key in candidates.tried or best_score < candidates.postponed.get(change, -np.inf)
    ):
        return None
    fitted = attempt(candidates, proposal, monitor, screened=screened)
    if fitted and change and candidates.allowed and not proposal.again:
        candidates.postponed[change] = best_score + RETRY_SHARE * (
            best_score - candidates.score(fitted) - CONTENDER
        )
    return fitted


def attempt(
    candidates: Candidates,
    proposal: Proposal,
    monitor: Monitor,
    rival: float | None = None,
    *,
    screened: bool = False,
) -> Estimate | None:
    """Fit a structure, and then again without the terms that it does not need. Returns the better of the two."""
    start = proposal.start or candidates.best
    rival = candidates.score(start) if rival is None else rival
    candidates.tried[proposal.structure.key] = candidates.score(start)
    monitor(str(proposal.structure))
    try:
        initial = transfer(proposal.structure, start, candidates.settings, proposal.loosen)
        if screened and proposal.is_plain and (rough := dismissed(candidates, initial, start)):
            candidates.keep(rough)
            return rough
        to_beat = -np.inf if proposal.patient else float(rival)
        fitted, evidence = fit_structure(
            initial,
            candidates.settings,
            proposal.significance,
            lambda e: candidates.score(e) - to_beat,
            out_of_time=monitor.out_of_time if candidates.ranked else lambda: False,
        )
        fewer, gain = prune(evidence, candidates.settings.kernel or Structure())
    except np.linalg.LinAlgError:
        return None
    if not np.isfinite(score := candidates.score(fitted)):
        return None
    feasible = evidence.log_passivity > _WRONG_SIGN - len(evidence.z_scores) * np.log(2)
    if feasible:
        candidates.keep(fitted)
    candidates.tried[proposal.structure.key] = max(candidates.score(start), score)
    promise = score + gain
    if not gain or promise < max(rival - CONTENDER, candidates.tried.get(fewer.key, -np.inf) + 1):
        return fitted if feasible else None
    pruned = attempt(candidates, Proposal(fewer, fitted, proposal.significance, loosen=0.0), monitor, rival)
    # A pruning whose predicted gain has failed is not tried again.
    candidates.tried[fewer.key] = max(candidates.tried[fewer.key], promise)
    return pruned if not feasible or (pruned and candidates.score(pruned) > score) else fitted
