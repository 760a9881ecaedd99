"""How long a user waits, beside the release in the same run. Run it on an idle machine."""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import time
import warnings

import numpy as np

import gphamil

from .cases import generated, measured
from .study import OUT, RELEASE, ROOT, arguments, checked_out, command, data_dir, publish

_DEMO_RUNS = 5
_PERIODS, _ROWS_EACH = 520, 24  # as in the longest of the laboratory files


def fitted(words: list[object], library: object = ROOT) -> float:
    shutil.rmtree(OUT / "waiting", ignore_errors=True)
    return command(["fit", *words, "--out", OUT / "waiting"], library)[0]


def seconds(words: list[object], libraries: list[object], runs: int) -> np.ndarray:
    """Each library's median time. They take turns, after a first run that fills the cache of compiled code."""
    times = [[fitted(words, library) for library in libraries] for _ in range(1 + runs)]
    return np.median(times[1:], axis=0)


def fit_times(seeds: range) -> None:
    for seed in seeds:
        records, start = generated.case(seed).records, time.process_time()
        with warnings.catch_warnings(action="ignore"):
            gphamil.fit(records)
        print(time.process_time() - start)


def close_rows() -> None:
    """Forty records of three rows 0.001 apart, and the first forecast, of three periods."""
    system, t = gphamil.systems.ALL["duffing"], 0.001 * np.arange(3)
    starts = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    with warnings.catch_warnings(action="ignore"):
        fit = gphamil.fit([gphamil.Trajectory(t, *system.simulate(t, y).T) for y in starts])
        start = time.process_time()
        fit.forecast(np.linspace(0, 15, 50), y0=[0.8, 0])
    print(time.process_time() - start)


def growth(periods: int) -> list[str]:
    """The command on a noisy decay whose period drifts. It must be the largest process so far, for its memory."""
    t, rng = np.arange(periods * _ROWS_EACH) / _ROWS_EACH, np.random.default_rng(0)
    q = np.exp(-t / periods) * np.cos(2 * np.pi * t + (t / periods) ** 2) + 0.01 * rng.normal(size=len(t))
    OUT.mkdir(parents=True, exist_ok=True)
    np.savetxt(OUT / "long.csv", np.c_[t, q], delimiter=",", header="t,q", comments="")
    taken = fitted([OUT / "long.csv", "--train-until", 0.6 * periods])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return [f"{periods:,}", f"{len(t):,}", f"{taken:.0f}", f"{peak:,.0f}"]


def apart(part: str, libraries: list[object]) -> np.ndarray:
    """(libraries, figures): what a part prints. The libraries run at once, each on a core."""
    words = [sys.executable, "-P", "-m", "benchmarks.waiting", *sys.argv[1:], "--parts", part]
    running = [
        subprocess.Popen(
            words, env=os.environ | {"PYTHONPATH": f"{x}{os.pathsep}{ROOT}"}, stdout=subprocess.PIPE
        )
        for x in libraries
    ]
    return np.array([process.communicate()[0].split() for process in running], float)


def main() -> None:
    args = arguments(
        __doc__, parts=["growth", "demo", "swings", "random", "close"], systems=100, seed=0, against=RELEASE
    )
    if args.parts == ["fit_times"]:
        return fit_times(range(args.seed, args.seed + args.systems))
    if args.parts == ["close_rows"]:
        return close_rows()
    libraries, found = [ROOT, checked_out(args.against)], {}
    for library in libraries:  # as an installation does
        compileall.compile_dir(library / "gphamil", quiet=1)
    if "growth" in args.parts:
        rows = [growth(_PERIODS), growth(10 * _PERIODS)]
        publish("waiting_growth", ["periods", "rows", "s", "largest process, MB"], rows, args.docs)
    if "demo" in args.parts:
        command(["demo", "--out", OUT / "demo"])
        words = [OUT / "demo" / "record.csv", "--angles", "--train-until", 25]
        found["the command on the demo's record"] = seconds(words, libraries, _DEMO_RUNS)
    if "swings" in args.parts:
        times = [seconds([data_dir() / "swings" / f"{x}.csv"], libraries, 1) for x in measured.swings()]
        found[f"the command on {len(times)} measured oscillations, median"] = np.median(times, axis=0)
    if "random" in args.parts:
        fits = apart("fit_times", libraries)
        found[f"the fit of {args.systems} random systems, median"] = np.median(fits, axis=1)
        found["the slowest of them"] = fits.max(1)
    if "close" in args.parts:
        found["a forecast after close rows"] = apart("close_rows", libraries)[:, 0]
    rows = [[name, f"{now:.2f}", f"{then:.2f}", f"{then / now:.2f}"] for name, (now, then) in found.items()]
    if rows:
        publish("waiting", ["task", "now, s", f"{args.against}, s", "times faster"], rows, args.docs)


if __name__ == "__main__":
    main()
