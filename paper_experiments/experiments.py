"""Carrying out one run. Errors are in percent; a forecast that escaped has none."""

import dataclasses
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import gphamil
from gphamil import metrics, systems

from .protocol import (
    FUTURE,
    PLOTTED,
    SEEDS,
    TIGHT,
    TIMES,
    TRAINING,
    Floats,
    Run,
    observed,
    truth,
    variables,
)

Scores = dict[str, Any]
_Outcome = tuple["gphamil.Fit", Scores]  # named late, so that JAX loads in the workers alone
_TIGHTENING = 1e-3  # on the standard deviations, so a millionth on the nuggets


def perform(run: Run, draws: int, noise: float = 0.0) -> Scores:
    """The run's scores, with how it ended. With no ``draws`` there are no bands.

    The observations get Gaussian ``noise``, in standard deviations of each column.
    """
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gphamil.FitWarning)
        fit, scores = _PARTS[run.part](run, draws, noise)
    messages = dict.fromkeys(str(w.message) for w in caught if w.category is gphamil.FitWarning)
    status = "escaped" if scores.pop("escaped", False) else "ok" if fit.converged else "not converged"
    return {"status": status, "note": "; ".join(messages), "seconds": time.process_time() - start, **scores}


def _grid(run: Run, draws: int, noise: float) -> _Outcome:
    y, seen = truth(run.system), observed(run.sparsity, run.seed)
    fit = gphamil.fit(_record(TIMES[TRAINING], y[TRAINING], noise, run.seed)[seen], _paper(run), run.method)
    path = _path(fit)
    scores = _errors(run, [y], [path], [seen]) | _physics(fit, run, y[TRAINING], path[FUTURE])
    plotted = run.seed == 0 and run.sparsity in PLOTTED
    curves = {"path": path}
    if run.method == "one_step" and draws:
        forecast = fit.forecast(TIMES[FUTURE], draws, run.seed)
        scores |= _bands(forecast, y[FUTURE])
        if plotted:
            inside = fit.smooth(TIMES[TRAINING], draws, run.seed)
            curves["band"] = np.concatenate([inside.band(0.9), forecast.band(0.9)], axis=1)
    if plotted:
        scores["curves"] = {name: values.round(5).tolist() for name, values in curves.items()}
    return fit, scores


def _trajectories(run: Run, draws: int, noise: float) -> _Outcome:
    ys = [truth(run.system, r) for r in range(run.size)]
    masks = [observed(run.sparsity, run.seed + SEEDS * r) for r in range(run.size)]
    records = [
        _record(TIMES[TRAINING], y[TRAINING], noise, run.seed + SEEDS * r)[masks[r]] for r, y in enumerate(ys)
    ]
    fit = gphamil.fit(records, _paper(run), run.method)
    return fit, _errors(run, ys, [_path(fit, r) for r in range(run.size)], masks)


def _automatic(run: Run, draws: int, noise: float) -> _Outcome:
    y, seen = truth(run.system, tolerance=1e-12), observed(run.sparsity, run.seed)
    fit = gphamil.fit(_record(TIMES[TRAINING], y[TRAINING], noise, run.seed)[seen])
    ahead = fit.simulate(TIMES[FUTURE])
    scores = _compare(y[FUTURE], ahead, "extrapolation") | _physics(fit, run, y[TRAINING], ahead)
    if draws:
        scores |= _bands(fit.forecast(TIMES[FUTURE], draws, run.seed), y[FUTURE])
    return fit, scores


def _convergence(run: Run, draws: int, noise: float) -> _Outcome:
    """The theorem's norms: L² for q and p, and the largest error of ∇H along the trajectory."""
    system, model, end = systems.PAPER[run.system], _paper(run), TIMES[TRAINING][-1]
    if run.method == TIGHT:
        model = dataclasses.replace(model, noise=_TIGHTENING * model.noise, slack=_TIGHTENING * model.slack)
    t, fine = np.linspace(0, end, run.size), np.linspace(0, end, 997)
    fit = gphamil.fit(
        _record(t, system.simulate(t), noise, run.seed), model, run.method.removesuffix("_tight")
    )
    y = system.simulate(fine)
    exact, found, field = variables(y), variables(fit.reconstruct(fine)), system.vector_field(y)
    missed = np.linalg.norm(fit.vector_field(y) - field, axis=1).max() / np.linalg.norm(field, axis=1).max()
    errors = {name: 100 * metrics.relative_error(exact[name], found[name]) for name in exact}
    return fit, {"fill_distance": np.diff(t).max() / 2, "gradient": 100 * missed, **errors}


