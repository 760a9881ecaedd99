"""From a fit to a command's files and its last words. Everything is computed first, and then written at once."""

import argparse
import dataclasses
import textwrap
from collections.abc import Callable, Mapping, Sequence

from .._fit.fit import Fit
from .._io.trajectory import Trajectory
from .._report import page, words
from .._report.plan import Plan
from .._report.study import Study, carry_out
from .._storage import netcdf
from . import arguments, files, shell
from .console import Console
from .output import Output


def deliver(
    plan: Plan,
    fit: Fit,
    later: Sequence[Trajectory | None],
    output: Output,
    options: argparse.Namespace,
    console: Console,
    more: Callable[[Study], Mapping[str, bytes]] = lambda study: {},
) -> None:
    """``more`` gives the files beside the fit, the forecast's table and the report."""
    saves = arguments.FIT in options.writes
    try:
        study = carry_out(plan, fit, later, console.progress)
    except ValueError as error:
        if not saves:
            raise
        [name] = output.write({arguments.FIT: netcdf.to_bytes(fit._contents)})
        raise ValueError(f"{error}. The fit is in {output.folder / name}, for gphamil forecast") from None
    fit._provenance = dataclasses.replace(fit._provenance, held_out=study.held_out)
    console.progress("drawing the report")
    contents = dict(more(study))
    if saves:
        contents[arguments.FIT] = netcdf.to_bytes(fit._contents)
    contents[arguments.TABLE] = files.forecast_table(study)
    contents[arguments.REPORT] = page.render(
        study, output.source, shell.without_folders(options), console.warnings
    )
    written = output.write(contents)
    console.say(fit.summary())
    for label, text in words.results(study):
        console.say(textwrap.fill(f"{label:<14}{text}", 110, subsequent_indent=" " * 14))
    console.say("\n" + textwrap.fill(words.verdict(study).text, 110, break_on_hyphens=False))
    console.say(f"Wrote {', '.join(written)} in {output.folder}")
