"""Finding the coordinates: columns that move on one curve or in one plane are fewer than they look."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from .._base import limits
from .._base.arrays import Floats, thinned
from .._io.trajectory import Trajectory
from .curves import Terms, moves_by_itself, out_of_step, regress
from .spectra import white_noise

_LEAST_ROWS = 20
_MOST_ROWS = 3000  # of each record
_LEAST_CROSSINGS = 4  # of the mean; along less than two periods, any column is a curve of any other
# Of a column's spread, in white noise; neighbours in a record that sparse say nothing of its noise.
_DENSE = 0.3
_WINDOWS = 4  # in a period, over each of which an oscillation is nearly a cubic
_FLAT = 1e-3  # of the largest column in the same unit


class Cloud(NamedTuple):
    """The rows of all records that have every position. The first are those of the longest record."""

    t: Floats  # (k,) of the longest record
    q: Floats  # (n, M)
    rates: bool = False  # whether they are velocities or accelerations, which keep a plane but not a curve

    @classmethod
    def of(cls, records: Sequence[Trajectory]) -> "Cloud | None":
        rows = [thinned(np.flatnonzero(~np.isnan(r._leading).any(1)), _MOST_ROWS) for r in records]
        pairs = sorted(zip(records, rows, strict=True), key=lambda pair: -len(pair[1]))
        t = np.asarray(pairs[0][0].t)[pairs[0][1]]
        q = np.vstack([r._leading[own] for r, own in pairs])
        return cls(t, q, records[0].q is None) if len(np.unique(t)) >= _LEAST_ROWS else None

    def dense(self, values: Floats) -> bool:
        own = values[: len(self.t)]
        return bool(white_noise(own) < _DENSE * own.std())

    def crossings(self, values: Floats) -> int:
        """How often a column of the longest record goes from one side to the other."""
        away = values[: len(self.t)] - values[: len(self.t)].mean()
        return int(np.count_nonzero(np.diff(np.sign(away[np.abs(away) > 0.3 * away.std()]))))

    def calmed(self, values: Floats) -> Floats:
        """A column with less noise, if it is dense. Noise would flatten its curves, and leave a false oscillation."""
        window = int(2 * len(self.t) / max(self.crossings(values), 1) / _WINDOWS) | 1
        own = values[: len(self.t)]
        if not 5 < window < len(own):
            return values
        smooth = scipy.signal.savgol_filter(own, window, 3, axis=0)
        return (
            np.append(smooth, values[len(own) :]) if np.std(smooth - own) < 1.1 * white_noise(own) else values
        )

    def beyond_noise(self, values: Floats) -> float:
        """The standard deviation of a column that moves slowly, without its white noise."""
        return float(np.sqrt(max(values.var() - white_noise(values[: len(self.t)]) ** 2, 0)))

    def alive(self, left: Floats, spread: float, coordinates: Floats) -> bool:
        """Whether what some coordinates (n, m) leave of a column is motion of its own."""
        k = len(self.t)
        others_agree = left[k:].size == 0 or left[k:].std() < max(3 * left[:k].std(), 1e-3 * spread)
        dense = all(map(self.dense, coordinates.T))
        return not others_agree or moves_by_itself(self.t, left[:k], spread, coordinates[:k], dense)

    def left_by(
        self, chosen: Sequence[int], columns: Sequence[int], *, calm: bool = True
    ) -> dict[int, Floats]:
        """What polynomials in the chosen columns miss of each of the others."""
        q = np.column_stack([self.calmed(self.q[:, j]) if calm else self.q[:, j] for j in chosen])
        repeats = self.crossings(q[:, 0]) >= _LEAST_CROSSINGS
        terms = Terms.of(q) if repeats and not self.rates else Terms.of(q, highest=1)
        design = terms(q)
        return {j: regress(design, terms.sizes, self.q[:, j]).residuals for j in columns if j not in chosen}


def independent(
    cloud: Cloud, columns: Sequence[int], units: Sequence[str], count: int | None
) -> tuple[list[int], list[int]]:
    """The fewest of the columns that the others follow, or ``count`` of them; and those that are idle."""
    spreads = cloud.q.std(0)

    def unexplained(first: int) -> float:
        rough = min(white_noise(cloud.q[: len(cloud.t), first]) / spreads[first], 1)
        return rough**2 + sum(
            left.var() / spreads[j] ** 2 for j, left in cloud.left_by([first], columns).items()
        )

    def flat(j: int, chosen: Sequence[int]) -> bool:
        """An orbit's plane is seldom quite a plane of the axes."""
        beside = [i for i in chosen if units[i] == units[j] and spreads[j] < _FLAT * spreads[i]]
        own = cloud.q[: len(cloud.t)]
        if len(beside) < 2:
            return False
        return bool(out_of_step(cloud.t, own[:, j], own[:, beside]).var() < own[:, j].var() / 2)

    def moves(j: int, left: Floats, chosen: Sequence[int]) -> bool:
        """Calming colours the noise, which can then pass for an oscillation; so the raw columns must leave one too."""
        own = spreads[j], cloud.q[:, chosen]
        return cloud.alive(left, *own) and cloud.alive(cloud.left_by(chosen, [j], calm=False)[j], *own)

    visible = [
        j for j in columns if spreads[j] > _FLAT * max(spreads[i] for i in columns if units[i] == units[j])
    ]
    chosen = [min(visible[: limits.DEGREES_OF_FREEDOM], key=unexplained)]
    while True:
        left = cloud.left_by(chosen, columns)
        idle = [j for j in left if flat(j, chosen)]
        ranked = sorted(left.keys() - idle, key=lambda j: (j not in visible, -left[j].std() / spreads[j]))
        if count is None:
            following = next((j for j in ranked if moves(j, left[j], chosen)), None)
        else:
            following = [*ranked, *idle][0] if len(chosen) < count else None
        if following is None or len(chosen) > limits.DEGREES_OF_FREEDOM:
            return sorted(chosen), idle + [j for j in ranked if left[j].std() > 0.9 * spreads[j]]
        chosen.append(following)
