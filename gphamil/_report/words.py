"""A study in words, for the terminal and the page alike."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from .._analysis.score import Score
from .._analysis.summary import with_unit
from .._fit.backtest import Backtest
from .._io import time_text
from .._io.trajectory import Trajectory
from .study import Study

_SHORTFALL = 0.85  # of the band's probability; a lower coverage is worth a word of doubt
_USELESS = 0.5  # an error, in standard deviations of the observations; a guess of their mean scores 1
_BEATEN = 2 / 3  # of the fit's error; a sinusoid under this, by more than a trifle, did clearly better
_TRIFLE = 0.005  # standard deviations of the observations
_OVERRUN = 0.01  # of a test's reach; a forecast that is longer by less would print as equally long


class Verdict(NamedTuple):
    grade: Literal["good", "doubtful", "bad"]
    text: str


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def time_in(t: float, record: Trajectory) -> str:
    return time_text.time_text(t, record.t[-1] - record.t[0])


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def band_name(level: float) -> str:
    return f"{100 * level:g}% band"


def verdict(study: Study) -> Verdict:
    """One short sentence, with the worst news. `tests` has the numbers behind it."""
    if study.fit.warnings:
        return Verdict("bad", f"Do not rely on this forecast: {_first_clause(study.fit.warnings[0])}.")
    if max(run.path.lost.max() for run in study.runs) > (1 - study.level) * study.plan.draws:
        return Verdict("bad", "Do not rely on this forecast to its end: too many of its draws escape.")
    score, level = None, study.level
    if study.held_out:
        score, level = study.held_out.score, study.held_out.level
    elif isinstance(study.backtest, Backtest):
        score = study.backtest.overall
    narrow = score is not None and score.coverage < _SHORTFALL * level
    if score is not None and score.mean is not None and not score.error < score.mean + _TRIFLE:
        return Verdict("bad", "Do not rely on this forecast: it did worse than a guess of the mean.")
    if score is not None and score.error > _USELESS:
        if narrow:
            return Verdict("bad", "Do not rely on this forecast: it was far off, and its band did not hold.")
        return Verdict("doubtful", "The forecast says little: it was far off, as its wide band allows.")
    if failed := next((check for check in study.checks if not check.passed), None):
        return Verdict("doubtful", f"Treat the band with care: the {failed.name} check failed.")
    if narrow:
        return Verdict("doubtful", "The band may be too narrow: it held too few of the observations.")
    if score is None:
        return Verdict(
            "doubtful", "The fit passed its checks, but no forecast was tested against observations."
        )
    if _is_beaten(score):
        return Verdict("doubtful", "A damped sinusoid did clearly better than the fit.")
    return Verdict("good", "The fit passed its checks.")


def _is_beaten(score: Score) -> bool:
    return score.sinusoid is not None and score.sinusoid < min(_BEATEN * score.error, score.error - _TRIFLE)


def _baselines(score: Score, show: Callable[[float], str]) -> str:
    errors = {"damped sinusoid": score.sinusoid, "mean": score.mean}
    return ", ".join(f"{name} {show(error)}" for name, error in errors.items() if error is not None)


def _reaches(study: Study) -> Iterator[str]:
    """How far ahead each test reached, and whether a forecast runs on past them."""
    back = study.backtest.reach if isinstance(study.backtest, Backtest) else 0.0
    tests = {"the held-out rows": study.held_out.reach if study.held_out else 0.0, "the backtest": back}
    reached = [f"{name} reached {_ahead(reach, study)}" for name, reach in tests.items() if reach]
    if not reached:
        return
    yield " and ".join(reached)
    saved = 0.0 if any(run.score for run in study.runs) else tests["the held-out rows"]
    run = max(study.runs, key=lambda run: run.length - max(run.reach, saved, back))
    if run.length > (1 + _OVERRUN) * (reach := max(run.reach, saved, back)):
        whose = f" of the group {run.label!r}" if len(study.runs) > 1 else ""
        tested = with_unit(reach, study.fit.records[0].units[0])
        yield f"the forecast{whose} runs {_ahead(run.length, study)} and is untested beyond {tested}"


def _ahead(time: float, study: Study) -> str:
    return f"{with_unit(time, study.fit.records[0].units[0])} ahead"


def _first_clause(text: str) -> str:
    return re.split(r"[.:;,] | at \S+ = ", text, maxsplit=1)[0].removesuffix(".")


def results(study: Study) -> Iterator[tuple[str, str]]:
    """Labelled lines to follow the verdict."""
    record = study.fit.records[0]
    first, last = min(run.table.t[0] for run in study.runs), max(run.table.t[-1] for run in study.runs)
    rows = sum(len(run.table.t) for run in study.runs)
    span = (
        f"{record.names[0]} = {time_in(first, record)} to {time_in(last, record)} {record.units[0]}".rstrip()
    )
    yield "forecast", f"{_counted(rows, 'row')} from {span}; {study.plan.draws:,} draws"
    yield from tests(study)


def tests(study: Study) -> Iterator[tuple[str, str]]:
    """The numbers behind the verdict."""
    if lost := max(run.path.lost.max() for run in study.runs):
        yield "lost draws", f"{lost} of {study.plan.draws} escape"
    for check in study.checks:
        if not check.passed and check.text not in study.fit.warnings:
            yield "failed check", f"{check.name}: {check.text}"
    if all(check.passed for check in study.checks):
        yield "checks", "all passed"
    if isinstance(study.backtest, Backtest):
        ahead = _ahead(study.backtest.reach, study)
        yield "backtest", f"{_scored(study.backtest.overall, study.level)}, up to {ahead}"
        yield from _to_beat(study.backtest.overall)
    elif study.plan.backtest:
        yield "backtest", f"not run: {study.backtest}"
    if held_out := study.held_out:
        groups = [(run.label, run.score) for run in study.runs if run.score and len(study.runs) > 1]
        yield "held out", _scored(held_out.score, held_out.level)
        yield from (("", f"{label}: {_scored(score, study.level)}") for label, score in groups)
        yield from _to_beat(held_out.score, groups)
    if reaches := list(_reaches(study)):
        yield "reach", "; ".join(reaches)


def _scored(score: Score, level: float) -> str:
    return (
        f"error {score.error:.3g}, coverage {score.coverage:.2f} of the {band_name(level)}, "
        f"CRPS {score.crps:.3g}; {_counted(score.count, 'observation')}"
    )


def _to_beat(whole: Score, groups: Sequence[tuple[str, Score]] = ()) -> Iterator[tuple[str, str]]:
    """The baselines' errors, to go under the fit's."""
    for name, score in [("", whole), *((f"{label}: ", score) for label, score in groups)]:
        errors = _baselines(score, "{:.3g}".format) or "none, for a scored position has no fitted observation"
        yield "" if name else "  to beat", name + errors
