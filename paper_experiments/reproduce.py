"""Rerun the experiments of Jalalian et al. and check the results against the published tables.

Results gather in the output folder: a second call does only the runs that are missing, and reports on all
that the folder holds. The exit status is 1 if a check is missed.
"""

import argparse
import contextlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
if not __package__:  # run as a script, from any folder
    sys.path[0] = str(HERE.parent)

from paper_experiments import protocol  # noqa: E402
from paper_experiments.journal import Journal  # noqa: E402

_FILTERS = {  # flag: (the field of a run, its values)
    "parts": ("part", protocol.PARTS),
    "systems": ("system", tuple(protocol.KERNELS)),
    "kernels": ("kernel", ("gaussian", "polynomial", "additive")),
    "methods": ("method", (*protocol.METHODS, protocol.TIGHT)),
    "sparsities": ("sparsity", protocol.SPARSITIES),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="for the CSV files, tables.md and the figures")
    add("--quick", action="store_true", help="a little of each part, in about a minute")
    for flag, (_, values) in _FILTERS.items():
        add(f"--{flag}", nargs="+", choices=values, type=type(values[0]), help="only these")
    add("--seeds", type=int, default=protocol.SEEDS, metavar="N", help="only the first N seeds")
    add("--draws", type=int, default=64, metavar="N", help="for each band (default: 64); 0 for no bands")
    add(
        "--noise",
        type=float,
        default=0.0,
        metavar="SD",
        help="on the observations, as a share of each column's SD",
    )
    add("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, whose workers have one thread each")
    add("--keep-old", action="store_true", help="keep runs that were made before the source last changed")
    add("--docs", type=Path, metavar="DIR", help="also refresh the tables and figures of DIR/results.md")
    return parser


def select(options: argparse.Namespace) -> list[protocol.Run]:
    """The runs that the flags ask for."""
    wanted = {field: values for flag, (field, _) in _FILTERS.items() if (values := getattr(options, flag))}
    return [
        run
        for run in protocol.plan()
        if run.seed < options.seeds
        and (protocol.is_quick(run) or not options.quick)
        and all(getattr(run, field) in values for field, values in wanted.items())
    ]


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Any]:
    """A Dask client whose workers have been sent this folder, so that they need only gphamil."""
    from distributed import Client

    with Client(address) as client, tempfile.TemporaryDirectory() as folder:
        client.upload_file(shutil.make_archive(f"{folder}/{HERE.name}", "zip", HERE.parent, HERE.name))
        yield client


def _report(journal: Journal, out: Path, docs: Path | None) -> bool:
    """Write everything out, and say whether every check holds."""
    from paper_experiments import checks, figures, results, tables

    found = results.Results(journal.rows)
    verdicts = checks.check(found)[: 1 if journal.noise else None]  # the published figures are without noise
    sections = tables.sections(found, verdicts, journal.noise)
    found.write(out)
    (out / "tables.md").write_text(tables.document(sections), encoding="utf-8")
    pictures = figures.draw(found, out / "figures")
    if docs:
        page = (docs / "results.md").read_text(encoding="utf-8")
        (docs / "results.md").write_text(tables.refreshed(page, sections), encoding="utf-8")
        if not found.grid.empty:
            shutil.copyfile(out / "grid.csv", docs / "paper_grid.csv")
        (docs / "figures").mkdir(exist_ok=True)
        for picture in pictures:
            if f"(figures/paper_{picture.name})" in page:
                shutil.copyfile(picture, docs / "figures" / f"paper_{picture.name}")
    for verdict in verdicts:
        print(
            f"{'MISSED' if verdict.misses else 'holds '} {verdict.claim} ({verdict.cases}): {verdict.found}"
        )
        for miss in verdict.misses:
            print(f"         {miss}")
    return not any(verdict.misses for verdict in verdicts)


def main(arguments: Sequence[str] | None = None) -> int:
    parser, start = _parser(), time.monotonic()
    options = parser.parse_args(arguments)
    if options.draws < 0 or (options.jobs is not None and options.jobs < 1):
        parser.error("--draws must be at least 0, and --jobs at least 1")
    if not 0 <= options.noise < 1 or (options.noise and options.docs):
        parser.error("--noise must be at least 0 and under 1, and the tables of --docs have none")
    if options.docs and not (options.docs / "results.md").is_file():
        parser.error(f"there is no results.md in {options.docs}")
    if not (runs := select(options)):
        parser.error("no run matches all of these flags")

    with contextlib.ExitStack() as stack:
        try:
            options.out.mkdir(parents=True, exist_ok=True)
            journal = Journal(options.out / "journal.jsonl", options.keep_old, options.noise)
            client = stack.enter_context(_cluster(options.scheduler)) if options.scheduler else None
        except ImportError:
            parser.error("--scheduler needs Dask: pip install 'gphamil[dask]'")
        except (OSError, ValueError) as error:
            parser.error(str(error))
        if "jax" not in sys.modules:  # workers share what they compile, with each other and with a later call
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(options.out.resolve() / "compiled"))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        try:
            journal.complete(runs, options.draws, options.jobs, client)
        except KeyboardInterrupt:
            print("Interrupted. The same command goes on from here.", file=sys.stderr)
            return 130
    holds = _report(journal, options.out, options.docs)
    print(f"Wrote {options.out / 'tables.md'} after {time.monotonic() - start:.0f} s.")
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
