"""The first fit: a quadratic H from each plausible set of frequencies, of which the evidence picks one."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._inference.estimate import Estimate
from .._inference.regression import trace
from .._model.forces.damper import Dashpot, dampers
from .._model.forces.mass import masses
from .._model.forces.powers import polynomial
from .._model.objective import Objective
from .._model.sensors.hidden_modes import HiddenModes
from .._model.sensors.offset import Offset
from .._model.structure import Features
from .._model.term import Term
from . import initial_paths, windows
from .candidates import Candidates, Proposal, Proposer
from .loop import attempt, explore
from .monitor import Monitor
from .proposers import PROPOSERS
from .scaling import Scaled
from .settings import ROUGH, SearchSettings

# The families that a fit hands on to its update.
LAW = ("energy", "kink", "mass", "friction", "resistance", "gyroscopic")
_SLACK = 0.3  # a third of the motion: loose enough for a quadratic H to follow any oscillation
_LENGTHS = (0.3, 1.0)  # the range of the first time scale; refinement finds a finer one
_DRIVEN = 0.6  # the longest under inputs: it passes on all of them up to thrice the motion's frequency


class NoStartError(ValueError):
    """No structure could be fitted from any of the guesses."""


class InitialPath(NamedTuple):
    """A rough trajectory."""

    states: Sequence[Floats]  # of each record in the window, at its `fine_times`
    scatter: float  # of the observations about it, in their spreads
    rate: float  # the angular frequency that the time grid must hold
    interruptions: Sequence[Term] = ()  # if an earlier fit has found any
    damping: float = 0.0  # the viscous coefficient, if it is heavily damped


def fine_times(data: Scaled, settings: SearchSettings, window: windows.Window) -> tuple[Floats, ...]:
    return windows.observations(data, settings, window, _LENGTHS[0]).grid.collocation


def initial_guesses(data: Scaled, settings: SearchSettings, window: windows.Window) -> list[InitialPath]:
    """Rough trajectories through the observations, the likeliest first."""
    fine, trusted = fine_times(data, settings, window), initial_paths.trusted(data, settings)
    found = [
        initial_paths.curves(trusted, r, rows, t) for (r, rows), t in zip(window.items(), fine, strict=True)
    ]
    picks = ([own[min(i, len(own) - 1)] for own in found] for i in range(max(map(len, found))))
    return [
        InitialPath(
            curves, float(np.mean(scatters)), float(np.median(rates)), damping=float(np.median(dampings))
        )
        for curves, scatters, rates, dampings in (zip(*pick, strict=True) for pick in picks)
    ]


def _layout(data: Scaled) -> Iterator[Term]:
    """The sensors that every structure needs, for columns that are not just the state."""
    frame, read = data.frame, ~np.isnan(np.vstack(data.values)).all(0)
    adrift = [
        j for j in np.flatnonzero(read).tolist() if j >= 2 * frame.m or (j >= frame.m and j in frame.leads)
    ]
    if adrift:
        yield Offset(tuple(adrift))
    if frame.hidden:
        yield HiddenModes(frame.hidden, frame.shown)


def guess(
    data: Scaled, settings: SearchSettings, window: windows.Window, initial_path: InitialPath
) -> Estimate:
    """A quadratic H on a rough trajectory, not yet fitted."""
    frame = settings.frame
    # Only the equations tell a hidden mode from the others, so they must hold from the start.
    level, inputs = ROUGH if frame.hidden or initial_path.damping else _SLACK, next(iter(settings.inputs), ())
    laws = [] if settings.friction is False and not settings.force else ["linear"]
    friction = dampers(frame, laws)
    if laws and initial_path.damping:
        friction = [Dashpot("linear", (1.0,), heavy=True, given=initial_path.damping)]
    terms = [
        *polynomial(frame, 2),
        *masses(frame, 0, coupled=False),
        *friction,
        *_layout(data),
        *inputs,
        *(initial_path.interruptions or windows.rests_in(data, window)),
    ]
    features = Features.of(terms, frame)
    seen = windows.observations(
        data,
        settings,
        window,
        float(np.clip(1 / initial_path.rate, _LENGTHS[0], _DRIVEN if inputs else _LENGTHS[1])),
    )
    states = [
        np.column_stack([np.interp(t, at, column) for column in curve.T])
        for t, at, curve in zip(
            seen.grid.collocation, fine_times(data, settings, window), initial_path.states, strict=True
        )
    ]
    noise = np.clip(initial_path.scatter, ROUGH, _SLACK) * data.spreads
    noise = noise if settings.noise is None else np.maximum(settings.noise, ROUGH * data.spreads)
    u = trace(seen.grid, np.vstack(states), ROUGH)
    # Until a law has been found, heavy tails could take a brief motion for outliers.
    objective = Objective(
        seen.replace(outlier_rate=0.0),
        features,
        noise,
        settings.slacks(level),
        features.prior_scales(),
        u,
        priors=settings.priors,
        derivatives=settings.derivatives,
    )
    return Estimate(objective, objective.join(u, np.zeros(features.dynamics.size)))


def settle(
    data: Scaled,
    settings: SearchSettings,
    window: windows.Window,
    initial_paths: Sequence[InitialPath],
    monitor: Monitor,
) -> Candidates:
    """The best structures for one window and one set of coordinates."""
    candidates = start(
        (guess(data, settings, window, initial_path) for initial_path in initial_paths),
        settings,
        PROPOSERS,
        monitor,
    )
    if settings.earlier and not settings.frame.hidden:
        structure = candidates.best.structure.without(*LAW).adding(settings.earlier)
        attempt(candidates, Proposal(structure), monitor)
    return searched(candidates, monitor)


def searched(candidates: Candidates, monitor: Monitor) -> Candidates:
    """The same candidates, after all proposers have had their turns. Those of an ideal system are asked first."""
    explore(candidates, [proposer for proposer in candidates.proposers if not proposer.nuisance], monitor)
    explore(candidates, [proposer for proposer in candidates.proposers if proposer.likelihood], monitor)
    explore(candidates, candidates.proposers, monitor)
    return candidates


def start(
    guesses: Iterable[Estimate], settings: SearchSettings, proposers: Sequence[Proposer], monitor: Monitor
) -> Candidates:
    """The candidates from the best start, once a mildly nonlinear structure has shown which basin is right."""
    candidate_sets: list[Candidates] = []
    for initial in guesses:
        candidates = Candidates(settings, proposers)
        # Starts that end in the same place need not be followed twice.
        if attempt(candidates, Proposal(initial.structure, initial, loosen=0.0), monitor) and all(
            abs(candidates.best_score - other.best_score) > 1 for other in candidate_sets
        ):
            candidate_sets.append(candidates)
            if candidates.exact and not candidates.best.negative_mass:
                break
    if not candidate_sets:
        raise NoStartError(
            "no model could be fitted: the equations were singular from every start. Check that the columns "
            "are positions of something that oscillates, and leave the noise, slack and time scale unset"
        )
    candidate_sets.sort(key=lambda candidates: -candidates.best_score)
    best, energy = candidate_sets[0], settings.kernel or polynomial(settings.frame, 4)
    for candidates in candidate_sets:
        if not best.exact and (settings.kernel or candidates.affords(energy)):
            rival = -np.inf if candidates is best else best.best_score
            attempt(
                candidates, Proposal(candidates.best.structure.replacing("energy", energy)), monitor, rival
            )
        best = max(best, candidates, key=lambda each: each.best_score)
    return best
