"""report.html: one page that needs no other file, no script and no network."""

from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from .._analysis.mode_table import Row
from .._analysis.summary import decisions, describe, describe_damper, with_unit
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from .._model.structure import Structure
from . import words
from .figures import Figures
from .plan import Plan
from .study import Study

_MOST_OUTLIERS = 20
_BALANCE_DRAWS = 32  # each is followed along the whole record, for three totals


def _law(fit: Fit, plan: Plan) -> dict[str, Any]:
    """What the page says of the system itself, which needs no forecast."""
    modes, driven = fit.modes(plan.level), any(part.drives for part in fit._posterior.best.structure)
    return {
        "modes": modes,
        "summary": fit.summary(),
        "equation": _equation(fit, plan.level),
        "dampers": [describe_damper(damper, fit._view.symbols) for damper in fit.damping()],
        "forcing": [describe(x) for x in fit.forcing().values()],
        "balance": driven and fit.energy_balance(min(plan.draws, _BALANCE_DRAWS), plan.seed),
        "physics": [row for row in fit._physics(plan.level) if row[0] in ("parameter", "formula")],
        "other_friction": str(Structure(term for term in fit._posterior.best.structure if term.damps)),
        "quoted": fit._quoted(plan.level),
        "headline": _headline(fit, plan.level),
    }


def _headline(fit: Fit, level: float) -> list[Row]:
    """Of the strongest mode: its mean over the runs, or its figures at the amplitudes that were reached."""
    modes, quoted = fit.modes(level), fit._quoted(level)
    k = modes.strongest
    if found := modes._across_runs(k):
        return [modes._row(f"mean of {len(modes.runs)} runs", found[0])]
    own = [row for row in quoted.rows if len(modes) == 1 or f"{row.label} ".startswith(f"mode {k + 1} ")]
    if k in quoted.amplitudes:
        return own[:2]
    return [row for row in own if row.label == "motion seen"] or own[:1] or quoted.rows[:1]


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": words.percent,
        "moment": words.time_in,
        "with_unit": with_unit,
        "g": "{:.3g}".format,
    }
    return environment.get_template(name)


def render(study: Study, figures: Figures, title: str, command: str, warnings: Sequence[str]) -> bytes:
    """The page. Jinja escapes every value, so that names from a user's file stay text."""
    fit, record = study.fit, study.fit.records[0]
    page = template("report.html").render(
        version=__version__,
        title=title,
        command=command,
        study=study,
        fit=fit,
        record=record,
        fitted=fit._view.fitted,
        decisions=decisions(fit._view, fit._posterior.frame, fit._findings),
        band=words.band_name(study.level),
        columns=_columns(fit),
        outliers=fit.outliers[:_MOST_OUTLIERS],
        notes=[*fit._provenance.notes, *fit._findings.notes],
        backtest=study.backtest if isinstance(study.backtest, Backtest) else None,
        tests=list(words.tests(study)),
        **figures._asdict(),
        **_law(fit, study.plan),
        verdict=words.verdict(study),
        warnings=warnings,
    )
    return page.encode("utf-8", "replace")  # a file's name need not be valid Unicode


def _equation(fit: Fit, level: float) -> str | None:
    try:
        return str(fit.equation(level))
    except ValueError:  # H is not a polynomial
        return None


def _columns(fit: Fit) -> list[tuple[str, str, int, float, float]]:
    """The name, unit, number of observations, spread and noise of each column that was measured."""
    record, counts = fit.records[0], sum(np.isfinite(x.readings).sum(0) for x in fit._view.cropped)
    spreads = fit._view.spreads(fit._findings.spreads)
    rows = zip(record.names[1:], record.units[1:], np.ravel(counts), spreads, fit.noise, strict=True)
    return [row for row in rows if row[2]]
