"""Local features in time that reproduce the Gaussian kernel, and so keep every matrix banded.

With centres c_j spaced θ/2, the features (2π)^-¼ exp(−(t − c_j)²/θ²) have the inner product
exp(−(t − t')²/2θ²) to 5e-9. Only `WIDTH` of them matter at any one time, for at 4.5 θ they have fallen to 2e-9.
Centres are grouped in blocks of `WIDTH`, and each record has blocks of its own.
"""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..._base.arrays import Array, Floats, Ints, namespace, stacked
from ..._base.pickling import WithoutCaches
from ..._linalg.banded import Band
from .clock import Clock
from .pairs import WIDTH, Pairs, applied, sparse_rows

# Further features on either side, after which they are lost in rounding. A design without them would differ from
# its `Pairs` in the ninth digit, which a stiff problem cannot bear.
_TAILS = 3
_LEAST_STEPS = 4  # between the collocation times of a record, however short: the law must hold inside it too
_NARROW = 4  # columns, which SciPy is quicker to take one by one
_WORTH_A_CALL = 600  # entries of a block's product
_FASTEST = 4.0  # radians in θ; a quicker wave needs weights a hundred times its size


def located(t: Array, begin: Array, end: Array, length: Array) -> tuple[Array, Array]:
    """For times in a span: the first feature that matters, and how far each is past its centre, in centres."""
    position = 2 * (namespace(t, begin).clip(t, begin, end) - begin) / length
    first = position.astype(int)
    return first, position - first


