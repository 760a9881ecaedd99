"""Posterior draws as ArviZ's groups, in the user's names and units."""

from typing import Any

import numpy as np
import scipy.stats
import xarray as xr
from numpy.typing import ArrayLike

from .. import __version__, _limits
from .._arrays import Array, Floats
from .._checks.diagnostics import as_long_again
from .._errors import whole_number
from .._forecast.ensemble import Ensemble
from .._inference.evidence import OUTLIER_SPREAD, offsets, outlier_costs
from .._results import forces, polynomial
from .._results.parameters import parameter_values
from .._results.predictor import Predictor
from .sample import Sample

_TIMES = 200  # of the trajectory inside the record
_Variables = dict[str, tuple[tuple[str, ...], Array]]  # each with its own dimensions, after one of draws


def export(
    fit: Predictor, sample: Sample, t: ArrayLike | None, seed: int, trajectory: int, **inputs: Any
) -> Any:
    """An ``InferenceData`` under ArviZ 0.x, and a ``DataTree`` from 1.0 on."""
    import arviz

    frame, e, record = fit._posterior.frame, fit._posterior.best, fit._record(trajectory)
    view = fit._view
    own, shape, seed = view.swings[record], sample.x.shape[:2], whole_number(seed, "seed", 0)
    times = fit._times(as_long_again(own) if t is None else t, own)
    values = np.prod(shape) * (e.objective.data.values.size + (len(times) + _TIMES) * len(frame.scale))
    whole_number(int(values), "the number of draws × (readings + predictions)", 1, _limits.FORECAST_VALUES)
    x, noise, amplitudes = (a.reshape(-1, a.shape[-1]) for a in (sample.x, sample.noise, sample.amplitudes))
    noisy, tuned = np.ptp(noise, axis=0) > 0, np.ptp(amplitudes, axis=0) > 0
    ensemble = Ensemble.from_samples(frame, e, x.T, amplitudes[:, e.objective.features.groups], seed)
    inside = np.linspace(own.t[0], own.t[-1], _TIMES)
    readings = _Readings(fit, ensemble, noise)
    ends = [ensemble.readings(ensemble.inside(r.t[-1:], i)) for i, r in enumerate(view.swings)]

    posterior, labels = _system(fit, e.objective.split(x.T)[1])
    posterior["noise"] = ("measured",), (frame.scale * noise)[:, noisy]
    posterior["final_state"] = ("record", "component"), view.draws_to_columns(np.concatenate(ends, axis=1))
    posterior["amplitude"] = ("term",), amplitudes[:, tuned]
    drawn: dict[str, _Variables] = {
        "posterior": posterior,
        "sample_stats": {name: ((), value.ravel()) for name, value in sample.statistics.items()},
        "log_likelihood": {"readings": (("reading",), readings.log_likelihood())},
        "posterior_predictive": {
            "readings": (("reading",), readings.replicas(np.random.default_rng([seed, 1])))
        },
        "predictions": {
            "trajectory": (
                ("record_time", "component"),
                view.draws_to_columns(ensemble.readings(ensemble.inside(inside, record))),
            ),
            "forecast": (
                ("time", "component"),
                fit._forecast(fit._onward(times, ensemble, record, **inputs)).readings.samples,
            ),
        },
    }
    names, units = (
        frame.padded(np.array(labels[1:])) for labels in (view.fitted[0].names, view.fitted[0].units)
    )
    terms = np.array(_distinct([str(part) for part in e.form]))
    # Units are attributes, as ArviZ 1 cannot summarise variables whose secondary coordinates differ.
    axes = {
        "component": (np.array(own.names[1:]), list(own.units[1:])),
        "measured": (names[noisy], units[noisy].tolist()),
        "time": (times, own.units[0]),
        "record_time": (inside, own.units[0]),
    }
    labels |= {name: (name, ticks, {"units": unit}) for name, (ticks, unit) in axes.items()}
    labels |= {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), "record": np.arange(len(ends))}
    coords = xr.Coordinates(labels | readings.coords() | {"term": terms[tuned]})
    groups = {
        group: {
            name: (("chain", "draw", *dims), value.reshape(shape + value.shape[1:]))
            for name, (dims, value) in variables.items()
            if value.size
        }
        for group, variables in drawn.items()
        if variables
    }
    groups["observed_data"] = {"readings": (("reading",), readings.values)}
    groups["constant_data"] = {"outlier": (("reading",), readings.outliers)}
    about = {
        "inference_library": "gphamil",
        "inference_library_version": __version__,
        "method": sample.method,
    }
    datasets: dict[str, Any] = {
        group: _labelled(xr.Dataset(variables, attrs=about), coords) for group, variables in groups.items()
    }
    return (
        arviz.InferenceData(**datasets)
        if arviz.__version__.startswith("0.")
        else xr.DataTree.from_dict(datasets)
    )


