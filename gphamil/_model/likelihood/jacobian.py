"""The observations' block of the objective, linearised."""

import numpy as np

from ..._base.arrays import Floats, product, state_jacobian
from ..._linalg.banded import Band
from ..structure import Features
from .observations import Observations

_ENTRIES = 4_000_000  # the most in one temporary array


class ObservationJacobian:
    """How the predicted observations of the columns that are read change with the path z and the terms' weights w.

    That is ``by_state`` δz + ``by_slope`` δż + ``by_weight`` δw[``sensed``]. The path is the state, and then the
    correlated errors, which ``placement`` (c, columns) adds to their columns. Only accelerometers need its slope.
    """

    def __init__(
        self, data: Observations, features: Features, placement: Floats, weights: Floats, u: Floats, w: Floats
    ) -> None:
        d, unit = u.shape[1], np.eye(weights.shape[1])
        self.data, self.size, self.read = data, len(w), np.flatnonzero(data.counts)
        self.inverse_stds = weights[:, self.read]
        self.sensed = np.array(
            [i for _, at in features.sensors for i in range(at.start, at.stop)], dtype=np.intp
        )
        by_motion, by_weight = unit[None], np.zeros((*weights.shape, 0))
        if features.sensors:
            motion, observation_model = data.motion(u), features.observation_model(w)
            by_motion = state_jacobian(lambda y: observation_model(y, data.clock), motion)
            by_weight = observation_model.columns(motion, data.clock)
        self.by_weight = by_weight[:, self.read]
        self.by_state = np.zeros((len(by_motion), len(self.read), d + len(placement)))
        self.by_state[..., :d], self.by_state[..., d:] = by_motion[:, self.read, :d], placement.T[self.read]
        self.by_slope = None
        if len(unit) > d:
            self.by_slope = np.zeros_like(self.by_state)
            self.by_slope[..., d // 2 : d] = by_motion[:, self.read, d:]

    def _in_columns(self, values: Floats) -> Floats:
        out = np.zeros((*values.shape[:-1], self.data.values.shape[1]))
        out[..., self.read] = values
        return out

    def _change(self, dz: Floats, dw: Floats) -> Floats:
        """(n, D, read), after steps (centres, D, components) and (D, F)."""
        change = np.tensordot(self.by_weight, dw[:, self.sensed], (2, 1)).mT
        for design, rows in ((self.data.design, self.by_state), (self.data.slopes, self.by_slope)):
            if rows is not None and len(rows) == 1:  # alike at all times, so the weights can be mixed first
                change = change + design @ (dz @ rows[0].T)
            elif rows is not None:
                change = change + (design @ dz) @ rows.mT
        return change

    def push(self, dz: Floats, dw: Floats) -> Floats:
        """The block's Jacobian times a step, (n, columns), or a batch of steps, (n, D, columns)."""
        change = self._change(dz.reshape(len(dz), -1, dz.shape[-1]), np.atleast_2d(dw))
        out = self._in_columns(change * self.inverse_stds[:, None])
        return out if dw.ndim == 2 else out[:, 0]

    def pull(self, residual: Floats) -> tuple[Floats, Floats]:
        """The transpose of `push`."""
        r = (
            residual.reshape(len(residual), -1, residual.shape[-1])[..., self.read]
            * self.inverse_stds[:, None]
        )
        dz, dw = self.data.design.transposed(product(r, self.by_state)), np.zeros((r.shape[1], self.size))
        if self.by_slope is not None:
            dz += self.data.slopes.transposed(product(r, self.by_slope))
        dw[:, self.sensed] = np.tensordot(r, self.by_weight, ((0, 2), (0, 1)))
        return (dz, dw) if residual.ndim == 3 else (dz[:, 0], dw[0])

    @property
    def _rows(self) -> list[Floats]:
        """The weighted rows on the path, and on any slopes."""
        return [x * self.inverse_stds[..., None] for x in (self.by_state, self.by_slope) if x is not None]

    def band(self) -> Band:
        """The block's Gauss-Newton matrix in the path's weights."""
        return self.data.design.pairs.gram(*self._rows)

    def add_to(self, border: Floats, corner: Floats) -> None:
        """Add the rest of that matrix, in place."""
        if not self.sensed.size:
            return
        by_weight = self.by_weight * self.inverse_stds[..., None]
        for design, rows in zip((self.data.design, self.data.slopes), self._rows, strict=False):
            border[:, self.sensed] += design.transposed(product(rows.mT, by_weight)).reshape(len(border), -1)
        corner[np.ix_(self.sensed, self.sensed)] += np.tensordot(by_weight, by_weight, ((0, 1), (0, 1)))

    def variances(self, inverse: Band, path_root: Floats, weight_root: Floats) -> Floats:
        """The variances of the predictions, (n, columns), given the parts of a `BorderedCholesky.covariance`."""
        out = self.data.design.pairs.variances(inverse, self.by_state, self.by_slope)
        dz = path_root.reshape(-1, self.by_state.shape[-1], self.size).mT
        for start in range(0, self.size, batch := _ENTRIES // (len(out) * dz.shape[-1]) + 1):
            change = self._change(dz[:, start : start + batch], weight_root[start : start + batch])
            out += np.einsum("ndc,ndc->nc", change, change)
        return self._in_columns(np.maximum(out, 0))
