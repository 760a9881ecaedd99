"""The automatic fit, from records to a posterior. docs/model.md lists its steps."""

import collections
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inference.estimate import Estimate, Posterior
from .._inference.regression import trace
from .._io.derivatives import Derivatives
from .._io.trajectory import Trajectory
from .._model.forces.known import KnownTerm
from .._model.forces.known_force import KnownForce
from .._model.forces.written import Written
from .._model.structure import Structure
from .._preprocess.degrees import possible_turn
from .._settings.model import Model
from . import velocities, windows
from .candidates import LOOSEN, Candidates, Proposal
from .conclusion import conclude
from .fitting import COSTLY_ROUNDS, fit_structure
from .inputs import input_structures
from .loop import attempt, explore
from .modes import with_hidden_modes
from .monitor import Monitor
from .process_noise import normalised
from .proposers import PROPOSERS
from .proposers.interruptions import with_interruptions
from .scaling import Scaled, scale
from .settings import SearchSettings
from .starts import LAW, initial_guesses, settle
from .steady_state import marginalise_gain
from .tightening import tighten
from .transfer import transfer


def search(
    records: Sequence[Trajectory],
    model: Model,
    monitor: Monitor,
    previous: Posterior | None = None,
    derivatives: Derivatives | None = None,
) -> Posterior:
    """Learn everything that ``model`` leaves unset, starting from the law of any ``previous`` fit."""
    data = scale(records, model)
    settings = dataclasses.replace(
        SearchSettings.of(data, model, derivatives),
        inputs=input_structures(records, data.frame, model),
        turn=possible_turn(records) if model.angles is None else 0.0,
        earlier=previous.best.structure.of(*LAW)
        if previous and _alike(previous, data) and not (model.known or model.force)
        else (),
        **_written(records, model),
    )
    first = windows.widening(data, settings)[0]
    monitor.growth = windows.growth(data, first)
    settings = velocities.judged(data, settings, first)
    candidates = settle(data, settings, first, initial_guesses(data, settings, first), monitor)
    data, candidates, beat = with_hidden_modes(data, model, candidates, first, monitor)
    views = windows.widening(data, settings)
    for window, wider in itertools.pairwise(views):
        candidates = widen(data, candidates, window, wider, monitor)
    return dataclasses.replace(_finished(candidates, monitor), possible_beat=beat)


def resume(records: Sequence[Trajectory], model: Model, earlier: Posterior, monitor: Monitor) -> Posterior:
    """Refit an earlier structure's weights and hyperparameters, to the beginnings of its records."""
    data, e, o = scale(records, model, earlier.frame), earlier.best, earlier.best.objective
    settings = dataclasses.replace(
        SearchSettings.of(data, model),
        deterministic=data.driven and not e.has_process_noise,
        **_written(records, model),
    )
    seen = windows.observations(data, settings, windows.whole(data), o.grid.length)
    pairs = zip(o.data.by_record(o.data.excess), seen.times, strict=True)
    seen = seen.replace(excess=np.vstack([cells[: len(t)] for cells, t in pairs]))
    u = trace(seen.grid, o.grid.design(seen.grid.collocation) @ e.u)
    o = o.replace(data=seen, path_mean=u)
    later = [x for x in o.interruptions.values() if x.start >= seen.grid.spans[x.record, 1]]
    initial = Estimate(o, o.join(u, e.w), has_process_noise=e.has_process_noise)
    refitted = _refit(
        Candidates(settings, PROPOSERS), [e.structure.less(*later)], initial, monitor, loosen=0.0
    )
    return _finished(refitted, monitor)


def _alike(previous: Posterior, data: Scaled) -> bool:
    """Whether a fit has the same coordinates as the data."""
    before, now = previous.frame, data.frame
    return (before.m, before.angles, before.unplaced, before.hidden) == (now.m, now.angles, now.unplaced, ())


def _written(records: Sequence[Trajectory], model: Model) -> dict[str, Any]:
    """The user's formulas, as settings."""
    found: dict[str, Written] = {}
    if model.known:
        found["known"] = KnownTerm(text=model.known)
    if model._forces:
        found["force"] = KnownForce(texts=model._forces)
    found = {name: term.reading(records, model._per_run, model._priors) for name, term in found.items()}
    counts = collections.Counter(x.name for term in found.values() for x in term.parameters)
    if shared := [name for name, count in counts.items() if count > 1]:
        raise ValueError(
            f"{shared[0]} is a parameter of both known and force; rename it in one, or fix it in both"
        )
    return found


