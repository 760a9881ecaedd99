"""What a fit says about its data, and what looks wrong with it."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, halves
from .._inference.autocorrelation import autocorrelation_times
from .._inference.estimate import FEW_BEATS, Estimate, Posterior
from .._inference.holdout import holdout_forecast
from .._io.time_text import time_text
from .._io.trajectory import Trajectory
from .._model.forces.damper import is_heavy
from .._model.frame import Frame
from .._model.likelihood.interruption import Interruption
from .._model.path.clock import Clock
from .._preprocess.cleaning import quantum
from .._preprocess.periodogram import regular_step
from .._selection.scaling import LEAST_OBSERVATIONS, typical_bars
from .._settings.model import Model
from .._simulate.rollout import integrate
from .impacts import impacts

_NOISE_SHARE = 0.6  # of a column's standard deviation; beyond it, little of the column is explained
_PATTERN_SHARE = 0.3  # the same, where what is left over does not behave as noise
_STRAY_SHARE = 0.15  # of the amplitude, that process noise loses in one period
_ONE_PASS = 1.25  # periods, in which no turning point is passed twice
_NOISY = 1e-3  # of the amplitude; cleaner observations pin the structure down even so
_BARS_AGREE = 0.1  # a relative difference that no error bar is known to
_BLUR = (-2, -1, 0, 1, 2)  # time scales of the grid
_MOST_INTERRUPTED = 1 / 3  # of the distance that the state travels
_STARTS = 5  # of the forecasts that test such a model
_USELESS = 0.5  # a forecast's error, over that of a guess of the mean


class Outlier(NamedTuple):
    """An observation that the fit left out: its record (counted from 0), time, column name and value."""

    trajectory: int
    t: float
    name: str
    value: float


@dataclasses.dataclass(frozen=True, eq=False)
class Findings:
    """In the user's units. ``warnings`` are reasons not to trust the fit; ``notes`` are merely good to know."""

    spreads: Floats  # (columns,) the observations' standard deviations
    noise: Floats  # zero for a component that was never measured
    over_bars: Floats  # the noise over the user's error bars; NaN without them
    unexplained: Floats  # the scatter of columns that the model does not explain, else zero
    period: float
    drift: float  # the share of the amplitude that process noise moves the state in a period
    outliers: tuple[Outlier, ...]
    interruptions: tuple[tuple[int, float, float], ...]  # each a record and two times
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def examine(records: Sequence[Trajectory], model: Model, posterior: Posterior) -> Findings:
    frame, e = posterior.frame, posterior.best
    o, names = e.objective, frame.padded(np.array(records[0].names[1:])).tolist()
    if not e.has_records:
        none, warnings = np.zeros(len(names)), [*_optimiser(posterior), *_derivatives(e, names)]
        spreads, period = e.scattered_states.std(0) * frame.scale, 2 * np.pi * frame.time
        return Findings(spreads, none, none * np.nan, none, period, 0.0, (), (), tuple(warnings), ())
    measured = o.data.seen.any(0)
    counted = o.data.used | (o.data.seen & (o.data.counts == 0))  # a whole column may have been set aside
    values = np.ma.masked_array(o.data.values, ~counted | o.outliers | o.interrupted(o.data.clock)[:, None])
    rms = np.sqrt((np.ma.masked_array(e.residuals / o.data.bars, values.mask) ** 2).mean(0).filled(0.0))
    spreads = np.where(
        values.count(0) >= LEAST_OBSERVATIONS, values.std(0).filled(0.0), e.noiseless_observations.std(0)
    )
    for i in frame.angles:  # a rotor's angle has no spread beyond that of a full circle
        spreads[i] = min(spreads[i], np.pi / np.sqrt(3) / frame.scale[i])
    spreads = np.where(spreads > 0, spreads, 1.0)
    unexplained = _unexplained(e, rms, spreads)

    sizes = spreads[: 2 * frame.m]
    amplitudes = np.minimum(e.free_states.std(0), 2 * sizes)
    for i in frame.angles:
        if np.ptp(e.states[:, i]) * frame.scale[i] > 2 * np.pi:
            amplitudes[i] = 1 / frame.scale[i]  # a rotor's turn is a period
    speed = np.linalg.norm((o.grid.slopes @ e.u)[~o.interrupted(o.grid.clock)]) / np.sqrt(len(e.free_states))
    period = float(2 * np.pi * np.linalg.norm(amplitudes) / max(speed, 1e-300))
    drift = float(np.linalg.norm(e.process_noise) * np.sqrt(period) / np.linalg.norm(sizes))
    # Residuals that are alike may be motion too, which the fit has left to the noise rather than to the slack.
    strays = drift + float((o.correlated_noise / spreads)[o.data.informative].max())
    # Interruptions may hide the worst, so with them either sign of a poor law is enough.
    if o.interruptions:
        lawless = strays > _STRAY_SHARE or (e.has_process_noise and _unpredictable(e, period, sizes))
    else:
        lawless = strays > _STRAY_SHARE and _unpredictable(e, period, sizes)
    times = np.concatenate([frame.origins[r] + frame.time * t for r, t in enumerate(o.data.times)])
    owners = np.repeat(np.arange(len(records)), [len(t) for t in o.data.times])
    outliers = tuple(
        Outlier(int(owners[i]), float(times[i]), names[j], float(frame.to_user(o.data.values[i])[j]))
        for i, j in np.argwhere(o.outliers)
    )
    warnings = [
        *_impacts(records, e),
        *_optimiser(posterior),
        *_explanation(names, unexplained, strays * lawless),
        *_mostly_interrupted(e),
        *_derivatives(e, names),
        *_sampling(e, period),
        *e.warnings,
    ]
    if posterior.possible_beat:
        warnings.append(
            "the decay may be the start of a beat: two modes of nearly one frequency explain the record almost as "
            f"well, and then Q is higher and the motion comes back. Record for longer, or set dof={frame.m + 1}"
        )
    if model.friction and not e.structure.has_friction:
        warnings.append(
            "friction was asked for, but the data gain energy, so the fit has none. If they are driven, say so"
        )
    if model.drive and not e.structure.of("unknown drive"):
        warnings.append("a drive was asked for, but none could be fitted")
    stated = model._per_component("noise", frame.shown, frame.kinds)
    stated = None if stated is None else frame.padded(stated)
    if stated is not None and (excess := (rms * frame.scale / stated).max()) > 3 and rms.max() > 1e-5:
        warnings.append(f"the fit misses the data by {excess:.3g} times the stated noise, which is too small")
    scale = frame.scale
    set_aside = o.data.counts == 0
    noise = np.where(set_aside, rms * o.data.usual_bars, o.whole_noise)
    over_bars = noise / o.data.usual_bars * scale / frame.padded(typical_bars(records))
    notes = [*_notes(records, posterior, outliers), *_error_bars(names, over_bars, o.data.counts)]
    return Findings(
        spreads * scale,
        (noise * scale if stated is None else stated) * measured,
        over_bars,
        unexplained * scale,
        period * frame.time,
        drift,
        outliers,
        tuple(sorted(_on_the_users_clock(x, frame) for x in o.interruptions.values())),
        tuple(warnings),
        tuple(notes),
    )


