"""The steady response to a sinusoidal force, against its frequency."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._base.arrays import Array, Floats, halves
from .._base.errors import probability, warn
from .._io.trajectory import Trajectory
from .._model.forces.input import Input
from .._model.frame import Frame
from .._simulate import bands
from .._simulate.ensemble import Batch, Ensemble
from .._simulate.harmonic_balance import SERIES, sweep
from .view import View

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .._plots.canvas import Look

_BEYOND = 1.3  # times the frequencies that are asked for or natural, where the motion is small and a sweep can start
_UNSEEN = 1.5  # times the largest amplitude in the records


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Response:
    """Steady oscillations under the force F cos(2π f t), as `Fit.response` returns them.

    The axis of length 2 is the branch: first the larger amplitude, then the smaller. They are the same but where the
    curve folds; there a sweep of the frequency follows one on its way up, and the other on its way down.

    Attributes
    ----------
    frequencies : (n,) array
        In cycles per unit of time.
    force : float
    samples : (draws, n, 2, m) complex array
        Each draw's oscillation, as z in Re(z exp(2πi f t)), without its overtones. NaN where none was found.
    names, units : tuple of m str
        Of the columns: each point's position, or where that was not read, its velocity or its acceleration.
    """

    frequencies: Floats
    force: float
    samples: Array
    names: tuple[str, ...]
    units: tuple[str, ...]
    _time_unit: str

    @functools.cached_property
    def amplitude(self) -> Floats:
        """(n, 2, m) The median amplitude."""
        return self._median(np.abs(self.samples))

    @functools.cached_property
    def phase(self) -> Floats:
        """(n, 2, m) The median phase in radians, which is negative where the motion lags behind the force."""
        return self._median(self._phases)

    @property
    def folded(self) -> Floats:
        """(n,) The probability that there are two branches."""
        return np.mean(np.abs(self.samples[:, :, 0, 0] - self.samples[:, :, 1, 0]) > 0, axis=0)

    def band(self, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper edges, each (n, 2, m), of the amplitude's central credible band."""
        return self._band(np.abs(self.samples), level)

    def phase_band(self, level: float = 0.9) -> tuple[Floats, Floats]:
        """The same for the phase."""
        return self._band(self._phases, level)

    def to_dataframe(self, level: float = 0.9) -> "pd.DataFrame":
        """A row for each frequency and branch, with the median, low and high of each amplitude and phase."""
        import pandas as pd

        table: dict[str, Any] = {
            "frequency": self.frequencies.repeat(2),
            "branch": ["upper", "lower"] * len(self.frequencies),
        }
        kinds = {
            "amplitude": (self.amplitude, *self.band(level)),
            "phase": (self.phase, *self.phase_band(level)),
        }
        for j, name in enumerate(self.names):
            for kind, values in kinds.items():
                table |= {
                    f"{name}_{kind}_{x}": v[..., j].ravel()
                    for x, v in zip(("median", "low", "high"), values, strict=True)
                }
        return pd.DataFrame(table)

    def plot(self, level: float = 0.9, **look: "Unpack[Look]") -> "Figure":
        """Draw each column's "amplitude" and "phase" against the frequency. See `gphamil.plots` for the look."""
        from .._plots.response import plot_response

        return plot_response(self, probability(level), look)

    def __repr__(self) -> str:
        row, column = np.unravel_index(
            np.nan_to_num(self.amplitude[:, 0]).argmax(), self.amplitude[:, 0].shape
        )
        peak = f"{self.names[column]} is {self.amplitude[row, 0, column]:.3g} at {self.frequencies[row]:.4g}"
        folds = f"{np.sum(self.folded > 0.5)} of {len(self.frequencies)} frequencies"
        return f"Response(at its peak {peak}; two branches at {folds})"

    @property
    def _phases(self) -> Floats:
        """On the turn of their mean, which lies within 3/4 of a turn behind the force and 1/4 ahead."""
        mean = np.angle(1j * np.nansum(self.samples, axis=0)) - np.pi / 2
        return mean + np.angle(self.samples * np.exp(-1j * mean))

    def _median(self, values: Floats) -> Floats:
        return bands.median(values.reshape(*values.shape[:2], -1)).reshape(values.shape[1:])

    def _band(self, values: Floats, level: float) -> tuple[Floats, Floats]:
        low, high = bands.pointwise(values.reshape(*values.shape[:2], -1), probability(level))
        return low.reshape(values.shape[1:]), high.reshape(values.shape[1:])


def response(ensemble: Ensemble, view: View, frequencies: Floats, force: float, source: int) -> Response:
    """The force is an amplitude of the input ``source``, or without inputs acts on that coordinate."""
    frame, record = ensemble.frame, view.cropped[0]
    rates = 2 * np.pi * frequencies * frame.time
    samples = ensemble.gather(lambda batch: _steady_states(batch, frame, view, rates, force, source))
    names, units = (tuple(labels[1 + j] for j in record._leads) for labels in (record.names, record.units))
    result = Response(frequencies, force, samples, names, units, record.units[0])
    _check(result, view.cropped)
    return result


