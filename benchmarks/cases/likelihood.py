"""Small records that one law alone does not explain: hands, blows and sources, and sensors whose zero moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gphamil

from .case import Floats, motion


class Imperfect(NamedTuple):
    """The signal takes the times and a shift from 0 to 1, which moves its onset."""

    t: Floats
    signal: Callable[[Floats, float], Floats]
    period: float
    quality: float
    noise: float = 0.01
    kind: str = "q"
    step: float = 0.0  # to which the readings are rounded

    def record(self, seed: int) -> gphamil.Trajectory:
        rng = np.random.default_rng(seed)
        y = self.signal(self.t, rng.random()) + self.noise * rng.standard_normal(len(self.t))
        return gphamil.Trajectory(
            self.t, **{self.kind: np.round(y / self.step) * self.step if self.step else y}
        )

    def is_right(self, fit: gphamil.Fit) -> bool:
        """One mode, with the period to 1% and Q to 10%."""
        mode, *others = fit.modes()
        errors = mode.period.value / self.period - 1, mode.quality.value / self.quality - 1
        return not others and abs(errors[0]) < 0.01 and abs(errors[1]) < 0.1


def ring(s: Floats, decay: float = 0.1257, rate: float = 2 * np.pi, phase: float = 0.0) -> Floats:
    """A damped sine that begins at s = 0."""
    return (s >= 0) * np.exp(-decay * np.maximum(s, 0)) * np.sin(rate * s + phase)


def decay(t: Floats) -> Floats:
    return ring(t, phase=np.pi / 2)


def lifted(t: Floats, shift: float) -> Floats:
    release = 1.4 + 0.3 * shift
    free = ring(t - release, 0.15, 2 * np.pi / 1.4, np.pi / 2)
    return -4.3 * np.where(t < release, np.sin(np.pi * t / 2 / release) ** 6, free)


def source(t: Floats, shift: float) -> Floats:
    def acceleration(now: float, q: Floats, v: Floats) -> Floats:
        push = 3 * np.exp(-(((now - 6 - shift) / 2.5) ** 2)) * np.sin(2 * np.pi * now)
        return push - 4 * np.pi**2 * q - 0.0628 * v

    return motion(acceleration, [0.0, 0.0], t)[:, 0]


def held(t: Floats, shift: float) -> Floats:
    rate, s = 2 * np.pi / 0.13, np.maximum(t - 2.7 - 0.1 * shift, 0)
    return -30 * ring(s, 0.4 * rate, np.sqrt(0.84) * rate, np.arccos(0.4)) / np.sqrt(0.84)


def lagging(t: Floats, shift: float) -> Floats:
    pole = -0.1257 + 2j * np.pi
    return ((np.exp(pole * t) - np.exp(-t / 0.2)) / (1 + 0.2 * pole)).real + 0.6 * np.exp(-t / 0.2)


_SHORT = np.linspace(0, 10, 100)
CASES = {
    "quiet start": Imperfect(
        0.005 * np.arange(320), lambda t, x: ring(t - 0.2 - 0.1 * x, 0.779, 77.9), 0.0807, 50, 0.02
    ),
    "second blow": Imperfect(_SHORT, lambda t, x: decay(t) + 0.5 * ring(t - 5.7 - x), 1, 25),
    "three blows": Imperfect(
        np.linspace(0, 26, 208),
        lambda t, x: sum(ring(t - s - x, 0.628, 6.252) for s in (0.5, 8.8, 17.2)),
        1,
        5,
    ),
    "lifted": Imperfect(0.05 * np.arange(300), lifted, 1.4, 15, 0.005),
    "source still on": Imperfect(0.1 * np.arange(400), source, 1, 100),
    "long hold": Imperfect(0.025 * np.arange(250), held, 0.13, 1.25, step=0.088),
    "gyro's zero": Imperfect(
        np.linspace(0, 18, 180),
        lambda t, x: 1.35 + ring(t, 1 / 36, 2 * np.pi / 1.59, 1.57),
        1.59,
        71,
        0.008,
        "v",
    ),
    "trend": Imperfect(_SHORT, lambda t, x: decay(t) + 0.02 * t, 1, 25),
    "relaxing zero": Imperfect(
        0.025 * np.arange(400), lambda t, x: ring(t, 0.3, 20, 2) + 1.5 * np.exp(-t / 2), 0.314, 33.3, 0.02
    ),
    "lagging sensor": Imperfect(_SHORT, lagging, 1, 25),
}
