"""The coordinates that are fitted, and how they are read from the user's columns."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, halves, joined, namespace
from .._io.labels import times_time
from .._io.trajectory import Trajectory
from .._settings.model import Model
from .._settings.priors import Stated


def in_units(y: Array, factors: Floats | None, power: int = 1) -> Array:
    """States or whole observations times their columns' factors, or with ``power`` −1 back again."""
    return y if factors is None else y * factors[: y.shape[-1]] ** power


class Coordinate(NamedTuple):
    """An affine function ``along`` of M columns, or the angle atan2(along, across). The last entry is the constant."""

    name: str
    unit: str
    along: Floats  # (M + 1,)
    across: Floats | None = None
    periodic: bool = False
    uncertainty: float = 0.0  # about the place of an arm's pivot, as a share of its length

    @classmethod
    def of_column(cls, record: Trajectory, j: int, turn: float = 0.0) -> "Coordinate":
        """A column as it is, or in radians if it is an angle with this full ``turn``."""
        factor = 2 * np.pi / turn if turn else 1.0
        unit = record.units[1 + j] if factor == 1 else "rad"
        return cls(record.names[1 + j], unit, factor * np.eye(record.m + 1)[j], None, bool(turn))

    @property
    def sources(self) -> list[int]:
        """The columns that it is read from."""
        rows = [self.along] if self.across is None else [self.along, self.across]
        return np.flatnonzero(np.any(rows, axis=0)[:-1]).tolist()

    @property
    def is_copy(self) -> bool:
        """Whether it is one column, but for its unit."""
        return self.across is None and len(self.sources) == 1

    def read(self, q: Array, v: Array) -> tuple[Array, Array]:
        """Its value and its rate, (...), from the columns' (..., M). A gap in any other column does no harm."""

        def affine(row: Floats) -> tuple[Array, Array]:
            value, rate = (sum(float(row[j]) * x[..., j] for j in self.sources) for x in (q, v))
            return value + float(row[-1]), rate

        a, da = affine(self.along)
        if self.across is None:
            return a, da
        b, db = affine(self.across)
        return namespace(a, b).arctan2(a, b), (b * da - a * db) / (a**2 + b**2)


@dataclasses.dataclass(frozen=True, eq=False)
class Coordinates:
    """m of them, for M columns."""

    each: Sequence[Coordinate]
    idle: Sequence[int] = ()  # the columns that hold no motion
    # (kinds × M,) which make velocities and accelerations those of the positions
    factors: Floats | None = None

    @property
    def angles(self) -> tuple[int, ...]:
        return tuple(i for i, c in enumerate(self.each) if c.periodic)

    @property
    def copies(self) -> dict[int, tuple[int, float]]:
        """Each column that is a coordinate but for its unit, with that coordinate and the column's share of it."""
        return {c.sources[0]: (i, 1 / c.along[c.sources[0]]) for i, c in enumerate(self.each) if c.is_copy}

    def read(self, y: Array) -> Array:
        """States (..., 2M) as (..., 2m)."""
        values, rates = zip(*(c.read(*halves(in_units(y, self.factors))) for c in self.each), strict=True)
        return namespace(y).stack([*values, *rates], axis=-1)

    def record(self, given: Trajectory) -> Trajectory:
        m, time = given.m, given.units[0]
        names, units = [c.name for c in self.each], [c.unit for c in self.each]
        for kind, c in itertools.product(range(1, len(given._kinds)), self.each):
            j, same = 1 + kind * m + c.sources[0], c.unit == given.units[1 + c.sources[0]]
            names.append(given.names[j] if c.is_copy else f"d{c.name}/d{given.names[0]}")
            same = same and (self.factors is None or self.factors[j - 1] == 1)
            units.append(given.units[j] if same else times_time(c.unit, time, -kind))
        accelerations = in_units(given.readings, self.factors)[:, 2 * m :]
        readings = joined(self.read(given.y), self._sizes(accelerations))
        bars = None if given.sd is None else self._sizes(in_units(given._bars, self.factors))
        return given._like(readings, bars, names=[given.names[0], *names], units=[time, *units])

    def _sizes(self, values: Floats) -> Floats:
        """Each kind of (..., kinds × M) in the coordinates' units; from several columns, as independent errors add."""
        if not values.size:
            return values
        kinds = values.reshape(*values.shape[:-1], -1, len(self.each[0].along) - 1)
        shares = [kinds[..., c.sources] * c.along[c.sources] for c in self.each]
        sizes = [x[..., 0] if x.shape[-1] == 1 else np.linalg.norm(x, axis=-1) for x in shares]
        return np.stack(sizes, axis=-1).reshape(*values.shape[:-1], -1)

    def settings(self, model: Model, kinds: int) -> Model:
        """What the user set for the columns, for the coordinates."""

        def carried(name: str, kinds: int) -> Floats | None:
            values = model._per_component(name, len(self.each[0].along) - 1, kinds)
            return None if values is None else np.abs(self._sizes(in_units(values, self.factors)))

        def converted(prior: Stated) -> Stated:
            if prior.name != "noise":
                return prior
            rows = (np.resize(row, kinds * (len(self.each[0].along) - 1)) for row in prior.quantiles)
            return Stated(prior.name, np.abs([self._sizes(in_units(row, self.factors)) for row in rows]))

        noise, slack, priors = (
            carried("noise", kinds),
            carried("slack", 2),
            tuple(map(converted, model._priors)),
        )
        return dataclasses.replace(model, angles=self.angles, noise=noise, slack=slack, priors=priors)
