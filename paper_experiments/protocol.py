"""The paper's experimental set-up, and the list of runs that follows from it."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gphamil import systems

Floats = NDArray[np.float64]

TIMES = np.linspace(0, 80, 400)
TRAINING, FUTURE = slice(200), slice(200, None)
SPARSITIES = (0.0, 0.5, 0.6, 0.7, 0.8, 0.9)
SEEDS = 10
METHODS = ("two_step", "one_step")
KERNELS = {name: ("gaussian", "additive" if name == "pendulum" else "polynomial") for name in systems.PAPER}
VARIABLES, REGIONS = ("q", "p"), ("interpolation", "extrapolation")
PARTS = ("grid", "trajectories", "convergence", "automatic")

PLOTTED = (0.5, 0.8)  # the sparsities of the recovery plots
MOST_TRAJECTORIES = 10
READINGS = (21, 26, 34, 41, 51, 67, 101, 201)  # evenly spaced, in the convergence study
TIGHT = "one_step_tight"  # the 1-step method with tiny nuggets, near the theorem's exact constraints

LABELS = {
    "mass_spring": "Mass-spring",
    "two_mass_three_spring": "Two-mass-three-spring",
    "henon_heiles": "Hénon-Heiles",
    "pendulum": "Pendulum",
    "gaussian": "Gaussian",
    "two_step": "2-step",
    "one_step": "1-step",
    TIGHT: "1-step, tight",
    "gradient": "∇H",
}


def label(name: str) -> str:
    return LABELS.get(name, name)


class Run(NamedTuple):
    """One fit and its scores. ``size`` counts trajectories, or in the convergence study readings."""

    part: str
    system: str
    kernel: str
    method: str
    sparsity: float = 0.0
    seed: int = 0
    size: int = 1


def seeds(sparsity: float) -> range:
    """With nothing left out, every seed would give the same record."""
    return range(SEEDS if sparsity else 1)


def plan() -> Iterator[Run]:
    """Every run. Those that compile the same roll-out are neighbours."""
    for system, kernels in KERNELS.items():
        for kernel, method, sparsity in itertools.product(kernels, METHODS, SPARSITIES):
            yield from (Run("grid", system, kernel, method, sparsity, seed) for seed in seeds(sparsity))
    for size, method, sparsity in itertools.product(range(MOST_TRAJECTORIES), METHODS, (0.0, 0.5, 0.7)):
        for seed in seeds(sparsity):
            yield Run("trajectories", "two_mass_three_spring", "polynomial", method, sparsity, seed, size + 1)
    for system, method, size in itertools.product(KERNELS, (*METHODS, TIGHT), READINGS):
        yield Run("convergence", system, "gaussian", method, size=size)
    for system, sparsity in itertools.product(KERNELS, SPARSITIES):
        yield from (Run("automatic", system, "learned", "one_step", sparsity, s) for s in seeds(sparsity))


def is_quick(run: Run) -> bool:
    """A little of each part. The grid's cells keep all their seeds, so that they can be checked."""
    match run.part:
        case "grid":
            sparse = run.system == "henon_heiles" and run.kernel == "polynomial" and run.sparsity == 0.8
            return sparse or (not run.sparsity and (run.kernel != "gaussian" or run.system == "pendulum"))
        case "trajectories":
            return run.size in (1, MOST_TRAJECTORIES) and run.seed < 2
        case "convergence":
            return run.system == "mass_spring" and run.size in READINGS[::2]
    return run.sparsity == 0.8 and run.seed == 0


@functools.cache
def truth(system: str, trajectory: int | None = None, tolerance: float | None = None) -> Floats:
    """The states at `TIMES`, from the paper's initial state or from a numbered one of ours of like size."""
    known = systems.PAPER[system]
    y0 = None if trajectory is None else np.random.default_rng(trajectory).uniform(-0.2, 0.2, 2 * known.m)
    return known.simulate(TIMES, y0, tolerance=tolerance)


def observed(sparsity: float, seed: int) -> NDArray[np.bool_]:
    """Which training times are observed."""
    return systems.subsample(len(TIMES[TRAINING]), sparsity, seed)


def variables(y: Floats) -> dict[str, Floats]:
    """States (..., 2m) as q and p."""
    return dict(zip(VARIABLES, np.split(y, 2, axis=-1), strict=True))
