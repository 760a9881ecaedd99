"""The observations' block of the objective, linearised."""

import functools

import numpy as np

from .._arrays import Floats, product, state_jacobian
from .._linalg.banded import Band, BorderedCholesky
from .form import Features
from .observations import Observations

_ENTRIES = 4_000_000  # the most in one temporary array


class Readings:
    """How the predicted readings change with the path's weights u and the parts' weights w.

    Without sensors each column reads one component as it is, and ``by_state`` is None.
    """

    def __init__(self, data: Observations, features: Features, weights: Floats, u: Floats, w: Floats) -> None:
        self.data, self.weights, self.size, self.d = data, weights, len(w), u.shape[1]
        self.sensed = np.array(
            [i for _, at in features.sensors for i in range(at.start, at.stop)], dtype=np.intp
        )
        self.by_state, self.by_weight = None, np.zeros((*weights.shape, 0))
        if features.sensors:
            motion, readout = data.motion(u), features.readout(w)
            self.by_state = state_jacobian(lambda y: readout(y, data.clock), motion)  # (n, columns, columns)
            self.by_weight = readout.columns(motion, data.clock)

    def change(self, du: Floats, dw: Floats) -> Floats:
        """Of the predicted readings after one step, (n, columns), or after each of a batch, (n, D, columns)."""
        dy = self.data.motion(du)
        if self.by_state is None:
            return dy
        steps = dy.reshape(len(dy), -1, dy.shape[-1]) @ self.by_state.swapaxes(1, 2)
        direct = np.tensordot(self.by_weight, np.atleast_2d(dw)[:, self.sensed], (2, 1))
        return (steps + direct.swapaxes(1, 2)).reshape(dy.shape)

    def push(self, du: Floats, dw: Floats) -> Floats:
        """The block's Jacobian times a step, or a batch of steps."""
        return self.change(du, dw) * (self.weights[:, None] if dw.ndim == 2 else self.weights)

    def pull(self, residual: Floats) -> tuple[Floats, Floats]:
        """The transpose of `push`."""
        r = residual.reshape(len(residual), -1, residual.shape[-1]) * self.weights[:, None]
        dw = np.zeros((r.shape[1], self.size))
        dw[:, self.sensed] = np.tensordot(r, self.by_weight, ((0, 2), (0, 1)))
        du = self.data.pulled(r if self.by_state is None else r @ self.by_state, self.d)
        return (du, dw) if residual.ndim == 3 else (du[:, 0], dw[0])

    @functools.cached_property
    def _rows(self) -> tuple[Floats, ...]:
        """The weighted rows of the columns that are read, on the states and on any slopes."""
        assert self.by_state is not None
        by_state = (self.by_state * self.weights[..., None])[:, self.data.counts > 0]
        return self.data.mixing(by_state, self.d)

    def band(self, noise: Floats) -> Band:
        """The block's Gauss-Newton matrix in u."""
        return self.data.gram(noise) if self.by_state is None else self.data.design.pairs.gram(*self._rows)

    def add_to(self, band: Band, border: Floats, corner: Floats, noise: Floats) -> None:
        """Add the block's Gauss-Newton matrix to a bordered one, in place."""
        data = self.data
        band += self.band(noise)
        if self.by_state is None:
            return
        by_weight = (self.by_weight * self.weights[..., None])[:, data.counts > 0]
        for design, mixing in zip((data.design, data.slopes), self._rows, strict=False):
            own = design.transposed(product(mixing.mT, by_weight))
            border[:, self.sensed] += own.reshape(len(border), len(self.sensed))
        corner[np.ix_(self.sensed, self.sensed)] += np.tensordot(by_weight, by_weight, ((0, 1), (0, 1)))

    def variances(self, factor: BorderedCholesky) -> Floats:
        """Of the predictions for the columns that are read, under the Gaussian whose precision has this factor."""
        (inverse, root), data = factor.leading_covariance(), self.data
        du, dw = root.reshape(-1, self.d, self.size), -factor.corner.inverse_lower()
        out, read = np.zeros(self.weights.shape), np.flatnonzero(data.seen.any(0))
        if self.by_state is None:
            out[:, read] = data.design.pairs.covariances(inverse)[:, read, read]
        else:
            out[:, read] = data.design.pairs.variances(inverse, *data.mixing(self.by_state[:, read], self.d))
        for start in range(0, self.size, batch := _ENTRIES // self.weights.size + 1):
            some = slice(start, start + batch)
            if self.by_state is None:
                change = data.design @ du[:, read, some]
            else:
                change = self.change(du[..., some].mT, dw[some])[..., read].mT
            out[:, read] += np.vecdot(change, change)
        return np.maximum(out, 0)
