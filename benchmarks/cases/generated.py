"""Random Hamiltonians: one to three masses, each in a well of its own, joined by springs."""

import numpy as np

import gphamil

from .case import Case, Floats, motion

# The slope of each well. All have unit curvature at the bottom, and hold an amplitude of size 1.5.
WELLS = {
    "harmonic": lambda x: x,
    "hard": lambda x: x + 0.6 * x**3,
    "lopsided": lambda x: x + 0.35 * x**2 + 0.25 * x**3,
    "sextic": lambda x: x + 0.2 * x**5,
    "cosine": np.sin,
    "morse": lambda x: (np.exp(-0.3 * x) - np.exp(-0.6 * x)) / 0.3,
    "hyperbolic": lambda x: x / np.sqrt(1 + x**2),
    "log cosh": np.tanh,
    "exponential": lambda x: np.expm1(0.7 * x) / 0.7,
    "gaussian": lambda x: x * np.exp(-(x**2) / 8),
}
_SCORED = 150


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int | None = None) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def case(seed: int) -> Case:
    """A record of 5 to 12 periods in arbitrary units, and the true states for as long again."""
    rng = np.random.default_rng([seed, 2026])
    m, given = rng.choice([1, 2, 3], p=[0.55, 0.33, 0.12]), rng.choice(["p", "v", "q"])
    wells = [WELLS[name] for name in rng.choice(list(WELLS), m)]
    masses, rates = log_uniform(rng, 0.6, 1.7, m), log_uniform(rng, 0.75, 1.35, m)
    springs, hardening = rng.uniform(0.1, 0.5, m - 1), rng.choice([0.0, 0.15])
    end = 2 * np.pi * rng.uniform(5, 12)
    damped = rng.random() < 0.4
    linear, quadratic = damped * rng.uniform(0.3, 2.0) / end * rng.permutation([1, rng.choice([0, 0.8])])

    def acceleration(_: float, q: Floats, v: Floats) -> Floats:
        tension = springs * (np.diff(q) + hardening * np.diff(q) ** 3)
        slopes = np.array([well(x) for well, x in zip(wells, q, strict=True)])
        pull = np.diff(tension, prepend=0, append=0) / masses
        return pull - rates**2 * slopes - v * (linear + quadratic * np.abs(v))

    rows = int(log_uniform(rng, 45, 220) * (1 + 0.3 * (m - 1)))
    past = np.sort(rng.uniform(0, end, rows)) if rng.random() < 0.5 else np.linspace(0, end, rows)
    future = end * (1 + np.arange(1, _SCORED + 1) / _SCORED)
    size, phase = rng.uniform(0.5, 1.5, m) / m**0.25, rng.uniform(0, 2 * np.pi, m)
    y = motion(
        acceleration, np.r_[size * np.cos(phase), 0.8 * size * rates * np.sin(phase)], np.r_[past, future]
    )

    second, length = log_uniform(rng, 0.01, 100, 2)
    y *= length * np.r_[np.ones(m), (masses if given == "p" else np.ones(m)) / second]
    y[:, :m] += length * rng.normal(size=m)
    spread = y[:rows].std(0)
    seen = y[:rows] + log_uniform(rng, 0.001, 0.15) * spread * rng.normal(size=(rows, 2 * m))
    record = gphamil.Trajectory(second * past, seen[:, :m], **({} if given == "q" else {given: seen[:, m:]}))
    return Case([record], second * future, y[rows:], spread)
