"""Small records that invite a narrow band in the wrong place. Each seed varies the numbers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

import gphamil

from .case import Case, Floats, motion

Law = Callable[[float, Floats, Floats], ArrayLike]
_SCORED = 120


def _about(rng: np.random.Generator, value: float) -> float:
    return value * rng.uniform(0.85, 1.15)


def _read(rng: np.random.Generator, t: Floats, q: Floats, noise: float) -> gphamil.Trajectory:
    return gphamil.Trajectory(t, q + noise * rng.normal(size=len(t)))


def _continued(rng: np.random.Generator, law: Law, y0: ArrayLike, past: Floats, until: float) -> Case:
    """Read the first position, and forecast it."""
    future = np.linspace(past[-1], until, _SCORED + 1)[1:]
    q = motion(law, y0, np.r_[past, future])[:, :1]
    record = _read(rng, past, q[: len(past), 0], _about(rng, 0.02))
    return Case([record], future, q[len(past) :], record.q.std(0))


def _restarted(records: list[gphamil.Trajectory], law: Law, y0: list[float], until: float) -> Case:
    t = np.linspace(0, until, _SCORED)
    truth = motion(law, y0, t)[1:, :1]
    return Case(records, t, np.vstack([y0[:1], truth]), truth.std(0), y0=y0)


def drift(rng: np.random.Generator) -> Case:
    rate = _about(rng, rng.choice([0.01, 0.05])) * rng.choice([-1, 1])
    return _continued(rng, lambda t, q, v: -(1 + rate * t / 40) * q, [1, 0], np.linspace(0, 40, 120), 80)


def weak_drive(rng: np.random.Generator) -> Case:
    damping, force, rate = _about(rng, 0.1), _about(rng, 0.03), 1 + _about(rng, 0.1)

    def law(t: float, q: Floats, v: Floats) -> Floats:
        return -q - 0.2 * q**3 - damping * v + force * np.cos(rate * t)

    return _continued(rng, law, [1, 0], np.linspace(0, 40, 120), 80)


def steady_drive(rng: np.random.Generator) -> Case:
    damping, rate = _about(rng, 0.3), _about(rng, 1.6)
    past = np.linspace(60, 100, 120)
    return _continued(rng, lambda t, q, v: -q - damping * v + np.cos(rate * t), [0, 0], past, 140)


def hidden_mass(rng: np.random.Generator) -> Case:
    spring = _about(rng, 0.05)
    past = np.linspace(0, 40, 120)
    return _continued(rng, lambda t, q, v: -q + spring * (q[::-1] - q), [1, 0, 0, 0], past, 80)


def _pendulum(t: float, q: Floats, v: Floats) -> Floats:
    return -np.sin(q)


def new_start(rng: np.random.Generator) -> Case:
    t, size = np.linspace(0, 25, 80), _about(rng, 0.4)
    record = _read(rng, t, motion(_pendulum, [size, 0], t)[:, 0], _about(rng, 0.01))
    return _restarted([record], _pendulum, [_about(rng, 2 * size), 0.0], 30)


def one_period(rng: np.random.Generator) -> Case:
    period = 8.35 * rng.uniform(0.97, 1.03)
    return _continued(
        rng, _pendulum, [2 * rng.uniform(0.95, 1.05), 0], np.linspace(0, period, 15), 3 * period
    )


def three_rigs(rng: np.random.Generator) -> Case:
    t, step = np.linspace(0, 20, 50), _about(rng, 0.1)
    rigs = zip((1 - step, 1, 1 + step), (0.6, 1.0, 1.4), strict=True)
    records = [_read(rng, t, size * np.cos(np.sqrt(k) * t), 0.03) for k, size in rigs]
    return _restarted(records, lambda t, q, v: -(1 - step) * q, [1.4, 0.0], 20)


TRAPS = {
    make.__name__.replace("_", " "): make
    for make in (drift, weak_drive, steady_drive, hidden_mass, new_start, one_period, three_rigs)
}


def case(name: str, seed: int) -> Case:
    return TRAPS[name](np.random.default_rng([seed, list(TRAPS).index(name)]))
