"""What is decided about the records before they are fitted."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.arrays import Floats
from .._io.trajectory import Trajectory
from .._settings.model import Model
from . import degrees, formula
from .arms import arms
from .components import principal_components
from .coordinates import Coordinate, Coordinates
from .cropping import Rows, crop
from .embedding import Embedding
from .reduction import Cloud, independent


@dataclasses.dataclass(frozen=True, eq=False)
class Preparation:
    """By default, nothing: every row is fitted, and every column is a coordinate."""

    rows: Sequence[Rows] = ()  # of each record
    coordinates: Coordinates | None = None
    embedding: Embedding | None = None  # the way back from them, once they are fitted
    decisions: Sequence[tuple[str, str]] = ()  # each a label and a line for the summary

    def cropped(self, records: Sequence[Trajectory]) -> tuple[Trajectory, ...]:
        """The rows that are fitted, in the user's columns."""
        return tuple(map(Rows.of, self.rows, records) if self.rows else records)

    def fitted(self, records: Sequence[Trajectory]) -> tuple[Trajectory, ...]:
        """The same rows, in the coordinates."""
        kept = self.cropped(records)
        return tuple(map(self.coordinates.record, kept)) if self.coordinates else kept

    def settings(self, model: Model, records: Sequence[Trajectory]) -> Model:
        """What the user set for the columns, for the coordinates."""
        if not self.coordinates:
            return formula.with_angles(model, records[0])
        model = formula.with_constants(model, self.cropped(records), self.coordinates.idle)
        return self.coordinates.settings(model, len(records[0]._kinds))

    def embedded(self, records: Sequence[Trajectory], path: Floats) -> "Preparation":
        """With the way back from the coordinates, given their fitted values at the rows that hold any."""
        if not self.coordinates:
            return self
        fitted = self.fitted(records)
        read = np.concatenate([record._read for record in fitted])
        readings = np.vstack([record.readings for record in self.cropped(records)])[read]
        lead = min(int(record._leads[0]) for record in fitted) // fitted[0].m
        return dataclasses.replace(self, embedding=Embedding.of(self.coordinates, path, readings, lead))


def cropped(records: Sequence[Trajectory], model: Model) -> Preparation:
    """With the free oscillations found, but no more."""
    return _cropped(records, model, degrees.turns(records, formula.with_angles(model, records[0]))[0])


def _cropped(records: Sequence[Trajectory], model: Model, turns: Floats) -> Preparation:
    kept, decisions = [], []
    for r, record in enumerate(records):
        rows, lines = crop(record, model, turns.tolist())
        kept.append(rows)
        decisions += [
            (label, (f"of record {r}, " if len(records) > 1 else "") + line) for label, line in lines
        ]
    return Preparation(tuple(kept), decisions=tuple(decisions))


def prepare(
    records: Sequence[Trajectory],
    model: Model,
    as_given: bool = False,
    open_degrees: Sequence[int] = (),
) -> Preparation:
    """Find each record's free oscillation, and the coordinates that all share.

    The paper's methods take their records ``as_given``: there, only a start and degrees are heeded.
    The positions in ``open_degrees`` are tried in degrees, though nothing says that they are.
    """
    if model._bodies:
        model = dataclasses.replace(model, dof=model.dof or records[0].m, degrees=False)
    if model._forces:  # there is one for each coordinate
        model = dataclasses.replace(model, dof=len(model._forces))
    if as_given:
        model = dataclasses.replace(model, crop=False, dof=model.dof or records[0].m)
        if model.dof != records[0].m:
            raise ValueError(
                "with fixed settings or the 2-step method each column is a coordinate; leave dof unset"
            )
    model = formula.with_angles(model, records[0])
    turns, in_degrees = degrees.turns(records, model, open_degrees)
    found = _cropped(records, model, turns)
    kept, first = found.cropped(records), records[0]
    coordinates, decisions = _coordinates(kept, model, turns), [("degrees", line) for line in in_degrees]
    factors = max(records, key=lambda x: np.count_nonzero(~np.isnan(x.readings).all(0)))._rate_factors
    if (factors != 1).any():
        coordinates = dataclasses.replace(coordinates, factors=factors)
        decisions += [
            (
                "units",
                f"{first.names[1 + j]} was converted from {first.units[1 + j]} for the fit, by {factors[j]:g}",
            )
            for j in np.flatnonzero(factors != 1)
        ]
    elif len(coordinates.each) == first.m and not in_degrees:
        return found
    decisions += [("coordinates", line) for line in _described(coordinates, first)]
    return dataclasses.replace(found, coordinates=coordinates, decisions=(*found.decisions, *decisions))