def _on_the_users_clock(x: Interruption, frame: Frame) -> tuple[int, float, float]:
    origin = float(frame.origins[x.record])
    return x.record, origin + frame.time * x.start, origin + frame.time * x.end


def _unexplained(e: Estimate, rms: Floats, spreads: Floats) -> Floats:
    """What the fit misses of each column, where that is too much to be measurement noise; else zero."""
    suspect, leads = rms > _PATTERN_SHARE * spreads, e.objective.features.frame.leads
    if suspect.any() and not e.two_step:
        patterned = e.objective.data.informative & (autocorrelation_times(e.objective, e.residuals) > 1)
        # A wildly unstable H can be threaded through anything, but cannot predict the record's own end.
        variances = holdout_forecast(e.objective, e.x).variances
        suspect &= patterned | (variances.sum() > 0.2 * len(variances) * np.mean(spreads[leads] ** 2))
    return np.where(suspect | (rms > _NOISE_SHARE * spreads), rms, 0.0)


def _unpredictable(e: Estimate, period: float, spreads: Floats) -> bool:
    """Whether the model, left to itself for two periods, loses the first record's trajectory.

    A large slack may also just be following a rough sensor, and the law be sound.
    """
    run, residuals = e.objective.longest_uninterrupted(0), []
    t, states = e.objective.grid.collocation[0][run], e.states[e.objective.grid.clock.record == 0][run]
    system = e.objective.dynamics.bind(np.tile(e.objective.dynamics.passive(e.w), (2, 1)))
    reach = np.full(len(spreads), 10 * np.abs(e.states).max())
    for first in np.linspace(0, len(t) // 2, _STARTS).astype(np.intp):
        rows = slice(first, max(int(np.searchsorted(t, t[first] + 2 * period)), first + 2))
        start = np.tile(states[first], (2, 1)), Clock.at(t[first], 0)
        path = integrate(system, *start, t[rows] - t[first], step=period / 10, tolerance=1e-4, reach=reach)
        residuals.append(halves((path.states[:, 0] - states[rows]) / spreads)[0])
    return not np.mean(np.vstack(residuals) ** 2) < _USELESS**2


def _impacts(records: Sequence[Trajectory], e: Estimate) -> Iterator[str]:
    """They are sought only where an ideal law has failed."""
    for r, record in enumerate(records if e.has_nuisance_terms else ()):
        for j in set(range(record.m)) - set(e.objective.features.frame.angles):
            if times := impacts(
                np.asarray(record.t), record.y[:, j], 2 * np.pi * e.objective.features.frame.time
            ):
                listed = ", ".join(time_text(t, np.ptp(record.t), 3) for t in times[:8])
                yield (
                    f"{record.names[1 + j]}{f' of record {r}' if len(records) > 1 else ''} has impacts at "
                    f"{record.names[0]} = {listed}{', …' if len(times) > 8 else ''}. The model has no law for a "
                    "velocity that jumps, so do not rely on its figures or its forecast"
                )
                return


def _optimiser(posterior: Posterior) -> Iterator[str]:
    e = posterior.best
    if posterior.cut_short:
        yield (
            "the time budget ran out, so this is the best model so far. Its noise or its slack is "
            f"{e.level(np.ones(len(e.objective.noise))):.2g} of the motion, and a longer search may find a better one"
        )
    if not e.status.converged:
        yield (
            f"the fit did not converge: after {e.status.iterations} L-BFGS iterations it is still about "
            f"{e.status.decrement:.2g} posterior standard deviations from an optimum"
        )
    o = e.objective
    if not e.two_step:
        between = [(t[1:] + t[:-1]) / 2 for t in o.grid.collocation]
        defect = o.grid.design(between, derivative=True) @ e.u - e.system.field(
            o.grid.design(between) @ e.u, o.grid.clock_at(between)
        )
        # An interruption's force has an edge that the grid blurs.
        near = (Clock.of([t + lag * o.grid.length for t in between]) for lag in _BLUR)
        free = ~np.any([o.interrupted(clock) for clock in near], axis=0)
        if (excess := np.sqrt(np.mean((defect / o.slack)[free] ** 2))) > 3:
            yield (
                f"between the collocation times the trajectory misses Hamilton's equations by {excess:.0f} times "
                "the slack: the time grid is too coarse for this motion, or the kernel does not suit it"
            )


def _explanation(names: Sequence[str], unexplained: Floats, strays: float) -> Iterator[str]:
    lost = [name for name, scatter in zip(names, unexplained, strict=True) if scatter]
    advice = "check the columns and their units, and declare angles; the system may be driven, or have more variables"
    if lost:
        yield (
            f"no Hamiltonian was found that explains the data: much of {', '.join(lost)} is left over as noise. "
            f"The bands are widened to match. Please {advice}"
        )
    elif strays:
        yield (
            "no Hamiltonian was found that explains the data: the best one strays from them by "
            f"{strays:.0%} of the amplitude in one period. The bands are widened to match. If a random force keeps the "
            f"system going, that is as it should be, and the periods and the damping hold. If not, {advice}"
        )


def _derivatives(e: Estimate, names: Sequence[str]) -> Iterator[str]:
    if seen := e.objective.derivatives:
        sizes = np.sqrt(np.sum(np.nan_to_num(seen.dy) ** 2, axis=0) / np.maximum(seen.seen.sum(0), 1))
        if lost := [
            names[j] for j in np.flatnonzero((seen.noise > _NOISE_SHARE * sizes) & (sizes > 0)).tolist()
        ]:
            yield (
                f"no Hamiltonian was found that explains the derivatives of {', '.join(lost)}: much of them is left "
                "over as noise. Check their signs and units, and that p is the canonical momentum"
            )


def _mostly_interrupted(e: Estimate) -> Iterator[str]:
    """A law that errs where it holds, and fails for much of the motion, is likelier wrong than interrupted."""
    o = e.objective
    speeds = np.linalg.norm(o.grid.slopes @ e.u, axis=1)
    share = speeds[o.interrupted(o.grid.clock)].sum() / speeds.sum()
    if (e.has_process_noise or o.errors) and share > _MOST_INTERRUPTED:
        yield (
            f"no Hamiltonian was found that explains the data: the best one takes {share:.0%} of the motion for "
            "interruptions, and its forecast assumes that none follow"
        )


def _sampling(e: Estimate, period: float) -> Iterator[str]:
    o = e.objective
    if e.noise_dof < 3.9:
        yield "there are too few observations to tell the noise from the motion, so the bands are a guess"
    noisy = o.whole_noise[o.data.informative].min() > _NOISY
    if (
        e.inclusions
        and noisy
        and not is_heavy(e.structure)
        and np.diff(o.grid.spans).sum() < _ONE_PASS * period
    ):
        yield (
            "the record hardly repeats itself: one noisy period leaves the next one's timing to the form of H, "
            "so the band may be too narrow. Record two periods or more"
        )
    if e.beats < FEW_BEATS and noisy:
        yield (
            f"the drive beats against the free oscillation only {e.beats:.1f} times in the record, so "
            "the two are hard to "
            "tell apart, and the band may be too narrow. Record for longer, or measure the drive"
        )
    slow = [
        step
        for t in o.data.times
        if len(np.unique(t)) > 2 and (step := regular_step(t)) and period / step < 2.5
    ]
    if slow:
        yield "the evenly spaced observations are fewer than 2.5 a period, so the frequency may be an alias"
    elif np.isfinite(e.noise_dof) and e.system.inverse_masses(e.states).max() < 0:
        yield (
            "the kinetic energy came out negative: q and p may be swapped, p may have the opposite sign, or "
            "the motion is faster than the sampling and its frequency an alias"
        )


def _error_bars(names: Sequence[str], ratios: Floats, counts: Floats) -> Iterator[str]:
    """Whether the scatter agrees with the user's error bars, as far as so many observations can tell."""
    for name, ratio, count in zip(names, ratios, counts, strict=True):
        if count and np.isfinite(ratio):
            agrees = abs(np.log(ratio)) < max(3 / np.sqrt(2 * count), _BARS_AGREE)
            verdict = "agrees with" if agrees else "disagrees with"
            fault = (
                ""
                if agrees
                else f". They are too {'small' if ratio > 1 else 'large'}, and the fit scales them to match"
            )
            yield f"the scatter of {name} {verdict} its error bars: it is {ratio:.2f} times as large{fault}"


def _notes(records: Sequence[Trajectory], posterior: Posterior, outliers: Sequence[Outlier]) -> Iterator[str]:
    o, names = posterior.best.objective, records[0].names
    if outliers:
        listed = ", ".join(
            f"{x.name} at {names[0]} = {time_text(x.t, np.ptp(records[0].t), 6)}" for x in outliers[:6]
        )
        yield f"{len(outliers)} outlier(s) left out: {listed}{', …' if len(outliers) > 6 else ''}"
    terms = zip(o.structure, o.features.places, o.prior_scales, strict=True)
    found = (term.finding(posterior.best.w[at], size, posterior.frame) for term, at, size in terms)
    yield from dict.fromkeys(filter(None, found))
    frame, columns = posterior.frame, np.vstack([record.readings for record in records]).T
    free = ~o.interrupted(o.data.clock)
    for j, name, column in zip(frame.visible, names[1:], columns, strict=True):
        if o.data.seen[:, j].any() and not o.data.counts[j]:
            yield f"{name} is shrunk or delayed beside the positions' derivative, as if filtered, and was set aside"
        elif (stride := round(o.data.seen[free, j].sum() / max(o.data.used[free, j].sum(), 1))) > 1:
            yield f"neighbouring observations of {name} err alike, so one in {stride} is fitted"
        if o.errors and o.correlated_noise[j] > o.noise[j] / 3:
            time = o.errors.time @ o.placement[:, j] * frame.time
            yield (
                f"the noise of {name} is autocorrelated: {o.correlated_noise[j] * frame.scale[j]:.2g} of it, "
                f"with a correlation time of {time:.2g}"
            )
        if (step := quantum(column)) > o.noise[j] * posterior.frame.scale[j]:
            yield f"{name} is quantised in steps of {step:.3g}, which the noise allows for"
        jumps = np.abs(np.diff(column[~np.isnan(column)]))
        turns = (
            j < frame.m and j not in posterior.frame.angles and jumps.size and 5.5 < jumps.max() < 2 * np.pi
        )
        if turns and np.median(jumps) < 1:
            yield f"{name} jumps by nearly 2π; if it is a wrapped angle, declare it in angles"
