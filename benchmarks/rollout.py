"""What forecasts through diffrax cost, each in a new process, in turns with the last release."""

import os
import resource
import shutil
import subprocess
import sys
import time
import warnings

import numpy as np

import gphamil

from .study import OUT, RELEASE, ROOT, arguments, checked_out, command, publish

SWING = ROOT / "docs" / "swing.csv"
SYSTEMS = ["swing", "pendulum", "henon_heiles", "nonseparable"]
_RUNS = 5


def long_forecast(name: str) -> None:
    """Print the seconds that 200 draws over 1,000 periods take, and the process's peak memory in MB."""
    warnings.simplefilter("ignore", gphamil.FitWarning)
    if name == "swing":
        record, period = gphamil.read_table(SWING), 2.0
    else:
        system = gphamil.systems.ALL[name]
        record, period = system.observe(np.linspace(0, 40, 120), noise=0.03), system.period
    fit, start = gphamil.fit(record), time.perf_counter()
    fit.forecast(record.t[-1] + np.linspace(0, 1000 * period, 1000))
    print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def uncached(name: str, library: os.PathLike) -> list[str]:
    environment = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    environment["PYTHONPATH"] = f"{library}{os.pathsep}{ROOT}"
    words = [sys.executable, "-P", "-m", "benchmarks.rollout", "--system", name]
    seconds, megabytes = map(float, subprocess.check_output(words, env=environment).split())
    return [f"{seconds:.1f}", f"{megabytes:,.0f}"]


def whole_command(library: os.PathLike, cached: bool) -> float:
    shutil.rmtree(OUT / "rollout", ignore_errors=True)
    if not cached:
        shutil.rmtree(OUT / "cache", ignore_errors=True)
    return command(["fit", SWING, "--out", OUT / "rollout"], library)[0]


def main() -> None:
    args = arguments(__doc__, system="", against=RELEASE)
    if args.system:
        return long_forecast(args.system)
    libraries, rows = [ROOT, checked_out(args.against)], []
    for cached, cache in ((False, "no cache"), (True, "a warm cache")):
        runs = [[whole_command(library, cached) for library in libraries] for _ in range(_RUNS)]
        now, then = np.median(runs, axis=0)
        rows.append([f"`gphamil fit docs/swing.csv`, with {cache}", f"{now:.1f}", "", f"{then:.1f}", ""])
    for name in SYSTEMS:
        rows.append(
            [f"1,000 periods of `{name}`", *(x for library in libraries for x in uncached(name, library))]
        )
    publish("rollout", ["task", "now, s", "peak, MB", f"{args.against}, s", "peak, MB"], rows, args.docs)


if __name__ == "__main__":
    main()
