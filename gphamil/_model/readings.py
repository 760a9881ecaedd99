"""The observations' block of the objective, linearised."""

import numpy as np

from .._arrays import Floats, state_jacobian
from .._linalg.banded import Band, BorderedCholesky
from .form import Features
from .observations import Observations
from .part import Sight
from .time import add_rows

_ENTRIES = 4_000_000  # the most in one temporary array


class Readings:
    """How the predicted readings change with the path's weights u and the parts' weights w.

    Without sensors each column reads one component as it is, and ``by_state`` is None.
    """

    def __init__(self, data: Observations, features: Features, weights: Floats, u: Floats, w: Floats) -> None:
        self.data, self.weights, self.size = data, weights, len(w)
        self.sensed = np.array(
            [i for _, at in features.sensors for i in range(at.start, at.stop)], dtype=np.intp
        )
        self.by_state, self.by_weight = None, np.zeros((*weights.shape, 0))
        if features.sensors:
            at, readout = Sight(data.clock, data.design @ u), features.readout(w)
            self.by_state = state_jacobian(lambda y: readout(y, data.clock), at.y)  # (n, 2m, 2m)
            self.by_weight = np.concatenate([part.columns(at) for part in readout.parts], axis=-1)

    def change(self, du: Floats, dw: Floats) -> Floats:
        """Of the predicted readings after one step, (n, 2m), or after each of a batch, (n, D, 2m)."""
        dy = self.data.design @ du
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
        du = self.data.design.transposed(r if self.by_state is None else r @ self.by_state)
        return (du, dw) if residual.ndim == 3 else (du[:, 0], dw[0])

    def add_to(self, band: Band, border: Floats, corner: Floats, noise: Floats) -> None:
        """Add the block's Gauss-Newton matrix to a bordered one, in place."""
        if self.by_state is None:
            return self.data.gram.add_to(band, noise**-2)
        design, read = self.data.design, self.data.counts > 0
        by_state, by_weight = (
            (x * self.weights[..., None])[:, read] for x in (self.by_state, self.by_weight)
        )
        own = np.zeros((len(border), len(self.sensed)))
        for k, rows in design.blocks():
            add_rows(band, own, k, design.rows(rows, by_state), by_weight[rows])
        border[:, self.sensed] += own
        corner[np.ix_(self.sensed, self.sensed)] += np.tensordot(by_weight, by_weight, ((0, 1), (0, 1)))

    def variances(self, factor: BorderedCholesky) -> Floats:
        """Of the predicted readings, (n, 2m), under the Gaussian whose precision has this factor."""
        inverse, root = factor.leading_covariance()
        du, dw = (
            root.reshape(-1, self.weights.shape[1], self.size).swapaxes(1, 2),
            -factor.corner.inverse_lower(),
        )
        out, batch = self.data.design.variances(inverse, self.by_state), _ENTRIES // self.weights.size + 1
        for start in range(0, self.size, batch):
            change = self.change(du[:, start : start + batch], dw[start : start + batch])
            out += np.einsum("nkd,nkd->nd", change, change)
        return np.maximum(out, 0)
