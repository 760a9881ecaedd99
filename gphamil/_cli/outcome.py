"""From a fit to a command's files and its last words. Everything is computed first, and then written at once."""

import argparse
import dataclasses
import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._fit.fit import Fit
from .._io.trajectory import Trajectory
from .._report import numbers, page, words
from .._report.figures import Figures
from .._report.plan import Plan
from .._report.results import results
from .._report.study import Study, carry_out
from .._storage import netcdf
from . import arguments, files, request, shell
from .console import Console
from .helper import Helper
from .output import Output


def deliver(
    plan: Plan,
    fit: Fit,
    later: Sequence[Trajectory | None],
    output: Output,
    options: argparse.Namespace,
    console: Console,
    helper: Helper,
    more: Callable[[Study], Mapping[str, bytes]] = lambda study: {},
) -> dict[str, Any]:
    """``more`` gives the files beside the usual ones. Returns what results.json holds, if that is written."""
    saves = arguments.FIT in options.writes
    try:
        study = carry_out(plan, fit, later, console.progress, helper.start)
    except ValueError as error:
        if not saves:
            raise
        [name] = output.write({arguments.FIT: netcdf.to_bytes(fit._contents)})
        raise ValueError(f"{error}. The fit is in {output.folder / name}, for gphamil forecast") from None
    fit._provenance = dataclasses.replace(fit._provenance, held_out=study.held_out)
    console.progress("drawing the report")
    contents = dict(more(study))
    figures, found = Figures.of(study), {}
    if saves:
        contents[arguments.FIT] = netcdf.to_bytes(fit._contents)
        found = results(study, output.source, console.warnings) | {"request": request.fingerprint(options)}
        contents[arguments.RESULTS] = json.dumps(found, indent=1, allow_nan=False).encode()
    contents[arguments.TABLE] = files.forecast_table(study)
    contents[arguments.REPORT] = page.render(
        study, figures, output.source, shell.without_folders(options), console.warnings
    )
    count = len(contents)
    for image in figures.images:
        contents[f"{arguments.FIGURES}/{image.name}.svg"] = image.svg
        contents[f"{arguments.FIGURES}/{image.name}.csv"] = files.table(numbers.COLUMNS, image.numbers)
    written = output.write(contents)
    console.say(fit.summary())
    console.say("\n" + textwrap.fill(words.verdict(study).text, 110, break_on_hyphens=False))
    for label, text in words.results(study):
        console.say(textwrap.fill(f"{label:<14}{text}", 110, subsequent_indent=" " * 14))
    moved = [name for name in written[count:] if name not in contents]
    console.say(f"Wrote {', '.join([*written[:count], *moved, f'{arguments.FIGURES}/'])} in {output.folder}")
    return found
