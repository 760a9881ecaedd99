"""The equilibrium, and each mode's period, damping and shape, in the user's columns and units."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._base.arrays import Array, Floats, halves
from .._inference.delta_method import Perturbations, pooled
from .._simulate.linear_modes import LinearModes, Motion
from . import observed_motion
from .intervals import Coefficient, about_map, central, coefficient, interval, written
from .mode_table import Mode, Modes
from .open_loop import OpenLoop
from .view import View

NO_WELL = "there are no small oscillations, for the record goes round or its well has no parabolic bottom"
_NEAR = 0.3  # of the largest amplitude: a record that gets no smaller has not shown the small ones
_NONE = 1e-3  # of a damping ratio's upper edge: a value so small comes from dampers that are absent
_HARMONIC = 0.01  # of a frequency: about as far as that of an oscillation lies from that of small ones
_CERTAIN = 0.995  # the level at which a stiffness is told from zero
_DIGITS = 7  # of the observations' spread
_STEP = 1e-4  # of the data's spread, along a mode's shape


def linear_modes(perturbations: Sequence[Perturbations], record: int) -> list[LinearModes]:
    """The modes of the models that have any; none if the best has none, or the record goes round instead."""
    found = [LinearModes.of(Motion(p, record)) for p in perturbations]
    return [x for x in found if x] if found[0] and not observed_motion.goes_round(found[0]) else []


def modes(perturbations: Sequence[Perturbations], view: View, record: int, level: float) -> Modes:
    linear, own = linear_modes(perturbations, record), view.cropped[record]
    if linear:
        frame, sizes = perturbations[0].model.objective.features.frame, np.linalg.norm(linear[0].away, axis=1)
        out = Modes(_small(linear, k, view, level) for k in range(frame.m))
        out._has_well = True
        out.strongest = int(
            np.argmax([linear[0].alone(k)[:, frame.leads].var(0).sum() for k in range(frame.m)])
        )
        out.equilibrium = _equilibrium(linear, view, record, level)
        notes = list(_harmonics(out)) if frame.hidden else []
        if perturbations[0].model.has_records and sizes.min() > _NEAR * sizes.max():
            out.seen, caveat = _seen(perturbations, record, level) if frame.m == 1 else (None, "")
            notes.append(
                f"the motion never became small, so the figures for small oscillations rest on the form of H{caveat}"
            )
        out.note = "; ".join(notes)
    elif not perturbations[0].model.has_records:
        raise ValueError(f"{NO_WELL}, and without a record there is no motion whose period could be given")
    elif found := _without_a_well(perturbations, view, record, level):
        out = found
    else:
        whole, caveat = _seen(perturbations, record, level)
        out = Modes([whole])
        out.equilibrium, out.seen = {}, whole
        out.note = f"{NO_WELL}, so the figures are those of the motion seen{caveat}"
    out._units = dict(zip(("", *own.names[1:]), own.units, strict=True))
    return out


def _without_a_well(
    perturbations: Sequence[Perturbations], view: View, record: int, level: float
) -> Modes | None:
    """None if every mode oscillates on average, or if the record may be an orbit or a rotor's."""
    best = perturbations[0].model
    frame, driven = best.objective.features.frame, any(term.signals for term in best.structure)
    if observed_motion.turns_round(Motion(perturbations[0], record)) or (frame.m > 1 and not driven):
        return None
    law = OpenLoop.of(perturbations, record)
    if (squares := central(law.squares, _CERTAIN))[1].min() > 0:
        return None
    found, notes = [], []
    for k, (_, low, high) in enumerate(squares.T):
        if low > 0:
            found.append(_small(law.linear, k, view, level))
            continue
        ratio = -1.0 if high < 0 else np.inf if best.structure.has_friction else 0.0
        still = Coefficient("frequency", 0.0, 0.0, 0.0)
        found.append(Mode.of(still, Coefficient("damping_ratio", ratio, ratio, ratio), {}))
        if high < 0:
            rate = interval("", np.sqrt(np.maximum(-law.squares[:, k], 0.0)) / frame.time, level)
            notes.append(f"without friction it would run away at the rate {written(rate)}")
    out = Modes(found)
    out.equilibrium, out.note = {}, "; ".join(notes)
    return out


def draws(perturbations: Sequence[Perturbations], record: int) -> tuple[Floats, Floats] | None:
    """The frequency and the damping ratio of each draw and mode, if all have modes about an equilibrium."""
    if len(linear := linear_modes(perturbations, record)) < len(perturbations):
        return None
    rates, decays = np.transpose([_rates(linear, k) for k in range(linear[0].rates.shape[1])], (1, 2, 0))[
        :, 1:
    ]
    time = perturbations[0].model.objective.features.frame.time
    return rates / (2 * np.pi * time), np.maximum(decays / rates, least_damping(perturbations))


