"""results.json: a study's figures, for programs."""

import math
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._analysis.intervals import Coefficient
from .._analysis.mode_table import TABLED, Mode, Modes
from .._analysis.parameters import PerRun
from .._analysis.score import Score
from .._fit.backtest import Backtest
from . import words
from .study import Study

VERSION = 1


def results(study: Study, source: str, warnings: Sequence[str]) -> dict[str, Any]:
    """Where the runs differ, "modes" holds their means."""
    fit, level, verdict = study.fit, study.level, words.verdict(study)
    modes, listed = fit.modes(level), []
    for k, mode in enumerate(modes):
        entry = _mode(mode)
        if found := modes._across_runs(k):
            scatter = {"frequency": _interval(found[1].spread), "damping_ratio": _interval(found[2].spread)}
            entry = _mode(found[0]) | {"scatter": scatter}
        entry["amplitudes"] = [
            {"column": x.name, "amplitude": x.amplitude} | _mode(x.mode)
            for x in fit._quoted(level).amplitudes.get(k, ())
        ]
        listed.append(entry)
    each = modes.runs or {label: fit.modes(level, trajectory=r) for r, label in enumerate(fit._labels)}
    return {
        "version": VERSION,
        "gphamil": __version__,
        "file": source,
        "verdict": verdict.text,
        "grade": verdict.grade,
        "warnings": list(dict.fromkeys([*fit.warnings, *warnings])),
        "level": level,
        "time_unit": fit.records[0].units[0],
        "modes": listed,
        "runs": [{"run": label, "modes": _modes(own)} for label, own in each.items()],
        "parameters": {
            name: list(map(_interval, x)) if isinstance(x, PerRun) else _interval(x)
            for name, x in fit.parameters(level).items()
        },
        "held_out": study.held_out and _score(study.held_out.score),
        "backtest": _score(study.backtest.overall) if isinstance(study.backtest, Backtest) else None,
    }


def _number(x: float | None) -> float | None:
    return float(x) if x is not None and math.isfinite(x) else None


def _interval(x: Coefficient) -> dict[str, float | None]:
    return {"value": _number(x.value), "low": _number(x.low), "high": _number(x.high)}


def _mode(mode: Mode) -> dict[str, Any]:
    shape = {name: _interval(x) for name, x in mode.shape.items() if len(mode.shape) > 1}
    return {name: _interval(getattr(mode, name)) for name in TABLED} | {"shape": shape}


def _modes(modes: Modes) -> list[dict[str, Any]]:
    return list(map(_mode, modes))


def _score(score: Score) -> dict[str, float | None]:
    return {name: _number(getattr(score, name)) for name in ("error", "coverage", "crps", "sinusoid", "mean")}
