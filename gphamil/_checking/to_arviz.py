"""Posterior draws as ArviZ's groups, in the user's names and units."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import __version__
from .._analysis import forces, modes, polynomial
from .._analysis.parameters import parameter_values
from .._analysis.predictor import Predictor
from .._base import limits
from .._base.arrays import Array, Floats
from .._base.errors import whole_number
from .._inference.estimate import ABSENT
from .._model.likelihood import tails
from .._simulate.ensemble import Batch, Ensemble
from .diagnostics import as_long_again
from .sample import Sample, perturbations

_TIMES = 200  # of the trajectory inside the record
_Variables = dict[str, tuple[tuple[str, ...], Array]]  # each with its own dimensions, after one of draws


def export(
    fit: Predictor, sample: Sample, t: ArrayLike | None, seed: int, trajectory: int, **inputs: Any
) -> Any:
    """An ``InferenceData`` under ArviZ 0.x, and a ``DataTree`` from 1.0 on."""
    import arviz

    frame, e, record = fit._posterior.frame, fit._posterior.best, fit._record(trajectory)
    view = fit._view
    own, shape, ensemble, noise = view.cropped[record], sample.shape, sample.ensemble, sample.noise
    times = fit._times(as_long_again(own) if t is None else t, own)
    values = np.prod(shape) * (e.objective.data.values.size + (len(times) + _TIMES) * len(frame.scale))
    whole_number(int(values), "the number of draws × (observations + predictions)", 1, limits.FORECAST_VALUES)
    noisy = np.ptp(noise, axis=0) > 0
    inside = np.linspace(own.t[0], own.t[-1], _TIMES)
    readings = _Readings(fit, ensemble, noise)
    ends = [ensemble.readings(ensemble.inside(r.t[-1:], i)) for i, r in enumerate(view.cropped)]

    posterior, labels = _system(fit, ensemble, record)
    posterior["noise"] = ("measured",), (frame.scale * noise)[:, noisy]
    posterior["final_state"] = ("record", "component"), view.draws_to_columns(np.concatenate(ends, axis=1))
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
    # Units are attributes, as ArviZ 1 cannot summarise variables whose secondary coordinates differ.
    axes = {
        "component": (np.array(own.names[1:]), list(own.units[1:])),
        "measured": (names[noisy], units[noisy].tolist()),
        "time": (times, own.units[0]),
        "record_time": (inside, own.units[0]),
    }
    labels |= {name: (name, ticks, {"units": unit}) for name, (ticks, unit) in axes.items()}
    labels |= {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), "record": np.arange(len(ends))}
    coords = xr.Coordinates(labels | readings.coords())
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


def _system(fit: Predictor, ensemble: Ensemble, record: int) -> tuple[_Variables, dict[str, Any]]:
    """H, the forces and the modes of the draws, with their dimensions' labels."""
    variables, labels = _Variables(), dict[str, Any]()
    each = [_tables(fit, batch) for batch in ensemble.batches]
    for variable, axis in each[0]:
        tables = [own.get((variable, axis), {}) for own in each]
        pieces = [
            np.reshape([table.get(name, np.zeros(len(b.w))) for name in tables[0]], (-1, len(b.w)))
            for table, b in zip(tables, ensemble.batches, strict=True)
        ]
        values = ensemble.stack(pieces)
        # What is fixed is left out, as is the first mass, which without momenta the gauge holds at 1.
        varies = np.ptp(values, axis=0) > 1e-14 * np.abs(values).max(0)
        varies |= len(values) == 1 and variable != "amplitude"
        variables[variable], labels[axis] = ((axis,), values[:, varies]), np.array([*tables[0]])[varies]
    if found := modes.draws(perturbations(ensemble, fit._posterior.best), record):
        frequencies, ratios = (x[ensemble.order] for x in found)
        variables["frequency"], labels["mode"] = (("mode",), frequencies), np.arange(frequencies.shape[1])
        if ratios.any():
            variables["damping_ratio"] = ("mode",), ratios
    return variables, labels


def _tables(fit: Predictor, batch: Batch) -> dict[tuple[str, str], dict[str, Floats]]:
    """Each variable and its dimension, with the draws (size,) under each of its labels."""
    e, w, names, tables = batch.estimate, batch.w, fit._view.symbols, {}
    features, pieces = e.objective.features, [str(term) for term in batch.estimate.structure]
    if polynomial.is_polynomial(e):
        monomials = polynomial.coefficients(e, w).items()
        tables["coefficient", "monomial"] = {polynomial.name_of(term, names): c for term, c in monomials}
    else:
        owners = _distinct([pieces[i] for i in features.groups[: features.dynamics.free]])
        tables["weights", "weight"] = dict(zip(owners, w.T, strict=False))
    dampers = forces.damping_values(e, w)
    named = _distinct([forces.damper_name(*key, names) for key in dampers])
    tables["damping", "damper"] = dict(zip(named, np.maximum([*dampers.values()], 0), strict=True))
    tables["forcing", "figure"] = forces.forcing_values(e, names, fit.records[0].input_names, w)
    tables["parameter", "name"] = {
        name + (f" ({run})" if x.shape[1] > 1 else ""): x[:, run]
        for name, x in parameter_values(e, w).items()
        for run in range(x.shape[1])
    }
    scales = np.where(batch.scales > ABSENT, batch.scales, 0.0)
    places = zip(_distinct(pieces), features.places, strict=True)
    tables["amplitude", "term"] = {name: scales[:, at.start] for name, at in places if at.stop > at.start}
    return tables


class _Readings:
    """Every observation that the fit uses, outliers included."""

    def __init__(self, fit: Predictor, ensemble: Ensemble, noise: Floats) -> None:
        self._fit, frame, o = fit, ensemble.frame, fit._posterior.best.objective
        self._rows, self._columns = cells = np.nonzero(o.data.used)
        self.values, self.outliers = frame.to_user(o.data.values)[cells], o.outliers[cells]
        means = ensemble.gather(lambda batch: batch.estimate.objective.expected(batch.x))
        self._means, self._rate = frame.to_user(means)[:, self._rows, self._columns], o.data.outlier_rate
        self._variances = np.array(
            [(frame.scale**2 * o.replace(noise=x).white_variances)[cells] for x in noise]
        )

    def log_likelihood(self) -> Floats:
        """(draws, observations), given each draw's correlated errors."""
        return tails.log_density(self.values - self._means, self._variances, self._rate)

    def replicas(self, rng: np.random.Generator) -> Floats:
        """With the noise's Gaussian part, for one draw from the heavy tails would set the scale of a plot."""
        return rng.normal(self._means, np.sqrt(self._variances))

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
