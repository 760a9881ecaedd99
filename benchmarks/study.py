"""What the studies share: their flags, a pool of workers, and tables that go into docs/results.md."""

import argparse
import compileall
import functools
import io
import os
import subprocess
import sys
import tarfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

import gphamil
from gphamil import Failure, sweep
from paper_experiments.tables import markdown_table, refreshed

ROOT = Path(__file__).parent.parent
OUT = ROOT / "out" / "benchmarks"
RELEASE = "0c8c06b"


def arguments(description, **defaults):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, help="worker processes (default: one for each core)")
    parser.add_argument("--docs", action="store_true", help="write the tables into docs/")
    for name, value in defaults.items():
        many = isinstance(value, list)
        parser.add_argument(
            f"--{name}", default=value, type=type(value[0] if many else value), nargs="+" if many else None
        )
    return parser.parse_args()


def _quietly(task, case):
    """The task's results, and as a further one what it warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gphamil.FitWarning)
        results = task(**case)
    return case | {"warnings": " | ".join(str(x.message) for x in caught)} | results


def run(name, task, cases, jobs):
    """One row for each case, also saved as CSV. A failure ends the study, after the rest has been saved."""
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(OUT / "cache"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    pending = sweep(functools.partial(_quietly, task), cases, jobs=jobs)
    results = dict(tqdm(pending, name, total=len(cases), disable=None))
    failures = [f"{cases[i]}: {result}" for i, result in results.items() if isinstance(result, Failure)]
    table = pd.DataFrame([results[i] for i in sorted(results) if not isinstance(results[i], Failure)])
    OUT.mkdir(parents=True, exist_ok=True)
    table.to_csv(OUT / f"{name}.csv", index=False)
    if failures:
        sys.exit("\n".join(["failed:", *failures]))
    return table


def publish(name, header, rows, docs):
    """Print a Markdown table and, if asked, put it in its place in the docs."""
    text = markdown_table(header, rows)
    print(f"\n{name}\n\n{text}")
    if docs:
        page = ROOT / "docs" / "results.md"
        page.write_text(refreshed(page.read_text(), {name: text}))


def checked_out(revision):
    """A folder that holds the library as it was at a commit."""
    folder = OUT / revision
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", revision, "gphamil"], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def libraries(revision):
    """The folders of today's library and of that at a commit, compiled as an installation is."""
    folders = [ROOT, checked_out(revision)]
    for folder in folders:
        compileall.compile_dir(folder / "gphamil", quiet=1)
    return folders


def command(words, library=ROOT, timeout=None):
    """The seconds on the clock that a command takes in a new process, and what it prints."""
    environment = os.environ | {"PYTHONPATH": str(library), "JAX_COMPILATION_CACHE_DIR": str(OUT / "cache")}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-P", "-m", "gphamil", *map(str, words)],
        env=environment,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    if done.returncode:
        raise ValueError(done.stderr)
    return time.perf_counter() - start, done.stderr + done.stdout


def data_dir():
    folder = os.environ.get("GPHAMIL_DATA")
    if not folder:
        sys.exit("set GPHAMIL_DATA to the folder of outside data; docs/results.md says what it holds")
    return Path(folder)


@functools.cache
def truth(name, size=1.0):
    """400 times and states of a system, from its own start or from a multiple of it."""
    system = gphamil.systems.ALL[name]
    t = np.linspace(0, 80 if name in gphamil.systems.PAPER else 12 * system.period, 400)
    return t, system.simulate(t, size * np.array(system.y0))


def geometric(values):
    return float(np.exp(np.log(np.asarray(values, float)).mean()))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