_PARTS = {"grid": _grid, "trajectories": _trajectories, "automatic": _automatic, "convergence": _convergence}


def _paper(run: Run) -> "gphamil.Model":
    return gphamil.Model.paper(run.kernel, collocation=TIMES[TRAINING])


def _record(t: Floats, y: Floats, noise: float, seed: int) -> gphamil.Trajectory:
    errors = noise * y.std(0) * np.random.default_rng([seed, 1]).standard_normal(y.shape)
    return gphamil.Trajectory(t, **variables(y + errors))


def _path(fit: "gphamil.Fit", trajectory: int = 0) -> Floats:
    """The reconstruction and then the forecast from its end, at all of `TIMES`."""
    inside = fit.reconstruct(TIMES[TRAINING], trajectory)
    return np.vstack([inside, fit.simulate(TIMES[FUTURE], trajectory=trajectory)])


def _errors(
    run: Run, truths: Sequence[Floats], paths: Sequence[Floats], masks: Sequence[np.ndarray]
) -> Scores:
    """Of all trajectories, stacked. Where nothing is hidden, interpolation is scored at every time."""
    y, path, hidden = np.array(truths), np.array(paths), ~np.array(masks)
    if run.method == "two_step":  # the paper keeps the observed states, so its entry at sparsity 0 is 0
        path[:, TRAINING][~hidden] = y[:, TRAINING][~hidden]
    scored = hidden if hidden.any() else ~hidden
    inside = _compare(y[:, TRAINING][scored], path[:, TRAINING][scored], "interpolation")
    return inside | _compare(np.vstack(y[:, FUTURE]), np.vstack(path[:, FUTURE]), "extrapolation")


def _compare(y: Floats, prediction: Floats, region: str) -> Scores:
    if not np.isfinite(prediction).all():
        return {"escaped": True}
    exact, found = variables(y), variables(prediction)
    return {
        f"{name}_{region}_{metric}": 100 * metrics.relative_error(exact[name], found[name], convention=metric)
        for name in exact
        for metric in ("tables", "text")
    }


def _physics(fit: "gphamil.Fit", run: Run, along: Floats, ahead: Floats) -> Scores:
    """∇H and H along the true trajectory, and the true H along the forecast."""
    system = systems.PAPER[run.system]
    energy = float(system.hamiltonian(along[0]) - system.hamiltonian(0 * along[0]))  # above that at rest
    scores = {
        "gradient": 100 * metrics.relative_error(system.vector_field(along), fit.vector_field(along)),
        "hamiltonian": 100 * np.std(fit.hamiltonian(along) - system.hamiltonian(along)) / energy,
    }
    if np.isfinite(ahead).all():
        scores["drift"] = 100 * metrics.energy_drift(system.hamiltonian(ahead), energy)
    return scores


def _bands(forecast: "gphamil.Forecast", y: Floats) -> Scores:
    """Width and CRPS are in percent of the truth's RMS. In the CRPS a lost draw stands at the median."""
    scores: Scores = {"lost_draws": int(forecast.lost.max())}
    if not np.isfinite(forecast.median).all():
        return scores
    samples = np.where(np.isnan(forecast.samples), forecast.median, forecast.samples)
    exact, low, high, drawn = map(variables, (y, *forecast.band(0.9), samples))
    for name, values in exact.items():
        size = np.sqrt(np.mean(values**2))
        scores[f"{name}_coverage"] = metrics.coverage(values, low[name], high[name])
        scores[f"{name}_width"] = 100 * np.mean(high[name] - low[name]) / size
        scores[f"{name}_crps"] = 100 * metrics.crps(values, drawn[name]) / size
    return scores
