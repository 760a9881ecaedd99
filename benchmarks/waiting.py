"""How long a user waits, and how that grows. Run it on an idle machine; `lab` has the measured files."""

import os
import resource
import shutil
import subprocess
import sys
import time
import warnings

import numpy as np

import gphamil

from .study import OUT, RELEASE, ROOT, arguments, command, libraries, publish

_RUNS, _ROWS_EACH = 3, 24
# The periods that are fitted, the draws, and the periods that are forecast.
_SIZES = [(500, 200, 500), (5000, 200, 500), (500, 2000, 500), (500, 200, 5000)]
_BUDGETS = [(500, 1.0), (5000, 5.0)]


def decay(periods: int) -> gphamil.Trajectory:
    """A noisy one, whose period drifts."""
    t, rng = np.arange(periods * _ROWS_EACH) / _ROWS_EACH, np.random.default_rng(0)
    q = np.exp(-t / periods) * np.cos(2 * np.pi * t + (t / periods) ** 2)
    return gphamil.Trajectory(t, q + 0.01 * rng.normal(size=len(t)))


def measure(periods: int, draws: int, horizon: int) -> None:
    """Print the seconds of the fit and of the forecast, and the peak memory in MB."""
    record, start = decay(periods), time.perf_counter()
    fit, fitted = gphamil.fit(record), time.perf_counter()
    fit.forecast(periods + np.linspace(0, horizon, 1000), draws)
    print(
        fitted - start,
        time.perf_counter() - fitted,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def in_a_new_process(sizes: tuple[int, ...]) -> list[str]:
    environment = {key: value for key, value in os.environ.items() if not key.startswith("JAX_")}
    words = [sys.executable, "-m", "benchmarks.waiting", "--parts", "one", "--sizes", *map(str, sizes)]
    fit, forecast, megabytes = map(float, subprocess.check_output(words, env=environment, cwd=ROOT).split())
    return [*(f"{x:,}" for x in sizes), f"{fit:.1f}", f"{forecast:.1f}", f"{megabytes:,.0f}"]


def swing(library: object) -> float:
    shutil.rmtree(OUT / "waiting", ignore_errors=True)
    return command(["fit", ROOT / "docs" / "swing.csv", "--out", OUT / "waiting"], library)[0]


def main() -> None:
    args = arguments(__doc__, parts=["swing", "growth", "budget"], sizes=list(_SIZES[0]), against=RELEASE)
    warnings.simplefilter("ignore", gphamil.FitWarning)
    if "one" in args.parts:
        measure(*args.sizes)
    if "swing" in args.parts:  # they take turns, after a first run that fills the caches
        times = [[swing(library) for library in libraries(args.against)] for _ in range(1 + _RUNS)]
        print("docs/swing.csv: {:.1f} s, and {:.1f} s by".format(*np.median(times[1:], axis=0)), args.against)
    if "growth" in args.parts:
        header = ["periods fitted", "draws", "periods forecast", "fit, s", "forecast, s", "peak, MB"]
        publish("growth", header, [in_a_new_process(sizes) for sizes in _SIZES], args.docs)
    for periods, budget in _BUDGETS if "budget" in args.parts else ():
        record, start = decay(periods), time.perf_counter()
        gphamil.fit(record, time_budget=budget)
        print(f"{periods:,} periods with a budget of {budget:g} s: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