def _finished(candidates: Candidates, monitor: Monitor) -> Posterior:
    if not candidates.settings.has_kernel(candidates.best.structure):
        raise ValueError(
            "the given kernel could not be fitted: it and its gradient must be finite near the data"
        )
    for term in filter(None, (candidates.settings.known, candidates.settings.force)):
        if not candidates.best.structure.of(term.family):
            raise ValueError(f"{term} could not be fitted; give starts for its parameters, such as '; k ~ 2'")
    if candidates.exact and candidates.best.objective.dynamics.basis.left_out(candidates.best.states):
        candidates = _with_new_inducing_points(candidates, monitor)
    if candidates.settings.ideal and candidates.best.has_process_noise:
        # The slack was only a homotopy parameter.
        deterministic = Candidates(
            dataclasses.replace(candidates.settings, deterministic=True), candidates.proposers
        )
        for e in candidates.contenders:
            attempt(deterministic, Proposal(e.structure, e, loosen=1.0), monitor, -np.inf)
        candidates = deterministic if deterministic.ranked else candidates
    monitor("the final MAP")
    posterior = marginalise_gain(candidates, monitor) or conclude(
        tighten(normalised(candidates, monitor), monitor), in_haste=monitor.cut_short
    )
    return dataclasses.replace(posterior, cut_short=monitor.cut_short)


def _with_new_inducing_points(candidates: Candidates, monitor: Monitor) -> Candidates:
    """An exact fit ends the search at once, on inducing points that were chosen for the rough fit before it.

    What those leave out of the kernel would widen the draws, so the new fit is kept even if its score is no higher.
    """
    renewed = Candidates(candidates.settings, candidates.proposers)
    attempt(renewed, Proposal(candidates.best.structure, candidates.best), monitor, -np.inf)
    if not renewed.ranked or not renewed.exact:
        return candidates
    for e in candidates.ranked[1:]:
        if candidates.score(e) < renewed.best_score:
            renewed.keep(e)
    return renewed


def widen(
    data: Scaled, candidates: Candidates, window: windows.Window, wider: windows.Window, monitor: Monitor
) -> Candidates:
    """The contenders on a window that is longer, or has more of the rows."""
    length = windows.length(data, wider)
    longer, is_costly = length > windows.length(data, window), windows.is_costly(data.frame, length)
    initial = windows.extend(data, candidates.settings, candidates.best, window, wider)
    rests = [x for x in windows.rests_in(data, wider) if x not in windows.rests_in(data, window)]
    structures = [with_interruptions(e.structure, rests) for e in candidates.contenders]
    if is_costly or monitor.out_of_time():
        return _fit_unpruned(candidates, structures[0], initial, monitor)
    monitor.growth = windows.growth(data, wider)
    candidates = _refit(candidates, structures, initial, monitor)
    explore(candidates, [proposer for proposer in candidates.proposers if proposer.likelihood], monitor)
    if candidates.best.has_nuisance_terms and longer:
        # The longer record shows slow changes that the window could not, and perhaps that the structure was wrong.
        explore(
            candidates,
            [
                proposer
                for proposer in candidates.proposers
                if proposer.nuisance or candidates.best.has_process_noise or data.frame.hidden
            ],
            monitor,
            screened=True,
        )
    return candidates


def _fit_unpruned(
    earlier: Candidates, structure: Structure, initial: Estimate, monitor: Monitor
) -> Candidates:
    """One structure alone, unpruned. What else the observations show is left to the spike-and-slab prior."""
    candidates = Candidates(earlier.settings, earlier.proposers)
    monitor(str(structure))
    candidates.keep(
        fit_structure(
            transfer(structure, initial, candidates.settings, 0.0), candidates.settings, rounds=COSTLY_ROUNDS
        )[0]
    )
    return candidates


def _refit(
    earlier: Candidates,
    structures: Sequence[Structure],
    initial: Estimate,
    monitor: Monitor,
    loosen: float = LOOSEN,
) -> Candidates:
    """Only these structures, fitted again. Scores on other observations do not compare with theirs."""
    candidates = Candidates(earlier.settings, earlier.proposers)
    for structure in structures:
        attempt(
            candidates,
            Proposal(structure, candidates.best if candidates.ranked else initial, loosen=loosen),
            monitor,
            candidates.best_score,
        )
    if not candidates.ranked:
        raise ValueError(
            "the model of the record's beginning could not be extended to the whole of it: the motion "
            "changes its kind, or the columns are not independent. Fit a shorter stretch, or fewer columns"
        )
    return candidates
