"""Hamiltonian systems with known H, to test against, with a simulator and the paper's subsampling.

>>> t = np.linspace(0, 40, 200)
>>> record = pendulum.observe(t, sparsity=0.7, noise=0.01, seed=0)
>>> record.q.shape, pendulum.simulate(t).shape
((74, 1), (200, 2))

`PAPER` holds the paper's four systems and `ALL` every one here, by name.
"""

import dataclasses
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.errors import positive, real_array, whole_number
from ._io.trajectory import Trajectory

__all__ = [
    "ALL",
    "PAPER",
    "System",
    "henon_heiles",
    "mass_spring",
    "pendulum",
    "subsample",
    "two_mass_three_spring",
]

_Floats = NDArray[np.float64]


def subsample(n: int, sparsity: float, seed: int = 0) -> NDArray[np.bool_]:
    """The paper's (n,) mask: each time is unobserved with probability ``sparsity``, but never the last."""
    if not 0 <= sparsity < 1:
        raise ValueError(f"sparsity must be at least 0 and below 1, not {sparsity!r}")
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    observed = rng.choice([False, True], p=[sparsity, 1 - sparsity], size=whole_number(n, "n", 1))
    observed[-1] = True
    return observed


@dataclasses.dataclass(frozen=True)
class System:
    """A Hamiltonian system and a state to start from.

    Parameters
    ----------
    name : str
    energy : callable
        H(q, p), where q and p have the m components on their first axis. Write it with NumPy's analytic
        functions: it is differentiated by a complex step.
    y0 : tuple of 2m floats
        The initial state (q, p).
    period : float
        Roughly the time of one oscillation from ``y0``.
    """

    name: str
    energy: Callable[[np.ndarray, np.ndarray], np.ndarray] = dataclasses.field(repr=False)
    y0: tuple[float, ...]
    period: float = 2 * np.pi

    def __post_init__(self) -> None:
        start = real_array(self.y0, "y0")
        if start.ndim != 1 or not start.size or start.size % 2:
            raise ValueError(f"y0 must hold m positions and then m momenta, not shape {start.shape}")

    @property
    def m(self) -> int:
        """The number of degrees of freedom."""
        return len(self.y0) // 2

    def hamiltonian(self, y: ArrayLike) -> _Floats:
        """H at states (..., 2m)."""
        state = np.moveaxis(self._states(y), -1, 0)
        return self.energy(state[: self.m], state[self.m :])

    def gradient(self, y: ArrayLike) -> _Floats:
        """∇H at states (..., 2m), exact to rounding."""
        return self.hamiltonian(self._states(y)[..., None, :] + 1e-30j * np.eye(2 * self.m)).imag * 1e30

    def vector_field(self, y: ArrayLike) -> _Floats:
        """(∂H/∂p, −∂H/∂q) at states (..., 2m)."""
        gradient = self.gradient(y)
        return np.concatenate([gradient[..., self.m :], -gradient[..., : self.m]], axis=-1)

    def simulate(
        self, t: ArrayLike, y0: ArrayLike | None = None, *, tolerance: float | None = 1e-12
    ) -> _Floats:
        """The (n, 2m) states at increasing times (n,), from ``y0`` at the first.

        With ``tolerance=None`` it integrates as the paper does, by SciPy's ``odeint`` at its defaults.
        """
        from scipy.integrate import ODEintWarning, odeint, solve_ivp

        times, start = real_array(t, "t"), real_array(self.y0 if y0 is None else y0, "y0")
        if times.ndim != 1 or len(times) < 2 or (np.diff(times) <= 0).any():
            raise ValueError("t must hold two or more increasing times")
        if start.shape != (2 * self.m,):
            raise ValueError(f"y0 must have shape ({2 * self.m},), not {start.shape}")
        if tolerance is None:
            with warnings.catch_warnings(action="ignore", category=ODEintWarning):
                states, report = odeint(lambda y, _: self.vector_field(y), start, times, full_output=True)
            if report["message"] != "Integration successful.":
                raise ValueError(f"{self.name} cannot be integrated from y0: {report['message']}")
            return states
        tolerance = float(positive(tolerance, "tolerance"))
        span, accuracy = times[[0, -1]], {"rtol": tolerance, "atol": tolerance}
        solution = solve_ivp(lambda _, y: self.vector_field(y), span, start, "DOP853", times, **accuracy)
        if not solution.success:
            raise ValueError(f"{self.name} cannot be integrated from y0: {solution.message}")
        return solution.y.T

    def observe(
        self,
        t: ArrayLike,
        y0: ArrayLike | None = None,
        *,
        sparsity: float = 0.0,
        noise: float = 0.0,
        seed: int = 0,
    ) -> Trajectory:
        """A record of q and p at the times that `subsample` keeps of ``t``.

        ``noise`` is the standard deviation of Gaussian noise, as a share of each component's own.
        """
        if not noise >= 0:
            raise ValueError(f"noise must be at least 0, not {noise!r}")
        y = self.simulate(t, y0)
        kept = subsample(len(y), sparsity, seed)
        y += noise * y.std(0) * np.random.default_rng([seed, 1]).standard_normal(y.shape)
        return Trajectory(t, y[:, : self.m], y[:, self.m :])[kept]

    def _states(self, y: ArrayLike) -> np.ndarray:
        states = np.asarray(y)
        if states.shape[-1:] != (2 * self.m,):
            raise ValueError(
                f"the last axis of y must have length {2 * self.m}, but y has shape {states.shape}"
            )
        return states


