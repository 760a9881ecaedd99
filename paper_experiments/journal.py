"""The runs done so far, a line each, so that an interrupted study goes on where it stopped."""

import functools
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

import gphamil

from .experiments import Scores, perform
from .protocol import Run, plan


def code_version() -> str:
    """A digest of the source that the scores depend on."""
    sources = sorted(Path(gphamil.__file__).parent.rglob("*.py"))
    sources += [Path(__file__).with_name(name) for name in ("protocol.py", "experiments.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class Journal:
    """The latest row of each run. Rows that other code wrote are set aside, unless ``keep_old``.

    So are those with another ``noise``.
    """

    def __init__(self, path: Path, keep_old: bool = False, noise: float = 0.0) -> None:
        self.noise = noise
        self.path, self.code, self._rows = path, code_version(), dict[Run, Scores]()
        for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
            try:
                row = json.loads(line)
            except json.JSONDecodeError:  # blank, or cut short by an interruption
                continue
            if (keep_old or row["code"] == self.code) and row.get("noise", 0.0) == noise:
                self._rows[Run(*(row[field] for field in Run._fields))] = row

    @property
    def rows(self) -> list[Scores]:
        """In the plan's order."""
        return [self._rows[run] for run in plan() if run in self._rows]

    def missing(self, runs: Sequence[Run], draws: int) -> list[Run]:
        """Those that have not been run, that failed, or whose bands had another number of draws."""

        def done(run: Run) -> bool:
            row = self._rows.get(run)
            return row is not None and row["status"] != "failed" and row["draws"] == _draws(run, draws)

        return [run for run in runs if not done(run)]

    def complete(self, runs: Sequence[Run], draws: int, jobs: int | None, executor: Any = None) -> None:
        """Carry out the missing runs, and write each down as it ends."""
        todo = self.missing(runs, draws)
        results = gphamil.sweep(
            functools.partial(perform, draws=draws, noise=self.noise), todo, executor=executor, jobs=jobs
        )
        progress = tqdm(results, total=len(runs), initial=len(runs) - len(todo), unit="run", mininterval=2)
        for index, scores in progress:
            run = todo[index]
            if isinstance(scores, gphamil.Failure):
                progress.write(f"{run} failed: {scores}")
                scores = {"status": "failed", "note": str(scores), "seconds": 0.0}
            self._rows[run] = (
                run._asdict() | {"draws": _draws(run, draws), "code": self.code, "noise": self.noise} | scores
            )
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(self._rows[run]))  # begins a line even after a broken one


def _draws(run: Run, draws: int) -> int:
    return draws if run.part in ("grid", "automatic") and run.method == "one_step" else 0
