"""Chains of two or three masses in wells, of which one sensor reads the first."""

import numpy as np
import scipy.linalg

import gphamil

from .case import Case, Floats, motion
from .generated import WELLS, log_uniform

_SCORED = 150


def case(seed: int) -> tuple[Case, int]:
    """A record of 10 to 25 periods and the truth for as long again, with the number of modes.

    At the start each mode gives the sensor from a fifth to all of what the strongest does, and the noise is
    from 0.3% to 8% of the observations' spread.
    """
    rng = np.random.default_rng([seed, 2027])
    m, kind = int(rng.choice([2, 3], p=[0.6, 0.4])), int(rng.integers(3))
    wells = [WELLS[name] for name in rng.choice(list(WELLS), m)]
    masses, rates = log_uniform(rng, 0.6, 1.7, m), log_uniform(rng, 0.7, 1.4, m)
    springs, end = log_uniform(rng, 0.15, 1.5, m - 1), 2 * np.pi * rng.uniform(10, 25)
    damping = (rng.random() < 0.6) * rng.uniform(0.3, 2.5, m) / end

    def acceleration(_: float, q: Floats, v: Floats) -> Floats:
        slopes = np.array([well(x) for well, x in zip(wells, q, strict=True)])
        return np.diff(springs * np.diff(q), prepend=0, append=0) / masses - rates**2 * slopes - damping * v

    links = np.diff(np.eye(m), axis=0)
    squares, shapes = scipy.linalg.eigh(
        np.diag(masses * rates**2) + links.T * springs @ links, np.diag(masses)
    )
    sizes = log_uniform(rng, 0.2, 1, m) / np.abs(shapes[0]) / squares ** (kind / 2)
    sizes *= rng.uniform(0.1, 0.7) / (np.abs(shapes) @ sizes).max()
    phases = rng.uniform(0, 2 * np.pi, m)
    y0 = np.r_[shapes @ (sizes * np.cos(phases)), shapes @ (sizes * np.sqrt(squares) * np.sin(phases))]

    rows = int(end * np.sqrt(squares[-1]) * rng.uniform(1.2, 2.5))
    past = np.sort(rng.uniform(0, end, rows)) if rng.random() < 0.3 else np.linspace(0, end, rows)
    future = end * (1 + np.arange(1, _SCORED + 1) / _SCORED)
    y = motion(acceleration, y0, np.r_[past, future])
    read = [y[:, 0], y[:, m], np.array([acceleration(0, *np.split(state, 2))[0] for state in y])][kind]
    second, unit = log_uniform(rng, 0.01, 100, 2)
    read = unit * (read + read.std() * rng.normal())
    spread = read[:rows].std()
    seen = read[:rows] + log_uniform(rng, 0.003, 0.08) * spread * rng.normal(size=rows)
    record = gphamil.Trajectory(second * past, **{"qva"[kind]: seen})
    return Case([record], second * future, read[rows:, None], np.array([spread]), first=kind), m