def is_constant(column: Floats) -> bool:
    """Whether it has observations, and they differ by no more than rounding."""
    seen = column[~np.isnan(column)]
    return bool(seen.size and np.ptp(seen) <= 4 * np.spacing(np.abs(seen).max()))


def _coordinates(records: Sequence[Trajectory], model: Model, turns: Floats) -> Coordinates:
    first, y = records[0], np.vstack([record.y for record in records])
    m, wanted = first.m, model.dof and min(model.dof, first.m)
    leading = np.vstack([record._leading for record in records])
    # Columns can stand for each other only if they are of one kind, with at most their velocities beside them.
    alike = len({j // m for r in records for j in r._leads}) == 1 and (
        first.a is None or first._given.sum() == m
    )
    # A momentum that is not zero could not be given back as the rate of a constant.
    idle = [
        j
        for j in range(m)
        if alike and is_constant(leading[:, j]) and (first.p is None or not np.nan_to_num(y[:, m + j]).any())
    ]
    idle = [] if wanted == m or len(idle) == m else idle
    chosen = [j for j in range(m) if j not in idle]
    # Momenta, angles and a kernel all say that the columns are the coordinates.
    free = alike and first.p is None and not turns.any() and model.kernel is None
    if (
        free
        and len(chosen) > (wanted or 1)
        and (cloud := Cloud.of(records))
        and np.ptp(cloud.q[:, chosen], axis=0).all()
    ):
        named = formula.named(model, first).values()
        if (
            not (cloud.rates or named)
            and (linked := arms(cloud, chosen, first))
            and wanted in (None, len(linked.each))
        ):
            return Coordinates(linked.each, (*idle, *linked.idle))
        # A component has a gap wherever any column has one.
        whole = (np.isnan(leading).any(1) == np.isnan(leading).all(1)).all()
        if whole and not named and (components := principal_components(cloud, chosen, wanted)):
            return components
        chosen, flat = independent(cloud, chosen, [first.units[1 + j] for j in first._leads], wanted)
        idle += flat
        chosen = sorted({*chosen, *named} - {*idle})
    if wanted not in (None, len(chosen)):
        raise ValueError(
            f"dof is {wanted}, but {len(chosen)} column(s) move, and they can be made fewer only where positions "
            "are read together in 20 rows or more, without momenta, angles or a kernel"
        )
    return Coordinates(tuple(Coordinate.of_column(first, j, turns[j]) for j in chosen), tuple(idle))


def _described(coordinates: Coordinates, record: Trajectory) -> Iterator[str]:
    def named(columns: Sequence[int]) -> str:
        return ", ".join(record.names[1 + record._leads[j]] for j in columns)

    read, first = set[int](), coordinates.each[0]
    if first.across is None and not first.is_copy:
        names = ", ".join(c.name for c in coordinates.each)
        yield f"{len(first.sources)} columns are mixtures of the principal components {names}, which are fitted"
    for c in coordinates.each:
        if c.across is not None:
            own, pivot = (
                [j for j in c.sources if (j in read or j in coordinates.idle) is known]
                for known in (False, True)
            )
            about = f"({named(pivot)})" if pivot else "a fixed point"
            yield f"({named(own)}) moves on a circle about {about}, so its angle {c.name} is fitted"
        read.update(c.sources)
    if following := [j for j in range(record.m) if j not in read and j not in coordinates.idle]:
        yield f"{named(following)}: on one curve or plane with {named(sorted(read))}, so not fitted or scored apart"
    if idle := sorted(coordinates.idle):
        yield f"{named(idle)}: as good as constant, so not fitted or scored"
