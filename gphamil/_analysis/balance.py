"""Where a record's energy came from, and where it went."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from .._base.arrays import Floats, joined
from .._base.errors import probability
from .._model.frame import Frame
from .._model.path.clock import Clock
from .._simulate import bands
from .._simulate.ensemble import Batch, Ensemble

if TYPE_CHECKING:
    import pandas as pd

_NAMES = ("supplied", "dissipated", "stored")
_PIECE = 400  # times at once


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EnergyBalance:
    """The energies since a record's start, in the unit of H, as `Fit.energy_balance` returns them.

    What is stored is what was supplied less what was dissipated, but for any modulations and process noise.

    Attributes
    ----------
    t : (n,) array
    supplied : (draws, n) array
        The work of the inputs, and of any drive.
    dissipated : (draws, n) array
        What friction took.
    stored : (draws, n) array
        The rise of H.
    """

    t: Floats
    supplied: Floats
    dissipated: Floats
    stored: Floats

    def to_dataframe(self, level: float = 0.9) -> "pd.DataFrame":
        """A table of the time, then the median, low and high of each energy."""
        import pandas as pd

        table: dict[str, Any] = {"t": self.t}
        for name in _NAMES:
            figures = zip(
                ("median", "low", "high"), _figures(getattr(self, name), probability(level)), strict=True
            )
            table |= {f"{name}_{kind}": values for kind, values in figures}
        return pd.DataFrame(table)

    def __repr__(self) -> str:
        totals = (np.ravel(_figures(getattr(self, name)[:, -1:], 0.9)) for name in _NAMES)
        return "; ".join(
            "{} {:.3g} (90%: {:.3g} to {:.3g})".format(name, *x)
            for name, x in zip(_NAMES, totals, strict=True)
        )


def _figures(draws: Floats, level: float) -> list[Floats]:
    return [x[:, 0] for x in (bands.median(draws[..., None]), *bands.pointwise(draws[..., None], level))]


def energy_balance(ensemble: Ensemble, record: int) -> EnergyBalance:
    frame, grid = ensemble.frame, ensemble.batches[0].estimate.objective.grid
    t = grid.collocation[record]
    energies = ensemble.gather(lambda batch: _energies(batch, frame, t, record))
    return EnergyBalance(frame.origins[record] + frame.time * t, *np.moveaxis(energies, -1, 0))


def _energies(batch: Batch, frame: Frame, t: Floats, record: int) -> Floats:
    """(n, size, 3)."""
    system, applied, grid = (
        batch.system.in_run(np.array(record)),
        batch.system.applied,
        batch.estimate.objective.grid,
    )
    drives = applied.only(lambda x: x.drives)

    def powers(t: Floats) -> Floats:
        z = system.to_canonical(grid.at(t, record) @ batch.u)
        v, clock = system.velocity(z), dataclasses.replace(Clock.at(t, record), fastest=grid.clock.fastest)
        at = system.force_arguments(z, clock.batched, v, system.restoring(z))
        driven = joined(drives.position_rates(at) + 0 * v, drives.total(at) + 0 * v)
        rates = np.stack([driven, -system.dissipation(z, at.clock)], axis=-1)
        return (system.gradient(z)[..., None] * rates).sum(-2)

    rates = np.concatenate([powers(piece) for piece in np.array_split(t, len(t) // _PIECE + 1)])
    works = scipy.integrate.cumulative_simpson(rates, x=t, axis=0, initial=0) / np.reshape(
        system.gauge, (-1, 1)
    )
    if all(
        x.passive for x in applied.terms if x.damps
    ):  # Simpson's rule steps back where a power touches zero
        works[..., 1] = np.maximum.accumulate(works[..., 1])
    stored = batch.energy(frame, grid.at(t, record) @ batch.u, record)
    return np.concatenate([frame.energy * works, (stored - stored[0])[..., None]], axis=-1)