def _labelled(dataset: xr.Dataset, coords: xr.Coordinates) -> xr.Dataset:
    return dataset.assign_coords(
        {name: c.variable for name, c in coords.items() if c.dims[0] in dataset.dims}
    )


def _distinct(labels: list[str]) -> list[str]:
    return [f"{x} ({labels[:i].count(x) + 1})" if labels.count(x) > 1 else x for i, x in enumerate(labels)]


def _system(fit: Predictor, w: Floats) -> tuple[_Variables, dict[str, Any]]:
    """H and the friction for weights (draws, F), with their dimensions' labels."""
    e, o, names = fit._posterior.best, fit._posterior.best.objective, fit._view.symbols
    if polynomial.is_polynomial(e):
        table = {polynomial.name_of(term, names): c for term, c in polynomial.coefficients(e, w).items()}
        # Without momenta, the gauge holds the first mass at 1.
        table = {name: c for name, c in table.items() if len(c) == 1 or np.ptp(c) > 1e-14 * np.abs(c).max()}
        variables: _Variables = {"coefficient": (("monomial",), _side_by_side(table, len(w)))}
        labels: dict[str, Any] = {"monomial": list(table)}
    else:
        count = o.dynamics.free
        owners = [str(o.form[group]) for group in o.features.groups[:count]]
        variables = {"weights": (("weight",), w[:, :count])}
        labels = {"weight": _distinct(owners)}

    dampers = forces.damping_values(e, w)
    tables = {
        ("forcing", "figure"): forces.forcing_values(e, names, fit.records[0].input_names, w),
        ("damping", "damper"): dict(
            zip(
                _distinct([forces.damper_name(*key, names) for key in dampers]),
                np.maximum([*dampers.values()], 0),
                strict=True,
            )
        ),
        ("parameter", "name"): {
            name + f" ({run})" * (x.shape[1] > 1): x[:, run]
            for name, x in parameter_values(e, w).items()
            for run in range(x.shape[1])
        },
    }
    for (variable, axis), table in tables.items():
        variables[variable], labels[axis] = ((axis,), _side_by_side(table, len(w))), list(table)
    return variables, labels


def _side_by_side(table: dict[str, Floats], draws: int) -> Floats:
    return np.reshape(list(table.values()), (-1, draws)).T


class _Readings:
    """Every observed cell, outliers included, so that any two fits of the same data have the same cells."""

    def __init__(self, fit: Predictor, ensemble: Ensemble, noise: Floats) -> None:
        self._fit, frame, best = fit, ensemble.frame, fit._posterior.best
        o, data = best.objective, best.objective.data
        self._rows, self._columns = cells = np.nonzero(data.seen)
        self.values, self.outliers = frame.to_user(data.values)[cells], data.outliers[cells]
        self._means = frame.to_user(ensemble.gather(lambda batch: o.predicted(batch.u, batch.w)))[
            :, self._rows, self._columns
        ]
        self._noise = (frame.scale * noise)[:, self._columns] * np.broadcast_to(
            data.relative, data.seen.shape
        )[cells]
        self._shares = np.where(self.outliers, 1.0, data.shares[cells])
        self._offsets = np.where(
            data.outliers, -outlier_costs(data.outliers), offsets(best.local, frame.scale)
        )[cells]

    def log_likelihood(self) -> Floats:
        """(draws, cells), discounted as in the posterior. An outlier has the evidence's broad, rare distribution."""
        broad = OUTLIER_SPREAD * self._fit._findings.spreads[self._columns]
        spread = np.where(self.outliers, broad, self._noise)
        return self._shares * scipy.stats.norm.logpdf(self.values, self._means, spread) + self._offsets

    def replicas(self, rng: np.random.Generator) -> Floats:
        return rng.normal(self._means, self._noise)

    def coords(self) -> dict[str, Any]:
        frame, data = self._fit._posterior.frame, self._fit._posterior.best.objective.data
        records = np.repeat(np.arange(len(data.times)), [len(t) for t in data.times])[self._rows]
        return {
            "reading": np.arange(len(self._rows)),
            "reading_time": (
                "reading",
                frame.origins[records] + frame.time * np.concatenate(data.times)[self._rows],
            ),
            "reading_component": (
                "reading",
                frame.padded(np.array(self._fit._view.fitted[0].names[1:]))[self._columns],
            ),
            "reading_record": ("reading", records),
        }
