"""The modes as `Fit.modes` returns them: their figures, their words and their table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .intervals import Coefficient, written
from .pooling import Pooled, pool_joint

if TYPE_CHECKING:
    import pandas as pd

TABLED = ("period", "frequency", "quality", "damping_ratio")  # in the order of a table's columns


def per(time_unit: str) -> str:
    """The unit of a frequency."""
    return {"s": "Hz", "": ""}.get(time_unit, f"1/{time_unit}")


def _reciprocal(name: str, factor: float, x: Coefficient) -> Coefficient:
    with np.errstate(divide="ignore"):
        value, low, high = (factor / np.array([x.value, x.high, x.low])).tolist()
        draws = factor / np.r_[x.value, x.draws]
    if x.low < 0 < x.high:  # it then passes through infinity
        low, high = -np.inf, np.inf
    return Coefficient(name, value, low, high).drawn(draws, x.level)


class Mode(NamedTuple):
    """Each figure is (name, value, low, high).

    The ``frequency`` and the ``period`` are undamped; one that varies counts by its mean over the record. The ``shape``
    says how far each position moves, over the one that moves most. Without a period, the ``damping_ratio`` is −1 at an
    unstable equilibrium, and for a free body infinite, or 0 without friction.
    """

    frequency: Coefficient  # undamped, in cycles per unit of time
    period: Coefficient
    damping_ratio: Coefficient  # negative for a growing oscillation, and over 1 for an overdamped one
    quality: Coefficient  # 1 / (2 damping_ratio), and infinite without friction
    shape: dict[str, Coefficient]  # how far each position moves, as a multiple of the one that moves most

    @classmethod
    def of(cls, frequency: Coefficient, ratio: Coefficient, shape: dict[str, Coefficient]) -> "Mode":
        return cls(
            frequency, _reciprocal("period", 1.0, frequency), ratio, _reciprocal("quality", 0.5, ratio), shape
        )

    def _cells(self, time_unit: str, variations: tuple[float, float] = (0.0, 0.0)) -> list[str]:
        """The `TABLED` figures in words, given how much the frequency and the damping vary, relative to their size."""
        if not self.frequency.value:
            cause = f"{'overdamped, or ' * bool(self.damping_ratio.value)}nothing restores it"
            return [
                f"no period: {'an unstable equilibrium' if self.damping_ratio.value < 0 else cause}",
                "",
                "",
                "",
            ]
        listed = zip(TABLED, (time_unit, per(time_unit), "", ""), np.repeat(variations, 2), strict=True)
        cells = [
            written(x := getattr(self, name), unit, share and share * abs(x.value))
            for name, unit, share in listed
        ]
        if not self.damping_ratio.value:
            cells[2:] = f"above {self.quality.low:,.0f}" if self.damping_ratio.high else "infinite", ""
        elif not 0 < self.damping_ratio.value < 1:
            cells[3] += ", growing" if self.damping_ratio.value < 0 else ", overdamped"
        elif self.damping_ratio.high > 1:
            cells[3] += ", perhaps overdamped"
        return cells

    @property
    def _shape(self) -> str:
        return ", ".join(f"{x.name} {written(x)}" for x in self.shape.values())

    def _columns(self) -> dict[str, float]:
        return _columns({name: getattr(self, name) for name in TABLED})


def _columns(figures: Mapping[str, Coefficient]) -> dict[str, float]:
    return {
        name + end: x
        for name, each in figures.items()
        for end, x in zip(("", "_low", "_high"), each[1:], strict=True)
    }


class Row(NamedTuple):
    """A line of the table that a summary or a report shows."""

    label: str
    cells: Sequence[str]  # the `TABLED` figures; one that is empty does not apply
    shape: str = ""

    @property
    def words(self) -> str:
        period, frequency, quality, ratio = self.cells
        if not frequency:
            return period
        parts = [f"period {period}", f"frequency {frequency}"]
        if quality:
            parts += [f"Q {quality}", f"damping ratio {ratio}" if ratio else "no friction seen"]
        return ", ".join(parts) + (f"; shape {self.shape}" if self.shape else "")


class Modes(tuple[Mode, ...]):
    """The modes of one record by rising frequency, as `Fit.modes` returns them.

    Attributes
    ----------
    equilibrium : dict of str to (name, value, low, high)
        Of each position that was read. It is empty for an orbit or a rotor, whose one mode is the motion seen.
    strongest : int
        The index of the mode that makes up most of the observations.
    seen : Mode or None
        The record's own oscillation, where that never became small.
    note : str
        Says so, in either case, and names a hidden mode that may be only a harmonic.
    runs : dict of str to Modes
        Those of every record, by its label, if the records differ in their frequency or their damping.
    """

    equilibrium: dict[str, Coefficient]
    strongest: int = 0
    seen: Mode | None = None
    note: str = ""
    runs: Mapping[str, "Modes"] = {}
    _has_well: bool = False
    _units: dict[str, str]  # of the columns, and under "" of the time

    @property
    def goes_round(self) -> bool:
        """Whether there are no small oscillations, as for an orbit or a rotor. The one mode is then the motion seen."""
        return self[0] is self.seen

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each mode, counted from 1, and for each ``run`` where they differ.

        Each figure has the columns of its name and with ``_low`` and ``_high``. So has the shape at each of
        several sensors, as ``shape_x``.
        """
        import pandas as pd

        rows: list[dict[str, Any]] = []
        for label, modes in (self.runs or {"": self}).items():
            for k, mode in enumerate(modes, 1):
                shape = {f"shape_{name}": x for name, x in mode.shape.items() if len(mode.shape) > 1}
                rows.append(
                    ({"run": label} if self.runs else {}) | {"mode": k} | mode._columns() | _columns(shape)
                )
        return pd.DataFrame(rows)

    def _across_runs(self, k: int) -> tuple[Mode, Pooled, Pooled] | None:
        """One mode's mean over the runs, and its pooled frequency and damping ratio; unless a run has no such."""
        each = [modes[k] for modes in self.runs.values() if k < len(modes) and modes[k].frequency.low > 0]
        if not self.runs or len(each) < len(self.runs):
            return None
        frequency, ratio = (
            pool_joint([getattr(x, name) for x in each]) for name in ("frequency", "damping_ratio")
        )
        mean = ratio.mean
        if all(x.damping_ratio.low >= 0 for x in each):
            seen = any(x.damping_ratio.value for x in each)
            figures = np.maximum(mean[1:], 0.0) * [seen, seen, 1]
            mean = Coefficient(mean.name, *figures.tolist()).drawn(
                np.maximum(np.r_[0, mean.draws], 0.0), mean.level
            )
        return Mode.of(frequency.mean, mean, self[k].shape), frequency, ratio

    @property
    def _equilibrium(self) -> str:
        return ", ".join(f"{name} = {written(x, self._units[name])}" for name, x in self.equilibrium.items())

    def _label(self, k: int) -> str:
        return "motion seen" if self.goes_round else f"mode {k + 1}" if len(self) > 1 else "linear mode"

    def _row(self, label: str, mode: Mode, variations: tuple[float, float] = (0.0, 0.0)) -> Row:
        return Row(
            label, mode._cells(self._units[""], variations), mode._shape if len(mode.shape) > 1 else ""
        )

    def _run_rows(self, k: int) -> Iterator[Row]:
        """One mode in each run, their mean, and their scatter."""
        whose = f", mode {k + 1}" if len(self) > 1 else ""
        for label, modes in self.runs.items():
            if k < len(modes):
                yield self._row(f"run {label}{whose}", modes[k]._replace(shape={}))
        if found := self._across_runs(k):
            (mean, frequency, ratio), unit = found, self._units[""]
            yield self._row(f"mean of runs{whose}", mean)
            periods = pool_joint([x[k].period for x in self.runs.values()])
            cells = [written(periods.spread, unit), written(frequency.spread, per(unit)), "", ""]
            if all(np.isfinite(x[k].quality[1:]).all() for x in self.runs.values()):
                qualities = pool_joint([x[k].quality for x in self.runs.values()])
                cells[2:] = written(qualities.spread), written(ratio.spread)
            yield Row(f"their scatter{whose}", cells)

    def _rows(self) -> Iterator[Row]:
        for k, mode in enumerate(self):
            yield from self._run_rows(k) if self.runs else [self._row(self._label(k), mode)]
        if self.seen and not self.goes_round and not self.runs:
            yield self._row("motion seen", self.seen)

    def __repr__(self) -> str:
        lines = [f"{row.label}: {row.words}" for row in self._rows()]
        if self.equilibrium:
            lines.append(f"equilibrium: {self._equilibrium}")
        return "\n".join([*lines, *filter(None, [self.note])])
