"""The modes of many files, as the rows of modes.csv and as one page that links to each report."""

import math
import urllib.parse
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from .._analysis.intervals import Coefficient
from .._analysis.mode_table import TABLED, Mode, per
from .._plots.style import named
from . import figures
from .page import template

COLUMNS = (
    "file",
    "run",
    "mode",
    *(name + end for name in TABLED for end in ("", "_low", "_high")),
    "verdict",
)


class Outcome(NamedTuple):
    """What became of one file."""

    file: str
    report: str  # its path from the overview
    results: Mapping[str, Any] | None  # as in results.json
    error: str = ""


class Line(NamedTuple):
    outcome: Outcome
    run: str = ""
    number: int | None = None
    mode: Mode | None = None

    @property
    def verdict(self) -> str:
        return self.outcome.results["verdict"] if self.outcome.results else self.outcome.error

    @property
    def cells(self) -> list[object]:
        values = self.mode._columns().values() if self.mode else [math.nan] * 3 * len(TABLED)
        return [self.outcome.file, self.run, self.number or "", *values, self.verdict]


def lines(outcomes: Sequence[Outcome]) -> Iterator[Line]:
    """One for each file, run and mode; and one for a file that failed."""
    for outcome in outcomes:
        if outcome.results is None:
            yield Line(outcome)
            continue
        for run in outcome.results["runs"]:
            for k, mode in enumerate(run["modes"], 1):
                yield Line(
                    outcome,
                    run["run"],
                    k,
                    Mode(shape={}, **{name: _interval(name, mode[name]) for name in TABLED}),
                )


def _interval(name: str, x: Mapping[str, float | None]) -> Coefficient:
    """JSON has no infinity. A lower end that has none lies below a finite value."""
    value, high = (math.inf if x[key] is None else x[key] for key in ("value", "high"))
    low = x["low"] if x["low"] is not None else math.inf if x["value"] is None else -math.inf
    return Coefficient(name, value, low, high)  # type: ignore[arg-type]


def render(outcomes: Sequence[Outcome], command: str) -> bytes:
    listed = list(lines(outcomes))
    fitted = [x.results for x in outcomes if x.results]
    several = {name: len({getattr(x, name) for x in listed if x.mode}) > 1 for name in ("run", "number")}
    drawn = [x for x in listed if x.mode]
    units, images = {x["time_unit"] for x in fitted}, []
    if drawn and len(units) == 1:
        labels = [
            x.outcome.file + f", run {x.run}" * several["run"] + f", mode {x.number}" * several["number"]
            for x in drawn
        ]
        names = {named("frequency", per(*units)): "frequency", "damping ratio": "damping_ratio"}
        values = {text: np.array([getattr(x.mode, name)[1:] for x in drawn]) for text, name in names.items()}
        images = figures.by_file(labels, values)
    page = template("overview.html").render(
        version=__version__,
        command=command,
        lines=listed,
        files=len(outcomes),
        grades=[x["grade"] for x in fitted],
        level=fitted[0]["level"] if fitted else None,
        varying=sum(any(mode["amplitudes"] for mode in x["modes"]) for x in fitted),
        several=several,
        images=images,
        link=lambda x: "./" + urllib.parse.quote(x.outcome.report, errors="surrogateescape"),
    )
    return page.encode("utf-8", "replace")