def _steady_states(batch: Batch, frame: Frame, view: View, rates: Floats, force: float, source: int) -> Array:
    """(n, size, 2, M): the largest and the smallest amplitude at each angular frequency."""
    e, system, end = batch.estimate, batch.system.undriven(), batch.estimate.objective.grid.end
    system = dataclasses.replace(system, applied=system.applied.on_average())
    pairs = zip(batch.system.applied.terms, batch.system.applied.weights, strict=True)
    gains = [gain for term, w in pairs if (gain := term.per_unit(source, w)) is not None]
    push = force * (gains[0] if gains else _direction(batch, frame, source))
    centre = np.tile(e.states.mean(0), (len(batch.w), 1))

    def field(y: Floats, wave: Floats) -> Floats:
        return system.field(y, end) + wave * system.force_response(y, push)

    natural, found = e.natural_rates, []
    ends = min(rates.min(), natural.min()) / _BEYOND, max(rates.max(), natural.max()) * _BEYOND
    for first, last in (ends, ends[::-1]):
        curves = sweep(field, centre, first, last)
        read = (
            view.to_columns(frame.to_user(batch.observation_model(curves.states(i), end)))
            for i in range(len(curves.rates))
        )
        found.append(_crossings(curves.rates, np.array([SERIES.fundamental(y) for y in read]), rates))
        if (np.abs(curves.rates[-1] - first) >= abs(last - first)).all():
            break  # otherwise some curve broke off, and the rest of it is sought from the other end
    steady = np.concatenate(found, axis=2)
    for term in e.structure.each(Input):
        if term.column == source:
            steady *= np.exp(-1j * rates * term.delay)[:, None, None, None]
    sizes = np.abs(steady[..., 0])
    chosen = np.stack(
        [np.nan_to_num(sizes, nan=-1.0).argmax(2), np.nan_to_num(sizes, nan=np.inf).argmin(2)], axis=2
    )
    q, v = halves(np.take_along_axis(steady, chosen[..., None], axis=2))
    return np.concatenate([q, v, 1j * rates[:, None, None, None] / frame.time * v], axis=-1)[
        ..., view.cropped[0]._leads
    ]


def _direction(batch: Batch, frame: Frame, point: int) -> Floats:
    """(size, m): a force of 1 on a point pushes each mode as much as the point reads of it."""
    perturbations = np.broadcast_to(
        np.eye(frame.m, 2 * frame.m)[:, None], (frame.m, len(batch.w), 2 * frame.m)
    )
    shares = batch.observation_model.mixed(perturbations, batch.estimate.objective.grid.end)[..., point].T
    return shares * np.reshape(batch.system.gauge, (-1, 1)) / frame.forces[point]


def _crossings(along: Floats, values: Array, rates: Floats) -> Array:
    """(n, draws, 2, k): values (points, draws, k) where each curve first and last passes each rate; else NaN."""
    out, draws = (
        np.full((len(rates), along.shape[1], 2, values.shape[-1]), np.nan + 0j),
        np.arange(along.shape[1]),
    )
    for i, rate in enumerate(rates if len(along) > 1 else ()):
        passes = (along[:-1] - rate) * (along[1:] - rate) <= 0
        passes &= along[:-1] != along[1:]
        for k, before in enumerate((passes.argmax(0), len(passes) - 1 - passes[::-1].argmax(0))):
            found, (a, b) = passes.any(0), (along[before + j, draws] for j in (0, 1))
            share = ((rate - a)[found] / (b - a)[found])[:, None]
            out[i, found, k] = (1 - share) * values[before, draws][found] + share * values[before + 1, draws][
                found
            ]
    return out


def _check(result: Response, records: Sequence[Trajectory]) -> None:
    if (gone := np.isnan(result.samples[:, :, 0, 0])).any():
        warn(
            f"{gone.any(1).sum()} of {len(gone)} draws have no steady oscillation at some of the "
            "frequencies, and are NaN "
            "there: the force may be too strong for their wells. The band counts them as outside it"
        )
    seen = np.ma.masked_invalid(np.vstack([record._leading for record in records]))
    reach = np.ma.ptp(seen, axis=0).filled(0.0) / 2
    if (ratio := np.max(np.nan_to_num(result.amplitude) / np.where(reach > 0, reach, np.inf))) > _UNSEEN:
        warn(
            f"the response reaches {ratio:.2g} times the largest amplitude that was fitted. There it "
            "rests on the structure "
            "of H and of the friction, which the data cannot check"
        )
