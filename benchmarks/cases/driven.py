"""Random masses in wells, with friction, that a measured input or an unknown drive keeps going."""

import numpy as np

import gphamil

from .case import Case, Floats, motion
from .generated import WELLS, log_uniform

KINDS = ("tones", "sweep", "steps", "unknown")
_SCORED = 150


def case(seed: int) -> Case:
    """A record of 10 to 25 periods, and the true positions for as long again. The kinds of force take turns."""
    rng, kind = np.random.default_rng([seed, 2028]), KINDS[seed % len(KINDS)]
    m, end = int(rng.choice([1, 2], p=[0.7, 0.3])), 2 * np.pi * rng.uniform(10, 25)
    wells = [WELLS[name] for name in rng.choice(list(WELLS), m)]
    rates, spring, damping = (
        log_uniform(rng, 0.75, 1.35, m),
        rng.uniform(0.1, 0.5),
        log_uniform(rng, 0.04, 0.25, m),
    )
    tones, phases = rng.uniform(0.4, 2.0, 12), rng.uniform(0, 2 * np.pi, 12)
    rows = int(end * rng.uniform(2, 4))
    clock = end / (rows - 1) * np.arange(2 * rows + 1)
    levels, strength = (
        rng.normal(size=len(clock) // 4 + 2),
        rng.uniform(0.4, 1.0) * np.sqrt(damping.min()) / 2,
    )

    def force(t: Floats) -> Floats:
        if kind == "steps":
            return levels[((t + 1e-9) / (4 * clock[1])).astype(int)]
        if kind == "tones":
            return np.cos(np.multiply.outer(t, tones) + phases).sum(-1) / 6**0.5
        return (
            np.cos(phases[0] + (tones[0] * t if kind == "unknown" else t + 0.15 * end * np.sin(4 * t / end)))
            / 2
        )

    def acceleration(t: float, q: Floats, v: Floats) -> Floats:
        slopes = np.array([well(x) for well, x in zip(wells, q, strict=True)])
        push = strength * force(np.array(t)) * (np.arange(m) == 0)
        return push + np.diff(spring * np.diff(q), prepend=0, append=0) - rates**2 * slopes - damping * v

    q = motion(acceleration, rng.uniform(-0.8, 0.8, 2 * m), clock)[:, :m]
    second, length, volt = log_uniform(rng, 0.01, 100, 3)
    t, q, u = second * clock, length * (q + rng.normal(size=m)), volt * (force(clock) + rng.normal())
    spread, scored = q[:rows].std(0), np.linspace(rows, 2 * rows, _SCORED).astype(int)
    seen = q[:rows] + log_uniform(rng, 0.003, 0.1) * spread * rng.normal(size=(rows, m))
    if kind == "unknown":
        return Case([gphamil.Trajectory(t[:rows], seen)], t[scored], q[scored], spread)
    inputs = {"u": u, "input_times": t}
    return Case([gphamil.Trajectory(t[:rows], seen, u=u[:rows])], t[scored], q[scored], spread, inputs=inputs)
