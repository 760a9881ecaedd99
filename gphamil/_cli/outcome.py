"""From a fit to a command's files and its last words. Everything is computed first, and then written at once."""

import argparse
import textwrap
from collections.abc import Callable, Mapping, Sequence

from .._beside import beside
from .._data.trajectory import Trajectory
from .._fit.fit import Fit
from .._report import page, words
from .._report.plan import Plan
from .._report.study import Study, carry_out
from .._storage.atomic import write_files
from . import arguments, files
from .console import Console


def deliver(
    plan: Plan,
    fit: Fit,
    labels: Sequence[str],
    later: Sequence[Trajectory | None],
    more: Callable[[Study], Mapping[str, bytes]],
    source: page.Source,
    options: argparse.Namespace,
    console: Console,
) -> None:
    """``more`` gives the files beside the forecast's table and the report."""
    law = beside(page.law, fit, plan)
    study = carry_out(plan, fit, labels, later, console.progress)
    console.progress("drawing the report")
    contents = {**more(study), arguments.TABLE: files.forecast_table(study)}
    contents[arguments.REPORT] = page.render(study, law, source, console.warnings)
    options.out.mkdir(parents=True, exist_ok=True)
    write_files({options.out / name: content for name, content in contents.items()})
    console.say(law()["summary"])
    for label, text in words.results(study):
        console.say(textwrap.fill(f"{label:<13}{text}", 110, subsequent_indent=" " * 13))
    console.say("\n" + textwrap.fill(words.verdict(study).text, 110, break_on_hyphens=False))
    console.say(f"Wrote {', '.join(contents)} in {options.out}")
