"""report.html: one page that needs no other file, no script and no network."""

import importlib.resources
from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from .._analysis.intervals import written
from .._analysis.modes import per
from .._analysis.summary import decisions, describe, describe_damper, with_unit
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from . import figures, words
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
        "backbones": figures.backbones(fit, plan.level, len(modes) * (not modes.goes_round)),
        "remainders": figures.remainders(fit, plan.level),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "percent": words.percent,
        "moment": words.time_in,
        "with_unit": with_unit,
        "written": written,
        "per": per,
        "g": "{:.3g}".format,
    }
    text = importlib.resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(text)


def render(study: Study, title: str, command: str, warnings: Sequence[str]) -> bytes:
    """The page. Jinja escapes every value, so that names from a user's file stay text."""
    fit, record = study.fit, study.fit.records[0]
    page = _template().render(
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
        timelines=[(run, list(figures.timelines(study, run))) for run in study.runs[: figures.MOST_RUNS]],
        backtest=study.backtest if isinstance(study.backtest, Backtest) else None,
        backtest_figures=figures.backtest(study),
        portraits=figures.portraits(study),
        hamiltonians=figures.hamiltonians(study),
        calibration=figures.calibration(study),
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