def least_damping(perturbations: Sequence[Perturbations]) -> float:
    return 0.0 if all(x.passive for x in perturbations[0].model.structure if x.damps) else -np.inf


def _rates(linear: Sequence[LinearModes], k: int) -> tuple[Floats, Floats]:
    """Pooled draws of a mode's angular frequency and rate of decay.

    The delta method acts on log ω and on asinh ζ, which is ζ under light damping, and its logarithm under heavy.
    """
    logs = pooled([np.log(x.rates[:, k]) for x in linear])
    rates = np.exp(np.clip(logs, logs[0] - 10, logs[0] + 10))
    ratios = np.sinh(np.clip(pooled([np.arcsinh(x.decay(k) / x.rates[:, k]) for x in linear]), -10, 10))
    return rates, rates * ratios


def _harmonics(found: Modes) -> Iterator[str]:
    """A sensor that is not quite linear reads an oscillation's second and third harmonics, which look like modes."""
    for k, mode in enumerate(found, 1):
        ratio = mode.frequency.value / found[found.strongest].frequency.value
        for order in (2, 3):
            if abs(ratio / order - 1) < _HARMONIC:
                yield f"mode {k} is {order} times as fast as mode {found.strongest + 1}, so it may be only its harmonic"


def _seen(perturbations: Sequence[Perturbations], record: int, level: float) -> tuple[Mode, str]:
    """The record's own motion, with any caveat."""
    rates, decays, turns = observed_motion.figures(perturbations, record)
    mode = _mode(rates, decays, perturbations, level, {})
    if turns >= 1:
        return mode, ""
    frequency = mode.frequency._replace(low=0.0, high=mode.frequency.value / turns)
    period = mode.period._replace(low=1 / frequency.high, high=np.inf)
    return mode._replace(
        frequency=frequency, period=period
    ), "; it did not make one whole turn, so its own period is open"


def _equilibrium(
    linear: Sequence[LinearModes], view: View, record: int, level: float
) -> dict[str, Coefficient]:
    own, out = view.cropped[record], {}
    states = view.draws_to_columns(pooled([_read(x, x.rest) for x in linear])[:, None])[:, 0]
    for j, draws in enumerate(halves(states)[0].T):
        if own._given[j]:  # where a formula fixes it, the digits past these are rounding
            decimals = _DIGITS - int(np.log10(np.nanstd(own.y[:, j]) or 1.0))
            out[own.names[1 + j]] = coefficient(
                own.names[1 + j], central(draws, level).round(decimals) + 0.0, draws, level
            )
    return out


def _small(linear: Sequence[LinearModes], k: int, view: View, level: float) -> Mode:
    own, moves = view.cropped[0], [_moves(x, view, x.shapes[:, k]) for x in linear]
    pivot = int(np.abs(moves[0][0]).argmax())
    shapes = pooled([(x / x[:, [pivot]]).real for x in moves]).T
    shapes[pivot] = 1.0
    shape = {name: interval(name, x, level) for name, x in zip(own.names[1:], shapes, strict=False)}
    return _mode(*_rates(linear, k), [x.motion.perturbations for x in linear], level, shape)


def _mode(
    rates: Floats,
    decays: Floats,
    perturbations: Sequence[Perturbations],
    level: float,
    shape: dict[str, Coefficient],
) -> Mode:
    """From pooled draws of the angular frequency and of the rate of decay."""
    cycles = rates / (2 * np.pi * perturbations[0].model.objective.features.frame.time)
    ratio, least = (central if decays[0] else about_map)(decays / rates, level), least_damping(perturbations)
    if not least:
        ratio = np.where(ratio > _NONE * max(ratio[2], 0.0), ratio, 0.0)
    return Mode.of(
        interval("frequency", cycles, level),
        coefficient("damping_ratio", ratio, np.maximum(decays / rates, least), level),
        shape,
    )


def _read(linear: LinearModes, y: Floats) -> Floats:
    """States (batch, 2m) as the sensors read them, in the user's units."""
    frame = linear.motion.perturbations.model.objective.features.frame
    return frame.to_user(linear.motion.read(y, 0 * y))[:, : 2 * frame.m]


def _moves(linear: LinearModes, view: View, shape: Array) -> Array:
    """The complex amplitudes of the columns' positions, (batch, M)."""
    a, b, c, d = (
        halves(view.to_columns(_read(linear, linear.rest + _STEP * x)))[0]
        for x in (shape.real, -shape.real, shape.imag, -shape.imag)
    )
    return a - b + 1j * (c - d)