def _half_square(x: np.ndarray) -> np.ndarray:
    return (x * x).sum(0) / 2


def _stretches(q: np.ndarray) -> np.ndarray:
    """The extensions of the springs in a chain between two walls."""
    return np.diff(q, axis=0, prepend=0, append=0)


def _double_pendulum(q: np.ndarray, p: np.ndarray) -> np.ndarray:
    cosine = np.cos(q[0] - q[1])
    kinetic = (p[0] ** 2 + 2 * p[1] ** 2 - 2 * p[0] * p[1] * cosine) / (2 * (2 - cosine**2))
    return kinetic - 2 * np.cos(q[0]) - np.cos(q[1])


def _fput(q: np.ndarray, p: np.ndarray) -> np.ndarray:
    return _half_square(p) + _half_square(_stretches(q)) + (_stretches(q) ** 4).sum(0) / 4


def _henon_heiles(q: np.ndarray, p: np.ndarray) -> np.ndarray:
    return _half_square(p) + _half_square(q) + q[0] ** 2 * q[1] - q[1] ** 3 / 3


mass_spring = System("mass_spring", lambda q, p: _half_square(q) + _half_square(p), (0.0, 1.0))
two_mass_three_spring = System(
    "two_mass_three_spring",
    lambda q, p: _half_square(p) + _half_square(_stretches(q)),
    (0.2, -0.1, 0.1, -0.1),
)
henon_heiles = System("henon_heiles", _henon_heiles, (0.2, -0.1, 0.1, -0.1))
pendulum = System("pendulum", lambda q, p: _half_square(p) - np.cos(q[0]), (0.95 * np.pi, 0.0), 15.7)

_FURTHER = (
    System("duffing", lambda q, p: (p[0] ** 2 + q[0] ** 2) / 2 + q[0] ** 4 / 4, (1.5, 0.0), 3.9),
    System("double_well", lambda q, p: (p[0] ** 2 - q[0] ** 2) / 2 + q[0] ** 4 / 4, (1.7, 0.0), 6.3),
    System("morse", lambda q, p: p[0] ** 2 / 2 + (1 - np.exp(-q[0])) ** 2 / 2, (0.0, 0.6), 7.9),
    System("relativistic", lambda q, p: np.sqrt(1 + p[0] ** 2) + q[0] ** 2 / 2, (1.5, 0.0), 7.4),
    System("lotka_volterra", lambda q, p: np.exp(q[0]) - q[0] + np.exp(p[0]) - p[0], (0.8, 0.0), 6.7),
    System("nonseparable", lambda q, p: (1 + q[0] ** 2) * (1 + p[0] ** 2) / 2, (0.9, 0.0), 4.6),
    System("bead_on_wire", lambda q, p: p[0] ** 2 / (2 + 2 * q[0] ** 2) + q[0] ** 2 / 2, (1.0, 0.0), 7.6),
    System(
        "kepler", lambda q, p: _half_square(p) - (2 * _half_square(q)) ** -0.5, (0.7, 0.0, 0.0, 1.36), 6.2
    ),
    System(
        "coupled_pendulums",
        lambda q, p: _half_square(p) - np.cos(q).sum(0) + 0.15 * (q[0] - q[1]) ** 2,
        (1.2, -0.2, 0.0, 0.3),
    ),
    System(
        "magnetic_trap",
        lambda q, p: (
            ((p[0] + 0.3 * q[1]) ** 2 + (p[1] - 0.3 * q[0]) ** 2) / 2 + _half_square(q) + q[0] ** 4 / 8
        ),
        (0.8, 0.0, 0.2, 0.5),
    ),
    System("double_pendulum", _double_pendulum, (0.5, 0.3, 0.0, 0.0)),
    System("fput_3", _fput, (0.5, 0.1, -0.2, 0.0, 0.3, 0.1), 5.0),
    System(
        "toda_3",
        lambda q, p: _half_square(p) + np.exp(_stretches(q)).sum(0),
        (0.4, 0.1, -0.2, 0.0, 0.3, 0.1),
        5.0,
    ),
    System("henon_heiles_chaotic", _henon_heiles, (0.0, -0.15, 0.54, 0.0)),
    System("fput_8", _fput, (0.3, 0.5, 0.2, -0.1, -0.4, 0.1, 0.3, -0.2, *[0.0] * 8)),
)

PAPER = {system.name: system for system in (mass_spring, two_mass_three_spring, henon_heiles, pendulum)}
ALL = PAPER | {system.name: system for system in _FURTHER}
