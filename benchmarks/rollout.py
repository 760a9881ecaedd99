"""What a short forecast costs on NumPy, and what it would cost compiled, each in a new process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gphamil
from gphamil._forecast import rollout

from .study import ROOT, arguments, publish

PAST, FUTURE = np.linspace(0, 40, 120), np.linspace(40, 120, 200)
SYSTEMS = ["pendulum", "henon_heiles", "nonseparable"]


def measure(file: str, way: str) -> None:
    """Print the processor times of the first forecast and of later ones, and a value to compare."""
    rollout._SHORT = np.inf if way == "numpy" else -1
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
    uncached = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "fit.nc")
        for name in SYSTEMS:
            gphamil.fit(gphamil.systems.ALL[name].observe(PAST, noise=0.03)).save(file)
            command = [sys.executable, "-m", "benchmarks.rollout", "--measure", file]
            plain, compiled = (
                np.array(subprocess.check_output([*command, way], cwd=ROOT, env=uncached).split(), float)
                for way in ("numpy", "compiled")
            )
            np.testing.assert_allclose(plain[2], compiled[2], atol=1e-3)
            rows.append([name, *(f"{times[i]:.2f}" for i in (0, 1) for times in (plain, compiled))])
    header = ["system", "first on NumPy, s", "compiled", "later on NumPy, s", "compiled"]
    publish("rollout", header, rows, args.docs, page="architecture.md")


if __name__ == "__main__":
    main()