def bumps(past: Array, tails: int = 0) -> tuple[Array, Array]:
    """The features that matter at such times, (..., `WIDTH` and the tails), and their lags over θ."""
    lag = (past[..., None] + (WIDTH // 2 - 1) - np.arange(-tails, WIDTH + tails)) / 2
    return (2 * np.pi) ** -0.25 * namespace(lag).exp(-(lag**2)), lag


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The features, or their time derivatives, at n times: a sparse (n, centres) matrix."""

    first: Ints  # (n,) the first centre that matters to each row
    past: Floats  # (n,) how far each time is past the last centre before it, in centres
    centres: int
    length: float  # θ
    derivative: bool = False

    @functools.cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.first + WIDTH // 2 - 1, self.past, self.centres, self.length)

    @functools.cached_property
    def _rows(self) -> tuple[Floats, Ints]:
        """The entries of each, and their columns. Where there is no centre, the entry is zero."""
        values, lag = bumps(self.past, _TAILS)
        wanted = self.first[:, None] + np.arange(-_TAILS, WIDTH + _TAILS)
        columns = np.clip(wanted, 0, self.centres - 1)
        return values * (columns == wanted) * (-2 * lag / self.length if self.derivative else 1), columns

    @functools.cached_property
    def _sparse(self) -> scipy.sparse.csr_array:
        return sparse_rows(*self._rows, self.centres)

    @functools.cached_property
    def _transpose(self) -> scipy.sparse.csc_array:
        return self._sparse.T

    def __matmul__(self, u: Array) -> Array:
        """Weights (centres, ...) to values (n, ...)."""
        xp = namespace(u)
        if xp is not np:
            return xp.einsum("nj,nj...->n...", self._rows[0], u[self._rows[1]])
        columns = u.reshape(len(u), -1)
        if 0 < columns.shape[1] <= _NARROW:
            return stacked([self._sparse @ column for column in columns.T]).reshape(-1, *u.shape[1:])
        if not self._is_wide(columns):
            return applied(self._sparse, u)
        out = np.empty((len(self.first), columns.shape[1]))
        for rows, centres, block in self._blocks:
            np.matmul(block, columns[centres], out=out[rows])
        return out.reshape(-1, *u.shape[1:])

    def transposed(self, values: Floats) -> Floats:
        """The transpose's product: (n, ...) to (centres, ...)."""
        columns = values.reshape(len(values), -1)
        if not self._is_wide(columns):
            return applied(self._transpose, values)
        out = np.zeros((self.centres, columns.shape[1]))
        for rows, centres, block in self._blocks:
            out[centres] += block.T @ columns[rows]
        return out.reshape(-1, *values.shape[1:])

    def _is_wide(self, columns: Floats) -> bool:
        """Whether dense products, block by block, are quicker than the sparse one."""
        enough = len(self.first) * columns.shape[1] > _WORTH_A_CALL * self.centres / WIDTH
        return enough and columns.shape[1] > WIDTH / 2 and bool((np.diff(self.first) >= 0).all())

    @functools.cached_property
    def _blocks(self) -> list[tuple[slice, slice, Floats]]:
        """The rows that start in each block, the centres that they touch, and their entries there."""
        entries, dense = self._rows[0], np.zeros((len(self.first), 2 * (WIDTH + _TAILS)))
        np.put_along_axis(dense, (self.first % WIDTH)[:, None] + np.arange(entries.shape[1]), entries, axis=1)
        bounds, blocks = np.searchsorted(self.first, np.arange(0, self.centres + 1, WIDTH)).tolist(), []
        for k, (a, b) in enumerate(itertools.pairwise(bounds)):
            if a < b:
                start = k * WIDTH - _TAILS
                low, high = max(start, 0), min(start + dense.shape[1], self.centres)
                blocks.append((slice(a, b), slice(low, high), dense[a:b, low - start : high - start]))
        return blocks


@dataclasses.dataclass(frozen=True, eq=False)
class TimeGrid(WithoutCaches):
    """y(t) = B(t) u with u ~ N(ū, a²): the time features B of all records, and the collocation times."""

    length: float  # θ
    prior_scale: float  # a
    spans: Floats  # (records, 2) the first and last time of each
    collocation: tuple[Floats, ...]

    @classmethod
    def uniform(cls, length: float, prior_scale: float, spans: Floats, per_length: float = 4) -> "TimeGrid":
        """A grid with evenly spaced collocation times: by default, two for each centre."""
        times = (
            np.linspace(a, b, max(round((b - a) * per_length / length), _LEAST_STEPS) + 1) for a, b in spans
        )
        return cls(length, prior_scale, spans, tuple(times))

    @functools.cached_property
    def offsets(self) -> Ints:
        blocks = (2 * np.diff(self.spans)[:, 0] / self.length // WIDTH).astype(np.intp) + 2
        return WIDTH * np.concatenate([[0], np.cumsum(blocks)])

    @property
    def centres(self) -> int:
        return int(self.offsets[-1])

    @property
    def fastest(self) -> float:
        """The highest angular frequency that a path can follow."""
        return _FASTEST / self.length

    @property
    def spacing(self) -> float:
        """The mean time between collocation times."""
        return float(np.diff(self.spans).sum() / max(sum(len(t) - 1 for t in self.collocation), 1))

    def at(self, t: Floats, record: int, derivative: bool = False) -> Design:
        """The design at times inside one record's span."""
        return self._design([(record, t)], derivative)

    def design(self, times: Sequence[Floats], derivative: bool = False) -> Design:
        """The design at some times of each record, stacked."""
        return self._design(list(enumerate(times)), derivative)

    def _design(self, times: Sequence[tuple[int, Floats]], derivative: bool) -> Design:
        firsts, pasts = zip(
            *(located(t, self.spans[r, 0], self.spans[r, 1], self.length) for r, t in times), strict=True
        )
        first = np.concatenate([x + self.offsets[r] for x, (r, _) in zip(firsts, times, strict=True)])
        return Design(first, np.concatenate(pasts), self.centres, self.length, derivative)

    @functools.cached_property
    def states(self) -> Design:
        """Weights to the states at the collocation times."""
        return self.design(self.collocation)

    @functools.cached_property
    def slopes(self) -> Design:
        """Weights to the time derivatives at the collocation times."""
        return self.design(self.collocation, derivative=True)

    @functools.cached_property
    def centre_times(self) -> list[Floats]:
        """Of each record's features. Some lie beyond its span."""
        pairs = zip(self.spans[:, 0], np.diff(self.offsets), strict=True)
        return [start + (np.arange(count) - (WIDTH // 2 - 1)) * self.length / 2 for start, count in pairs]

    @functools.cached_property
    def at_centres(self) -> Design:
        """Weights to the states at those times, or at the nearest in the span."""
        return self.design(self.centre_times)

    @functools.cached_property
    def clock(self) -> Clock:
        """The collocation times."""
        return self.clock_at(self.collocation)

    def clock_at(self, times: Sequence[Floats]) -> Clock:
        """Some times of each record, at which a path on this grid is to obey the law."""
        return dataclasses.replace(Clock.of(times), fastest=self.fastest)

    @property
    def end(self) -> Clock:
        """The first record's end, at which the learned system is reported."""
        return Clock.at(self.spans[0, 1], 0)

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(self.spans[:, 1].tolist())

    def with_prior(self, band: Band) -> Band:
        """A Gram matrix of the weights, with their prior's precision added in place."""
        band[:, 0] += self.prior_scale**-2
        return band

    def rough(self, states: Floats) -> Floats:
        """Weights that roughly give ``states`` at the collocation times, and hold still beyond the spans."""
        pieces = np.split(states, np.cumsum([len(t) for t in self.collocation])[:-1])
        weights = []
        for centres, t, y in zip(self.centre_times, self.collocation, pieces, strict=True):
            weights.append(np.column_stack([np.interp(centres, t, column) for column in y.T]))
        return np.vstack(weights) / (2 * np.sqrt(np.pi) * (2 * np.pi) ** -0.25)

    def smoothed(self, u: Floats) -> Floats:
        """The weights without their fastest wiggles."""
        taps = np.array([-1, 4, 10, 4, -1]) / 16
        padded = (np.pad(piece, ((2, 2), (0, 0)), mode="edge") for piece in np.split(u, self.offsets[1:-1]))
        return np.vstack(
            [np.lib.stride_tricks.sliding_window_view(piece, 5, axis=0) @ taps for piece in padded]
        )
