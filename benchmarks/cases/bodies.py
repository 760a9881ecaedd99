"""Systems of many bodies, with their true motion."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import gphamil

from ..study import data_dir
from .case import Floats, motion


def chain(count: int, t: Floats, seed: int = 0) -> tuple[Floats, Floats]:
    """A Fermi-Pasta-Ulam-Tsingou chain of unequal masses between walls: the states (q, v), and the masses."""
    rng = np.random.default_rng(seed)
    masses = rng.uniform(0.8, 1.25, count)

    def acceleration(_: float, q: Floats, v: Floats) -> Floats:
        return np.diff(tension(np.diff(q, prepend=0, append=0))) / masses

    return motion(acceleration, 0.25 * rng.normal(size=2 * count), t), masses


def tension(extension: Floats) -> Floats:
    return extension + 0.25 * extension**2 + 0.3 * extension**3


def pair_forces(slope: Callable[[Floats], Floats], q: Floats, couplings: Floats | float = 1.0) -> Floats:
    """On bodies at (..., bodies, dim), under a pair potential with this derivative."""
    apart = q[..., None, :, :] - q[..., :, None, :]
    r = np.linalg.norm(apart, axis=-1) + np.eye(q.shape[-2])
    return ((couplings * slope(r) / r)[..., None] * apart).sum(-2)


def lennard_jones(r: Floats) -> Floats:
    return 12 * (r**-7 - r**-13)


def cluster(count: int, t: Floats, seed: int = 0) -> Floats:
    """The states (q, v) of like atoms that vibrate about a minimum of their energy, and tumble slowly."""
    rng = np.random.default_rng(seed)
    q = np.array(list(np.ndindex(2, 2, 2))[:count], float) + 0.1 * rng.normal(size=(count, 3))
    for _ in range(3000):
        q += np.clip(0.002 * pair_forces(lennard_jones, q), -0.02, 0.02)
    v = 0.15 * rng.normal(size=q.shape)
    start = np.append(q, v - v.mean(0))
    return motion(lambda _, q, v: pair_forces(lennard_jones, q.reshape(-1, 3)).ravel(), start, t)


def planets() -> tuple[gphamil.Trajectory, pd.Series]:
    """The Sun and the eight planets every four days, in au, and their masses over the Sun's."""
    table = pd.read_csv(data_dir() / "bodies" / "planets.csv")
    masses = pd.read_csv(data_dir() / "bodies" / "planet_masses.csv", index_col="body").mass
    units = ["d", *["au"] * (table.shape[1] - 1)]
    return gphamil.Trajectory(table.t, table.iloc[:, 1:], names=list(table), units=units), masses
