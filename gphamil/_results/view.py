"""A fit's coordinates as the user's columns see them."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from .._arrays import Array, Floats, joined
from .._data.trajectory import Trajectory
from .._model.frame import Frame
from .._prepare.preparation import Preparation
from .findings import Findings, Outlier

_STEP = 1e-5  # of the model's unit of time


class View:
    """States of the columns are (..., 2M) and those of the coordinates (..., 2m). Mostly they are the same."""

    def __init__(self, records: Sequence[Trajectory], preparation: Preparation, frame: Frame) -> None:
        self.preparation, self._frame = preparation, frame
        self.swings, self.fitted = preparation.swings(records), preparation.fitted(records)
        self.coordinates, self.embedding = preparation.coordinates, preparation.embedding
        read = {j for c in self.coordinates.each for j in c.sources} if self.coordinates else range(frame.m)
        idle = self.coordinates.idle if self.coordinates else ()
        self.unscored = tuple(j for j in range(records[0].m) if j not in read or j in idle)

    def to_coordinates(self, y: Array) -> Array:
        return self.coordinates.read(y) if self.coordinates else y

    def to_columns(self, y: Array) -> Array:
        return self.embedding(y) if self.embedding else y

    def draws_to_columns(self, samples: Floats) -> Floats:
        """Draws (draws, n, 2m), each through a draw of the curves that the columns follow."""
        if not (embedding := self.embedding):
            return samples
        return np.array(
            [embedding(*pair) for pair in zip(samples, embedding.drawn(len(samples)), strict=True)]
        )

    def rate(self, y: Floats, slopes: Floats) -> Floats:
        """How fast the columns change as the coordinates move along their slopes."""
        if not self.embedding:
            return slopes
        h = _STEP * self._frame.time
        return (self.embedding(y + h * slopes) - self.embedding(y - h * slopes)) / (2 * h)

    @functools.cached_property
    def turns(self) -> dict[int, float]:
        """The columns that are angles, each with a full turn in its own unit."""
        copies = self.coordinates.copies if self.coordinates else {i: (i, 1.0) for i in self._frame.angles}
        return {j: 2 * np.pi * share for j, (i, share) in copies.items() if i in self._frame.angles}

    def noise(self, noise: Floats) -> Floats:
        """The columns' noise (..., 2M), given that of the coordinates."""
        return self.embedding.carried(noise) + self.embedding.scatter if self.embedding else noise

    def spreads(self, spreads: Floats) -> Floats:
        """The columns' standard deviations; 1 for a constant."""
        if not self.embedding:
            return spreads
        own = np.ma.masked_invalid(np.vstack([r.q for r in self.swings])).std(0).filled(0.0)
        copied, guessed = self.embedding.carried(spreads), joined(own, own / self._frame.time)
        return np.where(copied > 0, copied, np.where(guessed > 0, guessed, 1.0))

    def outliers(self, findings: Findings) -> Iterator[Outlier]:
        """Each of a coordinate's outliers, as the readings that it was made from."""
        for x in findings.outliers:
            if not self.coordinates:
                yield x
                continue
            record, fitted = self.swings[x.trajectory], self.fitted[x.trajectory]
            half, i = divmod(fitted.names.index(x.name) - 1, fitted.m)
            gone = np.isnan(fitted.y[:, half * fitted.m + i])
            row = np.where(gone, np.inf, np.abs(np.asarray(record.t) - x.t)).argmin()
            for j in np.add(self.coordinates.each[i].sources, half * record.m):
                yield x._replace(name=record.names[1 + j], value=float(record.y[row, j]))
