"""report.html: one page that needs no other file, no script and no network."""

import importlib.resources
from collections.abc import Sequence
from typing import NamedTuple

import jinja2
import numpy as np

from .. import __version__
from .._fit.backtest import Backtest
from .._fit.fit import Fit
from .._results.intervals import written
from .._results.modes import per
from .._results.summary import decisions, describe, describe_damper, with_unit
from . import figures, words
from .study import Study

_MOST_OUTLIERS = 20


class Source(NamedTuple):
    """Where a study came from: the data's name, the command, and what was assumed in reading."""

    title: str
    command: str
    notes: Sequence[str]


def render(study: Study, source: Source, warnings: Sequence[str]) -> bytes:
    """The page. Jinja escapes every value, so that names from a user's file stay text."""
    fit, record = study.fit, study.fit.records[0]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "percent": words.percent,
        "moment": words.moment,
        "with_unit": with_unit,
        "written": written,
        "per": per,
        "g": "{:.3g}".format,
    }
    template = importlib.resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        version=__version__,
        source=source,
        study=study,
        fit=fit,
        record=record,
        fitted=fit._view.fitted,
        decisions=decisions(fit._view, fit._posterior.frame),
        verdict=words.verdict(study),
        band=words.band_name(study),
        backtest=study.backtest if isinstance(study.backtest, Backtest) else None,
        timelines=[(run, list(figures.timelines(study, run))) for run in study.runs[: figures.MOST_RUNS]],
        portraits=figures.portraits(study),
        hamiltonians=figures.hamiltonians(study),
        calibration=figures.calibration(study),
        backtest_figures=figures.backtest(study),
        equation=_equation(fit, study.level),
        columns=_columns(fit),
        dampers=[describe_damper(damper, fit._view.symbols) for damper in fit.damping()],
        forcing=[describe(x) for x in fit.forcing().values()],
        balance=fit.forcing() and fit.energy_balance(min(study.plan.draws, 1000), study.plan.seed),
        outliers=fit.outliers[:_MOST_OUTLIERS],
        modes=(modes := fit.modes(study.level)),
        physics=[
            (label, text) for label, text in fit._physics(study.level) if label in ("parameter", "formula")
        ],
        backbones=figures.backbones(study, len(modes) * (not modes.goes_round)),
        remainders=figures.remainders(study),
        notes=[*source.notes, *fit._findings.notes],
        warnings=warnings,  # last, for drawing may add to them
    )
    return page.encode("utf-8", "replace")  # a file's name need not be valid Unicode


def _equation(fit: Fit, level: float) -> str | None:
    try:
        return fit.equation(level)
    except ValueError:  # H is not a polynomial
        return None


def _columns(fit: Fit) -> list[tuple[str, str, int, float, float]]:
    """The name, unit, number of readings, spread and noise of each column that was measured."""
    record, counts = fit.records[0], sum(np.isfinite(x.readings).sum(0) for x in fit._view.swings)
    spreads = fit._view.spreads(fit._findings.spreads)
    rows = zip(record.names[1:], record.units[1:], np.ravel(counts), spreads, fit.noise, strict=True)
    return [row for row in rows if row[2]]
