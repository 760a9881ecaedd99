"""A heavily damped motion, which sinusoids describe poorly: its time scale, and a trajectory to start from."""

import dataclasses

import numpy as np

from .._base.arrays import Array, Floats

_RATIOS = 0.55 * 1.25 ** np.arange(11)  # damping ratios, to 5
_TURNS = np.geomspace(1, 200, 40)  # radians over the record
_PIECES, _TRAVEL = 20, 2.7  # their means go out and back once at the most, in units of their range
_USUAL, _WIDTH = 1.5, 0.5  # of a log-normal prior on the ratio, for one exponential alone leaves it open


@dataclasses.dataclass(frozen=True, eq=False)
class Relaxation:
    """The free motion of a linear oscillator, about a constant."""

    rate: float  # its undamped angular frequency
    ratio: float
    start: float
    coefficients: Floats
    scatter: float  # the RMS residual

    def __call__(self, t: Floats) -> Floats:
        return _design(self.rate * (t - self.start), self.ratio) @ self.coefficients

    @property
    def fastest(self) -> float:
        """The size of the quicker pole."""
        return self.rate * float(np.abs(_poles(self.ratio)).max())


def _poles(ratio: float) -> Array:
    return np.roots([1, 2 * ratio, 1])


def _design(phases: Floats, ratio: float) -> Floats:
    """(..., 3): the constant, and the motions from a displacement and from a velocity."""
    a, b = _poles(ratio)
    first, second = np.exp(a * phases), np.exp(b * phases)
    motions = (a * second - b * first) / (a - b), (first - second) / (a - b)
    return np.stack([np.ones(phases.shape), *np.real(motions)], axis=-1)


def _best(t: Floats, y: Floats, rates: Floats, ratio: float) -> Relaxation:
    design = _design(np.outer(rates, t - t[0]), ratio)
    coefficients = np.linalg.solve(design.mT @ design + 1e-9 * np.eye(3), design.mT @ y[:, None])
    scatters = np.sqrt(np.mean(((design @ coefficients)[..., 0] - y) ** 2, axis=1)) + 1e-15
    i = scatters.argmin()
    return Relaxation(float(rates[i]), ratio, float(t[0]), coefficients[i, :, 0], float(scatters[i]))


def relaxation(t: Floats, y: Floats) -> Relaxation | None:
    """The most probable one through the values (n,), unless they turn too often for any."""
    counts = np.diff(np.linspace(0, len(y), _PIECES + 1).astype(int))
    means = np.add.reduceat(y, np.cumsum(counts) - counts) / counts
    if np.abs(np.diff(means)).sum() > _TRAVEL * np.ptp(means) or np.ptp(means) < y.std():
        return None
    found = []
    for ratio in _RATIOS.tolist():
        best = _best(t, y, _TURNS / np.ptp(t), ratio)
        for step in (1.15, 1.015):
            best = _best(t, y, best.rate * np.geomspace(1 / step, step, 15), ratio)
        found.append(best)
    return min(found, key=lambda x: _cost(x, t))


def _cost(found: Relaxation, t: Floats) -> float:
    """The ratio's negative log posterior, with the constant and the first state integrated out under a flat prior."""
    design = _design(found.rate * (t - found.start), found.ratio)
    occam = np.linalg.slogdet(design.T @ design + np.eye(3) * (found.scatter / np.ptp(found(t))) ** 2)[1] / 2
    return float(len(t) * np.log(found.scatter) + occam + (np.log(found.ratio / _USUAL) / _WIDTH) ** 2 / 2)
