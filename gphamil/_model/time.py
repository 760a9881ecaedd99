"""Local features in time that reproduce the Gaussian kernel, and so keep every matrix banded.

With centres c_j spaced θ/2, the features (2π)^-¼ exp(−(t − c_j)²/θ²) have the inner product
exp(−(t − t')²/2θ²) to 5e-9. Only `WIDTH` of them matter at any one time. Centres are grouped in blocks of
`WIDTH`, so one time touches two neighbouring blocks at most. Each record has blocks of its own.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.sparse

from .._arrays import Array, Floats, Ints, halves, namespace
from .._linalg.banded import Band
from .clock import Clock

WIDTH = 18  # features are cut off at 4.5 θ, where they have fallen to 2e-9
_WORTH_A_CALL = 600  # entries of a block's product
_FASTEST = 4.0  # radians in θ; a quicker wave needs weights a hundred times its size


def bumps(t: Array, begin: Array, end: Array, length: Array) -> tuple[Array, Array, Array]:
    """At times in a span: the first feature that matters, (...), and `WIDTH` values, with their lags over θ."""
    xp = namespace(t, begin)
    position = 2 * (xp.clip(t, begin, end) - begin) / length
    first = position.astype(int)
    lag = ((position - first)[..., None] + (WIDTH // 2 - 1) - np.arange(WIDTH)) / 2
    return first, (2 * np.pi) ** -0.25 * xp.exp(-(lag**2)), lag


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The features, or their time derivatives, at n times: a sparse (n, centres) matrix."""

    first: Ints  # (n,) the first centre that each row touches
    entries: Floats  # (n, WIDTH)
    centres: int

    @functools.cached_property
    def _columns(self) -> Ints:
        return self.first[:, None] + np.arange(WIDTH)

    @functools.cached_property
    def _sparse(self) -> scipy.sparse.csr_array:
        starts = WIDTH * np.arange(len(self.first) + 1)
        shape = (len(self.first), self.centres)
        return scipy.sparse.csr_array((self.entries.ravel(), self._columns.ravel(), starts), shape=shape)

    @functools.cached_property
    def _transpose(self) -> scipy.sparse.csc_array:
        return self._sparse.T

    def __matmul__(self, u: Array) -> Array:
        """Weights (centres, ...) to values (n, ...)."""
        xp = namespace(u)
        if xp is not np:
            return xp.einsum("nj,nj...->n...", self.entries, u[self._columns])
        columns = u.reshape(len(u), -1)
        if not self._is_wide(columns):
            return (self._sparse @ columns).reshape(-1, *u.shape[1:])
        out = np.empty((len(self.first), columns.shape[1]))
        for k, rows in self.blocks():
            np.matmul(self.windows[rows], columns[k * WIDTH : (k + 2) * WIDTH], out=out[rows])
        return out.reshape(-1, *u.shape[1:])

    def transposed(self, values: Floats) -> Floats:
        """The transpose's product: (n, ...) to (centres, ...)."""
        columns = values.reshape(len(values), -1)
        if not self._is_wide(columns):
            return (self._transpose @ columns).reshape(-1, *values.shape[1:])
        out = np.zeros((self.centres, columns.shape[1]))
        for k, rows in self.blocks():
            out[k * WIDTH : (k + 2) * WIDTH] += self.windows[rows].T @ columns[rows]
        return out.reshape(-1, *values.shape[1:])

    def _is_wide(self, columns: Floats) -> bool:
        """Whether dense products, block by block, are quicker than the sparse one."""
        enough = len(self.first) * columns.shape[1] > _WORTH_A_CALL * self.centres / WIDTH
        return enough and columns.shape[1] > WIDTH / 2 and bool((np.diff(self.first) >= 0).all())

    @functools.cached_property
    def windows(self) -> Floats:
        """(n, 2 WIDTH): each row, dense over the two blocks that it touches."""
        windows = np.zeros((len(self.first), 2 * WIDTH))
        np.put_along_axis(windows, (self.first % WIDTH)[:, None] + np.arange(WIDTH), self.entries, axis=1)
        return windows

    def blocks(self) -> Iterator[tuple[int, slice]]:
        """Each block with the rows whose window starts in it. The rows must be in order of time."""
        bounds = np.searchsorted(self.first, np.arange(0, self.centres + 1, WIDTH)).tolist()
        return ((k, slice(a, b)) for k, (a, b) in enumerate(itertools.pairwise(bounds)) if a < b)

    def gram(self, weights: Floats) -> "ComponentGram":
        """Bᵀ diag(weights²) B for each column of the (n, d) weights."""
        windows = np.zeros((self.centres // WIDTH, weights.shape[1], 2 * WIDTH, 2 * WIDTH))
        for k, rows in self.blocks():
            weighted = weights[rows].T[:, :, None] * self.windows[rows]
            windows[k] = weighted.transpose(0, 2, 1) @ weighted
        diagonal = windows[..., :WIDTH, :WIDTH].copy()
        diagonal[1:] += windows[:-1, :, WIDTH:, WIDTH:]
        return ComponentGram(diagonal, windows[:-1, :, WIDTH:, :WIDTH].copy())

    def rows(self, rows: slice, mixing: Floats) -> Floats:
        """Some rows of the map from the weights in a window to ``mixing`` (n, k, d) times the values.

        The result is (rows, k, 2 WIDTH, d).
        """
        (n, k, d), windows = mixing[rows].shape, self.windows[rows]
        tiled = (mixing[rows].reshape(-1, d) @ _tiling(d)).reshape(n, k, -1)  # far quicker than broadcasting
        return (tiled * windows.repeat(d, axis=1)[:, None]).reshape(n, k, -1, d)

    def variances(self, inverse: Band, of: Ints | Callable[[slice], Floats]) -> Floats:
        """(n, k) variances of some components, or of some mixed `rows`, for weights with a banded covariance."""
        diagonal, below = inverse if callable(of) else (_by_component(x)[:, of] for x in inverse)
        parts = []
        for k, rows in self.blocks():
            window = self.windows[rows]
            if callable(of):
                window = (dense := of(rows)).reshape(*dense.shape[:2], -1).swapaxes(0, 1)
            a, b = halves(window)
            parts.append(
                (np.vecdot(a @ diagonal[k] + 2 * b @ below[k], a) + np.vecdot(b @ diagonal[k + 1], b)).T
            )
        return np.vstack(parts)


@functools.cache
def _tiling(d: int) -> Floats:
    return np.tile(np.eye(d), 2 * WIDTH)


def add_rows(band: Band, border: Floats, k: int, jacobian: Floats, by_weight: Floats) -> None:
    """Add to a bordered matrix, in place, the Gram matrix of rows whose window starts in block k.

    Each time has several rows, of which ``by_weight`` may hold just the last ones.
    """
    b = band.diagonal.shape[1]
    rows, last = (x.reshape(-1, 2 * b) for x in (jacobian, jacobian[:, -by_weight.shape[1] :]))
    gram = rows.T @ rows
    band.diagonal[k] += gram[:b, :b]
    band.diagonal[k + 1] += gram[b:, b:]
    band.below[k] += gram[b:, :b]
    border[k * b : (k + 2) * b] += last.T @ by_weight.reshape(len(last), -1)


def _by_component(blocks: Floats) -> Floats:
    """A writable (K, d, WIDTH, WIDTH) view of the entries that link a component with itself."""
    d = blocks.shape[1] // WIDTH
    return np.einsum("kiaja->kaij", blocks.reshape(len(blocks), WIDTH, d, WIDTH, d))


@dataclasses.dataclass(frozen=True, eq=False)
class ComponentGram:
    """A banded matrix that does not link one component of the state with another."""

    diagonal: Floats  # (K, d, WIDTH, WIDTH)
    below: Floats

    def add_to(self, band: Band, factors: Floats) -> None:
        """Add it to ``band`` in place, with each component's part times its factor."""
        for blocks, own in zip(band, (self.diagonal, self.below), strict=True):
            _by_component(blocks)[...] += own * factors[:, None, None]


@dataclasses.dataclass(frozen=True, eq=False)
class TimeGrid:
    """The time features of all records, and the times at which the dynamics are imposed."""

    length: float  # θ
    amplitude: float  # the prior standard deviation of the trajectory
    spans: Floats  # (records, 2) the first and last time of each
    collocation: tuple[Floats, ...]

    @classmethod
    def uniform(cls, length: float, amplitude: float, spans: Floats, per_length: float = 4) -> "TimeGrid":
        """A grid with evenly spaced collocation times: by default, two for each centre."""
        times = (np.linspace(a, b, max(round((b - a) * per_length / length), 1) + 1) for a, b in spans)
        return cls(length, amplitude, spans, tuple(times))

    @functools.cached_property
    def offsets(self) -> Ints:
        blocks = (2 * np.diff(self.spans)[:, 0] / self.length // WIDTH).astype(np.intp) + 2
        return WIDTH * np.concatenate([[0], np.cumsum(blocks)])

    @property
    def centres(self) -> int:
        return int(self.offsets[-1])

    @property
    def spacing(self) -> float:
        """The mean time between collocation times."""
        return float(np.diff(self.spans).sum() / max(sum(len(t) - 1 for t in self.collocation), 1))

    def at(self, t: Floats, record: int, derivative: bool = False) -> Design:
        """The design at times inside one record's span."""
        first, entries, lag = bumps(t, self.spans[record, 0], self.spans[record, 1], self.length)
        if derivative:
            entries *= -2 * lag / self.length
        return Design(first + self.offsets[record], entries, self.centres)

    def design(self, times: Sequence[Floats], derivative: bool = False) -> Design:
        """The design at some times of each record, stacked."""
        parts = [self.at(t, record, derivative) for record, t in enumerate(times)]
        first, entries = np.concatenate([p.first for p in parts]), np.vstack([p.entries for p in parts])
        return Design(first, entries, self.centres)

    @functools.cached_property
    def states(self) -> Design:
        """Weights to the states at the collocation times."""
        return self.design(self.collocation)

    @functools.cached_property
    def slopes(self) -> Design:
        """Weights to the time derivatives at the collocation times."""
        return self.design(self.collocation, derivative=True)

    @functools.cached_property
    def clock(self) -> Clock:
        """The collocation times."""
        return self.clock_at(self.collocation)

    def clock_at(self, times: Sequence[Floats]) -> Clock:
        """Some times of each record, at which a path on this grid is to obey the law."""
        return dataclasses.replace(Clock.of(times), fastest=_FASTEST / self.length)

    @property
    def end(self) -> Clock:
        """The first record's end, at which the learned system is reported."""
        return Clock.at(self.spans[0, 1], 0)

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(self.spans[:, 1].tolist())

    def rough(self, states: Floats) -> Floats:
        """Weights that roughly give ``states`` at the collocation times, and hold still beyond the spans."""
        pieces = np.split(states, np.cumsum([len(t) for t in self.collocation])[:-1])
        weights = []
        for (start, _), count, t, y in zip(
            self.spans, np.diff(self.offsets), self.collocation, pieces, strict=True
        ):
            centres = start + (np.arange(count) - (WIDTH // 2 - 1)) * self.length / 2
            weights.append(np.column_stack([np.interp(centres, t, column) for column in y.T]))
        return np.vstack(weights) / (2 * np.sqrt(np.pi) * (2 * np.pi) ** -0.25)

    def smoothed(self, u: Floats) -> Floats:
        """The weights without their fastest wiggles."""
        taps = np.array([-1, 4, 10, 4, -1]) / 16
        padded = (np.pad(piece, ((2, 2), (0, 0)), mode="edge") for piece in np.split(u, self.offsets[1:-1]))
        return np.vstack(
            [np.lib.stride_tricks.sliding_window_view(piece, 5, axis=0) @ taps for piece in padded]
        )

    def prior(self, d: int) -> Band:
        """The prior precision of the weights of d components."""
        count, size = self.centres // WIDTH, WIDTH * d
        diagonal = np.tile(np.eye(size) / self.amplitude**2, (count, 1, 1))
        return Band(diagonal, np.zeros((count - 1, size, size)))
