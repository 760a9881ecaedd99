"""How long a user waits, beside the release in the same run. Run it on an idle machine."""

import compileall
import os
import subprocess
import sys
import time
import warnings

import numpy as np

import gphamil

from .cases import generated, measured
from .study import OUT, RELEASE, ROOT, arguments, checked_out, command, data_dir, publish

_DEMO_RUNS = 5


def seconds(words: list[object], libraries: list[object], runs: int) -> np.ndarray:
    """Each library's median time. They take turns, after a first run that fills the cache of compiled code."""
    words = ["fit", *words, "--out", OUT / "waiting"]
    times = [[command(words, library)[0] for library in libraries] for _ in range(1 + runs)]
    return np.median(times[1:], axis=0)


def fit_times(seeds: range) -> None:
    for seed in seeds:
        records, start = generated.case(seed).records, time.process_time()
        with warnings.catch_warnings(action="ignore"):
            gphamil.fit(records)
        print(time.process_time() - start)


def random_fits(libraries: list[object]) -> np.ndarray:
    """(libraries, systems) processor seconds. The libraries run at once, each on a core."""
    words = [sys.executable, "-P", "-m", "benchmarks.waiting", *sys.argv[1:], "--parts", "fit_times"]
    running = [
        subprocess.Popen(
            words, env=os.environ | {"PYTHONPATH": f"{x}{os.pathsep}{ROOT}"}, stdout=subprocess.PIPE
        )
        for x in libraries
    ]
    return np.array([process.communicate()[0].split() for process in running], float)


def main() -> None:
    args = arguments(__doc__, parts=["demo", "swings", "random"], systems=100, seed=0, against=RELEASE)
    if args.parts == ["fit_times"]:
        return fit_times(range(args.seed, args.seed + args.systems))
    libraries, found = [ROOT, checked_out(args.against)], {}
    for library in libraries:  # as an installation does
        compileall.compile_dir(library / "gphamil", quiet=1)
    if "demo" in args.parts:
        command(["demo", "--out", OUT / "demo"])
        words = [OUT / "demo" / "record.csv", "--angles", "--train-until", 25]
        found["the command on the demo's record"] = seconds(words, libraries, _DEMO_RUNS)
    if "swings" in args.parts:
        times = [seconds([data_dir() / "swings" / f"{x}.csv"], libraries, 1) for x in measured.swings()]
        found[f"the command on {len(times)} measured swings, median"] = np.median(times, axis=0)
    if "random" in args.parts:
        fits = random_fits(libraries)
        found[f"the fit of {args.systems} random systems, median"] = np.median(fits, axis=1)
        found["the slowest of them"] = fits.max(1)
    rows = [[name, f"{now:.2f}", f"{then:.2f}", f"{then / now:.2f}"] for name, (now, then) in found.items()]
    publish("waiting", ["task", "now, s", f"{args.against}, s", "times faster"], rows, args.docs)


if __name__ == "__main__":
    main()
