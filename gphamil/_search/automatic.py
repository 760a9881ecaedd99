"""The automatic fit, from records to a posterior."""

from collections.abc import Callable, Sequence

import numpy as np

from .._data.trajectory import Trajectory
from .._inference.estimate import Estimate, Posterior, Ranked, Status
from .._inference.lbfgs import minimize
from .._model.settings import Model
from .._model.structure import describe, terms_of
from . import noise, windows
from .candidates import Terms
from .scaling import scale
from .selection import Selection, terms_in
from .tuning import LEAST_NOISE, Rules, Trial

_UNAMBIGUOUS = 0.003  # a fit this close is in the right basin
_MOST_MODELS = 3
_LEAST_PROBABILITY = 0.04


def search(
    records: Sequence[Trajectory],
    model: Model,
    momenta: bool,
    report: Callable[[str], None],
    form: Terms | None = None,
) -> Posterior:
    """Learn everything that ``model`` leaves unset; given a ``form``, only its numbers."""
    data = scale(records, model._angles(records[0].names[1 : 1 + records[0].m]), momenta)
    rules = Rules.of(data, model)
    kernel = None if model.kernel is None else terms_of(model.kernel, data.frame)

    def fresh() -> Selection:
        return Selection(rules, kernel, model.friction, report)

    window = windows.first(data, rules)
    rivals: list[Selection] = []
    for start in windows.starts(data, rules, window):
        rival = fresh()
        rival.begin(*start)
        # Starts that end in the same place need not be followed twice.
        if rival.trials and all(abs(rival.best.log_evidence - r.best.log_evidence) > 1 for r in rivals):
            rivals.append(rival)
            if rival.best.level(rules) < _UNAMBIGUOUS:
                break
    selection = fresh()
    for rival in sorted(rivals, key=lambda r: -r.best.log_evidence):
        rival.scout(selection.best.log_evidence if selection.trials else -np.inf)
        if not selection.trials or rival.best.log_evidence > selection.best.log_evidence:
            selection = rival
        if selection.best.level(rules) < _UNAMBIGUOUS:
            break
    if not selection.trials:
        raise ValueError("no model could be fitted: the equations were singular from every start")
    if form is None:
        selection.explore()
    else:
        selection.attempt(form, selection.best)
        selection.try_model_error()

    while not windows.is_whole(data, window):
        wider = windows.widened(data, window)
        earlier, selection = selection, fresh()
        start = windows.extend(data, rules, earlier.best, window, wider)
        _revisit(selection, earlier, _with_memory(start) or start, 1 if earlier.exact else 2)
        window = wider
    if start_again := _with_memory(selection.best):
        earlier, selection = selection, fresh()
        _revisit(selection, earlier, start_again, _MOST_MODELS)

    report("the final MAP")
    ranked = selection.ranked
    odds = np.exp([trial.log_evidence - ranked[0].log_evidence for trial in ranked[:_MOST_MODELS]])
    odds = odds[odds > _LEAST_PROBABILITY * odds.sum()]
    estimates = [
        _polished(trial, float(share)) for trial, share in zip(ranked, odds / odds.sum(), strict=False)
    ]
    ranking = (Ranked(describe(terms_in(t)) + " + model error" * t.imperfect, t.log_evidence) for t in ranked)
    return Posterior(data.frame, tuple(estimates), tuple(ranking))


def _with_memory(trial: Trial) -> Trial | None:
    """The trial with its readings discounted for correlated noise, if that changes much."""
    o = trial.objective
    memory = noise.memory(o.data, o.split(trial.x)[0])
    if np.abs(np.log(memory / o.data.memory)).max() < 0.4 or o.noise.min() < 10 * LEAST_NOISE:
        return None
    return Trial(o.replace(data=o.data.replace(memory=memory)), trial.x, imperfect=trial.imperfect)


def _revisit(selection: Selection, earlier: Selection, start: Trial, count: int) -> None:
    """Fit the leading forms again on other observations."""
    for trial in earlier.ranked[:count]:
        selection.attempt(terms_in(trial), selection.best if selection.trials else start)
    if not selection.trials:
        raise ValueError("the model of the record's beginning could not be extended to the whole of it")
    selection.try_model_error()


def _polished(trial: Trial, probability: float) -> Estimate:
    o = trial.objective
    result = minimize(o.value_and_gradient, o.factorize, trial.x, aim=0.01, accept=0.3, max_iterations=100)
    status = Status(result.converged, result.iterations, result.decrement)
    return Estimate(
        o, result.x, status, trial.log_evidence, probability, max(trial.freedom, 3.0), trial.imperfect
    )
