"""The scoreboard: the bare call on measured records, random Hamiltonians and traps, beside the release."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from .cases import generated, measured, traps
from .study import RELEASE, ROOT, arguments, checked_out, geometric, publish, run

CUTS = [0.4, 0.6]  # the shares of a measured record's rows that are fitted
POOLED = {"swings": "measured oscillations", "unseen": "unseen oscillations", "random": "random systems"}
KEYS = ["part", "name", "variant"]


def cases(args: Any) -> list[dict[str, Any]]:
    listed = {
        "swings": lambda: [(name, cut) for name in measured.swings() for cut in args.cuts],
        "unseen": lambda: [(name, cut) for name in measured.swings("unseen") for cut in args.cuts],
        "records": lambda: [(name, cut) for name in list(measured.RECORDS)[:4] for cut in args.cuts],
        "random": lambda: [("random", args.seed + i) for i in range(args.systems)],
        "traps": lambda: [(name, args.seed + i) for name in traps.TRAPS for i in range(args.repeats)],
    }
    return [dict(zip(KEYS, (part, *case), strict=True)) for part in args.parts for case in listed[part]()]


def score(part: str, name: str, variant: float) -> dict[str, object]:
    """A refusal is a result too: it covers nothing, and errs as a guess of the mean does."""
    try:
        if part == "random":
            return generated.case(int(variant)).score()
        return (traps.case(name, int(variant)) if part == "traps" else measured.case(name, variant)).score()
    except ValueError as error:
        return {"error": 1.0, "coverage": 0.0, "whole": False, "warned": True, "model": f"refused: {error}"}


def of_revision(revision: str, wanted: list[dict[str, Any]]) -> pd.DataFrame:
    """The scores of the library as it was at a commit. Each case is run once, and then kept in out/."""
    folder = checked_out(revision)
    paths = os.pathsep.join(map(str, (folder, ROOT)))
    command = [
        sys.executable,
        "-P",
        "-m",
        "benchmarks.scoreboard",
        *sys.argv[1:],
        "--keep",
        str(folder / "scores.csv"),
    ]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, check=True)
    return pd.DataFrame(wanted).astype({"variant": float}).merge(pd.read_csv(folder / "scores.csv"))


def keep(file: Path, wanted: list[dict[str, Any]], jobs: int | None) -> None:
    """Add to a file the scores that it lacks."""
    known = [pd.read_csv(file)] if file.exists() else []
    done = {tuple(row) for table in known for row in table[KEYS].values}
    if missing := [case for case in wanted if tuple(case.values()) not in done]:
        table = pd.concat([*known, run("scoreboard_revision", score, missing, jobs)])
        table.astype({"variant": float}).to_csv(file, index=False)


def figures(table: pd.DataFrame) -> Iterator[tuple[str, str, str]]:
    """The cases, the measure and its value."""
    for part, rows in table.groupby("part", sort=False):
        if part in POOLED:
            label = f"{len(rows)} {POOLED[part]}"
            yield label, "error", f"{geometric(rows.error):.4f}"
            yield label, "interval score", f"{geometric(rows.interval):.4f}"
            yield label, "coverage", f"{rows.coverage.mean():.3f}"
            yield label, "cases that cover under a half", f"{(rows.coverage < 0.5).sum()}"
            yield label, "cases with a hidden mode", f"{(rows.hidden > 0).sum()}"
            yield label, "cases with a drive", f"{rows.model.str.contains('drive').sum()}"
            if part == "random":
                yield label, "whole paths in the simultaneous band", f"{rows.whole.mean():.2f}"
            yield label, "cases with a warning", f"{rows.warned.sum()}"
            yield label, "median time of a fit, s", f"{rows.seconds.median():.1f}"
            continue
        for name, some in rows.groupby("name", sort=False):
            if part == "traps":
                silent = (some.coverage < 0.5) & ~some.warned.astype(bool)
                yield (
                    name,
                    "silently wrong; coverage",
                    f"{silent.sum()} of {len(some)}; {some.coverage.mean():.2f}",
                )
            else:
                yield name, "error; coverage", f"{geometric(some.error):.4f}; {some.coverage.mean():.2f}"


def main() -> None:
    args = arguments(
        __doc__,
        parts=["swings", "records", "random", "traps"],
        cuts=CUTS,
        systems=100,
        repeats=10,
        seed=0,
        against=RELEASE,
        keep="",
    )
    if args.keep:
        return keep(Path(args.keep), cases(args), args.jobs)
    header, rows = (
        ["cases", "measure", "value"],
        list(map(list, figures(run("scoreboard", score, cases(args), args.jobs)))),
    )
    if not args.docs:  # the manual is of today's fit alone
        header.append(args.against)
        for row, theirs in zip(rows, figures(of_revision(args.against, cases(args))), strict=True):
            row.append(theirs[-1])
    publish("scoreboard", header, rows, args.docs and args.cuts == CUTS)


if __name__ == "__main__":
    main()
