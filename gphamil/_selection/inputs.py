"""The terms that a record's measured inputs become."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._base.arrays import Floats
from .._io.trajectory import Trajectory
from .._model.forces.input import Input
from .._model.forces.unmeasured import WIDTH, Unmeasured
from .._model.frame import Frame
from .._model.structure import Structure
from .._model.term import Term
from .._settings.model import Model
from .interpolation import Samples, gaps, joined_up

_MOST_UNMEASURED = 600  # weights


def input_structures(records: Sequence[Trajectory], frame: Frame, model: Model) -> tuple[Structure, ...]:
    """The inputs, joined in each way that is open, the likelier first."""
    if records[0].u is None:
        return ()
    u = np.vstack([record.u for record in records if record.u is not None])
    stepped = all(np.mean(np.diff(x[~np.isnan(x)]) == 0) > 0.5 for x in u.T)
    ways = (stepped, not stepped) if model.hold is None else (model.hold,)
    structures = [Structure(_terms(records, frame, np.nanmean(u, 0), np.nanstd(u, 0), held)) for held in ways]
    if model.delay is not None:
        delays = dict(enumerate(np.resize(model.delay, u.shape[1]) / frame.time))
        structures = [delayed(structure, delays, len(records)) for structure in structures]
    if usable := tuple(structure for structure in structures if structure.size(frame) <= _MOST_UNMEASURED):
        return usable
    raise ValueError(
        "the inputs are missing for too long: cut the record into separate ones at their gaps, "
        "or set hold if each value lasts until the next"
    )


def delayed(inputs: Structure, delays: Mapping[int, float], records: int) -> Structure:
    """The terms with a delay for some columns. What acts in a record's first moments was then not measured."""
    terms: list[Term] = [x.delayed(float(delays.get(x.column, 0.0))) for x in inputs.each(Input)]
    terms += inputs.each(Unmeasured)
    times = WIDTH * np.arange(round(max(delays.values(), default=0.0) / WIDTH) + 1)
    if len(times) > 1:
        terms.append(
            Unmeasured(
                tuple(times.tolist()) * records, tuple(np.arange(float(records)).repeat(len(times)).tolist())
            )
        )
    return Structure(terms)


def samples(record: Trajectory, column: int) -> tuple[Floats, Floats]:
    """The times and the values of one input."""
    assert record.u is not None
    rows = ~np.isnan(record.u[:, column])
    return np.asarray(record.t)[rows], record.u[rows, column]


def _terms(
    records: Sequence[Trajectory], frame: Frame, means: Floats, spreads: Floats, held: bool
) -> Iterator[Term]:
    unknown = set[tuple[float, float]]()
    for j, (mean, spread) in enumerate(zip(means.tolist(), spreads.tolist(), strict=True)):
        given = (samples(record, j) for record in records)
        own: Samples = [(frame.model_time(t, r), (x - mean) / spread) for r, (t, x) in enumerate(given)]
        yield (term := Input(j, held, mean, spread, joined_up(own, held)))
        for r, (record, (t, _)) in enumerate(zip(records, own, strict=True)):
            for first, last in (
                gaps(t, term.signal, *frame.model_time(record.t[record._read][[0, -1]], r)) / WIDTH
            ):
                unknown |= {(WIDTH * i, float(r)) for i in range(round(first), round(last) + 1)}
    if unknown:
        yield Unmeasured(*zip(*sorted(unknown), strict=True))
