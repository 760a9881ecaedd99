"""The normalising constant of the dynamics block, and the determinant that the trajectory leaves when integrated out.

Under process noise the law is a prior on the trajectory, p(u | w) ∝ det(A)^½ exp(−|defect|²/2), where A is the block's
Gauss-Newton matrix in u. In continuous time ½ log det A is −½ ∫ div f dt (Onsager and Machlup, Phys. Rev. 91, 1953), so
it grows with the damping. Without it, an oscillator under random forcing would be fitted best with no friction.

Integrating the trajectory out gives det(A + R)^−½, where R is the observations' matrix. So the weights minimise the
objective's squares plus Λ(w) = ½ log det(A + R) − ½ log det A. The objective carries Λ to first order, as its
`normaliser_gradient`.
"""

import numpy as np

from .._base.arrays import Floats, by_column
from .._linalg.banded import Band, BandCholesky
from .._model.linearization import Linearization
from .._model.objective import Objective
from .._model.path.grid import TimeGrid
from .._model.path.pairs import narrowed

_WIDER = 10.0  # the trajectory's prior, over the distance that process noise can carry a state in one record
_WIDEST = 30.0  # times its usual width, which float64 can still tell from a flat prior
_STEP = 1e-5  # in the state, for second derivatives of the field


def widening(objective: Objective) -> float:
    """How much wider the trajectory's prior must be to say nothing beside the law. At 1, Λ is as good as constant."""
    grid = objective.grid
    diffusion = objective.slack.max() * np.sqrt(grid.spacing)
    reach = diffusion * np.diff(grid.spans).max() / (grid.prior_scale * np.sqrt(grid.length))
    return float(np.clip(_WIDER * reach, 1.0, _WIDEST))


class Normaliser:
    """The factors of A and A + R at one linearisation, whose `Linearization.matrix` has this band."""

    def __init__(self, linearization: Linearization, band: Band | None = None) -> None:
        self._share = (
            1 - widening(linearization.objective) ** -2
        )  # of the trajectory's prior that is taken away
        band = _with_flat_prior(
            linearization.objective.grid, linearization.matrix()[0] if band is None else band, self._share
        )
        self.linearization, self.prior = linearization, BandCholesky(band)
        self.posterior = BandCholesky(linearization.observed(band))

    def release(self, step: Floats) -> Floats:
        """The further step that the path would take under the flat prior, after the one to the optimum."""
        o = self.linearization.objective
        u, w = o.split(self.linearization.x + step)
        force = o.join(self._share * (u - o.path_mean) / o.grid.prior_scale**2, np.zeros(0))
        return np.append(self.posterior.solve(force), 0 * w)

    def normaliser_gradient(self) -> Floats:
        """The gradient of Λ."""
        return self._gradient(
            narrowed(self.posterior.inverse_band(), len(self.linearization.objective.slack))
            - self.prior.inverse_band()
        )

    def prior_gradient(self) -> Floats:
        """The gradient of −½ log det A alone, for a sampler, which integrates over the trajectory itself."""
        return self._gradient(-self.prior.inverse_band())

    def _gradient(self, inverse: Band) -> Floats:
        """The gradient of ½ log det M in the weights, which is ½ tr(M⁻¹ ∂M/∂w), given the band of M⁻¹."""
        linearization, o = self.linearization, self.linearization.objective
        (u, w), pairs, k = o.split(linearization.x), o.grid.states.pairs, linearization.by_weight.shape[1]
        # The derivative in the field's Jacobian at one time is the covariance of the defect with the state there.
        covariances = pairs.slope_covariances(inverse) / o.slacks[..., None]
        covariances -= linearization.by_state @ pairs.covariances(inverse)
        # Only its mean is kept, as in a stationary filter: a flexible H would learn to exploit its ripples.
        states, gradient, free = o.grid.states @ u, np.zeros(len(w)), ~o.interrupted(o.grid.clock)
        for row, direction in enumerate(covariances[free].mean(0)[-k:], start=-k):
            step = _STEP / max(np.abs(direction).max(), 1e-300)
            moved = o.dynamics.weight_jacobian(by_column(states + step * direction), o.grid.clock, w)
            gradient -= (moved[free, row] / o.slack[row] - linearization.by_weight[free, row]).sum(0) / step
        return gradient


def _with_flat_prior(grid: TimeGrid, band: Band, share: float) -> Band:
    """The trajectory's own prior, which only steadies the steps, gives way to one on each record's first state."""
    d = len(band) // grid.centres
    starts = grid.design(list(grid.spans[:, :1])).pairs.gram(np.tile(np.eye(d), (len(grid.spans), 1, 1)))
    band = band + share * starts
    band[:, 0] -= share * grid.prior_scale**-2
    return band
