"""What a forecast would cost if its steps went through `diffrax.diffeqsolve`, beside the plain loop."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import diffrax
import equinox as eqx
import jax.numpy as jnp
import numpy as np

import gphamil
from gphamil._forecast import rollout

from .study import ROOT, arguments, publish

PAST, FUTURE = np.linspace(0, 40, 120), np.linspace(40, 120, 200)
SYSTEMS = ["pendulum", "henon_heiles", "nonseparable"]


@eqx.filter_jit
def by_diffeqsolve(
    system: Any, z: Any, start: Any, h: Any, count: Any, kicks: Any, tolerance: Any, _: Any
) -> Any:
    """As `rollout._advance`, but cheaper in that it neither kicks the draws nor marks the lost ones."""
    t0, record = start
    solver, terms = rollout._method(system, record, tolerance)
    options = {"saveat": diffrax.SaveAt(steps=True), "adjoint": diffrax.ForwardMode(), "throw": False}
    t1 = t0 + count * h
    step = jnp.where(count == 1, t1 - t0, h * (1 + 1e-9))  # rounding must not add a step
    return diffrax.diffeqsolve(terms, solver, t0, t1, step, z, system, max_steps=len(kicks), **options).ys


def measure(file: str, way: str) -> None:
    """Print the processor times of the first forecast and of later ones, and a value to compare."""
    if way == "diffeqsolve":
        rollout._advance = by_diffeqsolve
    fit, seconds = gphamil.load(file), []
    for seed in range(4):
        start = time.process_time()
        end = fit.forecast(FUTURE, seed=seed).median[-1, 0]
        seconds.append(time.process_time() - start)
    print(seconds[0], np.median(seconds[1:]), end)


def main() -> None:
    args, rows = arguments(__doc__, measure=[""]), []
    if args.measure != [""]:
        return measure(*args.measure)
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "fit.nc")
        for name in SYSTEMS:
            gphamil.fit(gphamil.systems.ALL[name].observe(PAST, noise=0.03)).save(file)
            command = [sys.executable, "-m", "benchmarks.rollout", "--measure", file]
            loop, solve = (
                np.array(subprocess.check_output([*command, way], cwd=ROOT).split(), float)
                for way in ("loop", "diffeqsolve")
            )
            np.testing.assert_allclose(solve[2], loop[2], atol=1e-4)
            rows.append([name, *(f"{times[i]:.2f}" for i in (0, 1) for times in (loop, solve))])
    header = ["system", "first, s", "by `diffeqsolve`", "later, s", "by `diffeqsolve`"]
    publish("rollout", header, rows, args.docs, page="architecture.md")


if __name__ == "__main__":
    main()
