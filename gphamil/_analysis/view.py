"""A fit's coordinates as the user's columns see them."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.arrays import Array, Floats
from .._inference.estimate import Posterior
from .._inference.hidden_states import HiddenStates
from .._io.trajectory import Trajectory
from .._preprocess.preparation import Preparation
from .findings import Findings, Outlier

_STEP = 1e-5  # of the model's unit of time


class View:
    """States of the columns are (..., 2M) and those of the coordinates (..., 2m). Mostly they are the same.

    With accelerometers, what goes to the columns may also be whole observations, (..., 3m).
    """

    def __init__(self, records: Sequence[Trajectory], preparation: Preparation, posterior: Posterior) -> None:
        self.preparation, self._frame = preparation, (frame := posterior.frame)
        self.cropped, self.fitted = preparation.cropped(records), preparation.fitted(records)
        self.coordinates, self.embedding = preparation.coordinates, preparation.embedding
        self._hidden_states = HiddenStates.of(posterior.best) if frame.hidden else None
        read = {j for c in self.coordinates.each for j in c.sources} if self.coordinates else range(frame.m)
        idle = self.coordinates.idle if self.coordinates else ()
        self.unscored = tuple(j for j in range(records[0].m) if j not in read or j in idle)

    @functools.cached_property
    def symbols(self) -> list[str]:
        """The names of the state's 2m components. Where a column is a sum of modes, they are numbered."""
        frame, (time, *names) = self._frame, self.fitted[0].names
        if not frame.hidden:
            return names[: 2 * frame.m]
        points = [*range(frame.shown), *frame.hidden]
        numbered = [
            (names[j], names[frame.shown + j], points[: i + 1].count(j)) for i, j in enumerate(points)
        ]
        speeds = [f"d{q}_{k}/d{time}" if v == f"d{q}/d{time}" else f"{v}_{k}" for q, v, k in numbered]
        return [*(f"{q}_{k}" for q, _, k in numbered), *speeds]

    def label(self, column: int) -> tuple[str, str, float]:
        """The name and the user's unit of a fitted column, and how many of those its own unit is."""
        kind, i = divmod(column, self._frame.m)
        copies = self.coordinates.copies.items() if self.coordinates else ()
        record, j, share = next(
            ((self.cropped[0], j, x) for j, (k, x) in copies if k == i), (self.fitted[0], i, 1.0)
        )
        if self.coordinates and self.coordinates.factors is not None and record is self.cropped[0]:
            share /= self.coordinates.factors[kind * record.m + j]
        return record.names[1 + kind * record.m + j], record.units[1 + kind * record.m + j], share

    @property
    def shares(self) -> list[float]:
        """Those numbers for the state's 2m components. A hidden mode is in the unit of its point."""
        m, points = self._frame.m, [*range(self._frame.shown), *self._frame.hidden]
        return [float(self.label(kind * m + i)[2]) for kind in range(2) for i in points]

    def to_visible(self, y: Array) -> Array:
        """States of the columns as those of the coordinates that have columns."""
        return self.coordinates.read(y) if self.coordinates else y

    def to_coordinates(self, y: Array) -> Array:
        """With hidden modes as they most probably are."""
        if not self._hidden_states:
            return self.to_visible(y)
        visible = self._frame.with_modes(()).to_model(self.to_visible(y))
        return self._frame.to_user(self._hidden_states.most_probable(visible))

    def _visible(self, y: Array) -> Array:
        visible = self._frame.visible
        return y[..., visible[visible < y.shape[-1]]] if self._frame.hidden else y

    def to_columns(self, y: Array) -> Array:
        return self.embedding(self._visible(y)) if self.embedding else self._visible(y)

    def draws_to_columns(self, samples: Floats) -> Floats:
        """Draws (draws, n, 2m), each through a draw of the curves that the columns follow."""
        samples = self._visible(samples)
        if not (embedding := self.embedding):
            return samples
        return np.array(
            [embedding(*pair) for pair in zip(samples, embedding.drawn(len(samples)), strict=True)]
        )

    def rate(self, y: Floats, slopes: Floats) -> Floats:
        """How fast the columns change as the coordinates move along their slopes."""
        if not self.embedding:
            return self._visible(slopes)
        h = _STEP * self._frame.time
        return (self.to_columns(y + h * slopes) - self.to_columns(y - h * slopes)) / (2 * h)

    @functools.cached_property
    def turns(self) -> dict[int, float]:
        """The columns that are angles, each with a full turn in its own unit."""
        copies = self.coordinates.copies if self.coordinates else {i: (i, 1.0) for i in self._frame.angles}
        return {j: 2 * np.pi * share for j, (i, share) in copies.items() if i in self._frame.angles}

    def noise(self, noise: Floats) -> Floats:
        """The columns' noise (..., 2M), given that of the coordinates."""
        noise = self._visible(noise)
        return self.embedding.carried(noise) + self.embedding.scatter if self.embedding else noise

    def over_bars(self, ratios: Floats) -> Floats:
        """The columns' noise over their error bars, given that of the coordinates; NaN where it is not known."""
        if not self.embedding:
            return self._visible(ratios)
        with np.errstate(invalid="ignore"):
            own = self._visible(ratios)
            return self.embedding.carried(np.nan_to_num(own)) / self.embedding.carried(1.0 * np.isfinite(own))

    def spreads(self, spreads: Floats) -> Floats:
        """The columns' standard deviations; 1 for a constant."""
        spreads = self._visible(spreads)
        if not self.embedding:
            return spreads
        own = np.ma.masked_invalid(np.vstack([r._leading for r in self.cropped])).std(0).filled(0.0)
        powers = self.embedding.lead - np.arange(self._frame.kinds)
        copied, guessed = self.embedding.carried(spreads), np.outer(self._frame.time**powers, own).ravel()
        return np.where(copied > 0, copied, np.where(guessed > 0, guessed, 1.0))

    def outliers(self, findings: Findings) -> Iterator[Outlier]:
        """Each of a coordinate's outliers, as the observations that it was made from."""
        for x in findings.outliers:
            if not self.coordinates:
                yield x
                continue
            record, fitted = self.cropped[x.trajectory], self.fitted[x.trajectory]
            half, i = divmod(fitted.names.index(x.name) - 1, fitted.m)
            gone = np.isnan(fitted.readings[:, half * fitted.m + i])
            row = np.where(gone, np.inf, np.abs(np.asarray(record.t) - x.t)).argmin()
            for j in np.add(self.coordinates.each[i].sources, half * record.m):
                yield x._replace(name=record.names[1 + j], value=float(record.readings[row, j]))
