"""Sums over the pairs of time features, in a few operations for each time rather than one for each pair.

At x, counted in centres, feature j is a multiple of exp(−(x − j)²/4). The product of features j and j + δ is
exp(−δ²/8) times a bell exp(−μ²/2), where μ = x − j − δ/2 is the distance from their midpoint. Their slopes only add
the factors μ ± δ/2. So a sum over the times is needed once for each midpoint, and the whole band follows from those.
"""

import dataclasses
import functools

import numpy as np
import scipy.sparse

from ..._base.arrays import Array, Floats, Ints
from ..._linalg.banded import Band

WIDTH = 18  # centres, beyond which the product of two features is lost in rounding
_BELL = np.arange(-WIDTH, WIDTH + 2)  # midpoints, half a centre apart, beyond which the bell is too
_BEFORE = 2  # midpoints before the first centre, which the earliest bell reaches


@dataclasses.dataclass(frozen=True, eq=False)
class Pairs:
    """The features at n times. A *row* is A y(t) + C ẏ(t) at one of them, and each time has k rows.

    ``by_state`` is A and ``by_slope`` is C, each (n, k, d).
    """

    centre: Ints  # (n,) the last before each time
    past: Floats  # (n,) how far past it, in centres
    centres: int
    length: float  # θ

    @property
    def _distances(self) -> Floats:
        return (2 * self.past % 1)[:, None] / 2 - _BELL / 2

    @functools.cached_property
    def _bells(self) -> scipy.sparse.csr_array:
        """(n, midpoints)."""
        columns = (2 * self.centre + (self.past >= 0.5) + _BEFORE)[:, None] + _BELL
        return sparse_rows(np.exp(-(self._distances**2) / 2), columns, 2 * self.centres + WIDTH + _BEFORE)

    @functools.cached_property
    def _tilted(self) -> list[scipy.sparse.csr_array]:
        """The same times μ, and times μ²."""
        bells, mu = self._bells, self._distances.ravel()
        return [type(bells)((bells.data * x, bells.indices, bells.indptr), bells.shape) for x in (mu, mu**2)]

    def sums(self, values: Floats) -> Floats:
        """Values (n, ...) summed under the bell of each midpoint, for `band_of`."""
        return applied(self._bells.T, values)

    def gram(self, by_state: Floats, by_slope: Floats | None = None) -> Band:
        """The Gram matrix of the rows, as functions of the weights."""
        states = by_state.mT.copy() @ by_state
        if by_slope is None:
            return band_of(self.sums(states))
        turned = by_slope.mT / -self.length
        mixed, slopes = turned @ by_state, np.broadcast_to(turned @ turned.mT, states.shape)
        even = self.sums(states) + sum(
            applied(bells.T, x) for bells, x in zip(self._tilted, (mixed + mixed.mT, slopes), strict=True)
        )
        return band_of(even, self.sums(mixed - mixed.mT), self.sums(slopes))

    def covariances(self, inverse: Band) -> Floats:
        """(n, d, d): those of the state, for weights whose covariance has this band."""
        half = applied(self._bells, _by_midpoint(inverse, 0))
        return half + half.mT

    def slope_covariances(self, inverse: Band) -> Floats:
        """(n, d, d): those between the state's slope and the state."""
        even, odd = _by_midpoint(inverse, 0), _by_midpoint(inverse, 1)
        return (applied(self._tilted[0], even + even.mT) + applied(self._bells, odd - odd.mT)) / -self.length

    def variances(self, inverse: Band, by_state: Floats, by_slope: Floats | None = None) -> Floats:
        """(n, k): those of the rows."""

        def between(left: Floats, bells: scipy.sparse.csr_array, sums: Floats, right: Floats) -> Floats:
            return 2 * np.vecdot(left @ applied(bells, sums), right)

        even = _by_midpoint(inverse, 0)
        found = between(by_state, self._bells, even, by_state)
        if by_slope is None:
            return found
        turned, odd, (once, twice) = by_slope / -self.length, _by_midpoint(inverse, 1), self._tilted
        return (
            found
            + between(turned, once, even + even.mT, by_state)
            + between(turned, self._bells, odd - odd.mT, by_state)
            + between(turned, twice, even, turned)
            + between(turned, self._bells, _by_midpoint(inverse, 2), turned)
        )


def sparse_rows(entries: Floats, columns: Ints, width: int) -> scipy.sparse.csr_array:
    """The matrix (n, width) with as many entries in each row, (n, k)."""
    starts = entries.shape[1] * np.arange(len(entries) + 1)
    return scipy.sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(entries), width))


def applied(matrix: scipy.sparse.sparray, values: Floats) -> Floats:
    """The matrix times values (columns, ...)."""
    return (matrix @ values.reshape(len(values), -1)).reshape(matrix.shape[0], *values.shape[1:])


def widened(band: Band, components: int) -> Band:
    """The same matrix for a path that has further components, in whose rows and columns it is zero."""
    d = band.shape[1] // WIDTH
    if components == d:
        return band
    out = np.zeros((len(band) // d, components, WIDTH * components))
    out[:, np.arange(d)[:, None], _places(d, components)] = band.reshape(len(out), d, -1)
    return out.reshape(-1, WIDTH * components)


def narrowed(band: Band, d: int) -> Band:
    """The rows and columns of the first d components."""
    components = band.shape[1] // WIDTH
    rows = band.reshape(-1, components, band.shape[1])
    return rows[:, np.arange(d)[:, None], _places(d, components)].reshape(-1, WIDTH * d)


def _places(d: int, components: int) -> Ints:
    """(d, WIDTH d): where the entries of one centre's rows lie in the wider band."""
    own = np.arange(d)[:, None]
    lag, other = np.divmod(own + np.arange(WIDTH * d), d)
    return lag * components + other - own


def band_of(*sums: Floats) -> Band:
    """From the `Pairs.sums` (midpoints, d, d) that go with 1, with δ/2 and with −δ²/4."""
    first, *rest = zip(map(_in_band, sums), _factors(sums[0].shape[1]), strict=False)
    band = np.multiply(*first, order="C")
    for term in rest:
        band += np.multiply(*term, order="C")
    return band.reshape(-1, band.shape[-1])


def _by_midpoint(band: Band, power: int) -> Floats:
    """The transpose of `band_of` for one of its sums, with the diagonal halved."""
    d = band.shape[1] // WIDTH
    terms = band.reshape(-1, d, band.shape[1]) * _factors(d)[power]
    terms[..., 0] /= 2
    shape = 2 * len(terms) + WIDTH + _BEFORE, d, d
    places = _in_band(np.arange(np.prod(shape)).reshape(shape))
    return np.bincount(places.ravel(), terms.ravel(), np.prod(shape)).reshape(shape)


def _in_band(sums: Array) -> Array:
    """(centres, d, WIDTH d): for each entry of the band, that of its midpoint and its two components."""
    d, rows = sums.shape[1], sums[_BEFORE:].swapaxes(0, 1).copy()
    component, midpoint, entry = rows.strides
    shape = (rows.shape[1] - WIDTH) // 2, d, WIDTH * d
    return np.lib.stride_tricks.as_strided(rows, shape, (2 * midpoint, component + entry, entry))


@functools.cache
def _factors(d: int) -> Floats:
    """(3, d, WIDTH d): for each entry in the band's rows of one centre, what its δ contributes."""
    half = (np.arange(d)[:, None] + np.arange(WIDTH * d)) // d / 2
    return np.exp(-(half**2) / 2) / np.sqrt(2 * np.pi) * np.array([half**0, half, -(half**2)])
