"""The tasks of Greydanus, Dzamba and Yosinski, Hamiltonian Neural Networks (NeurIPS 2019), made from their protocols.

The oscillators are fitted to noisy runs, without their derivatives. The bodies are fitted to exact derivatives.
"""

import time

import numpy as np

import gphamil
from gphamil import Derivatives, Model, Score, Trajectory, metrics
from gphamil.kernels import Pairwise

from .cases.bodies import pair_forces
from .cases.case import Floats, motion
from .study import arguments, publish, run

# H = p² + V(q): V, its slope, the range of the starts' radii, and the rows of a run of three time units.
_OSCILLATORS = {
    "mass-spring": (lambda q: q**2, lambda q: 2 * q, (0.1, 1.0), 30),
    "pendulum": (lambda q: 3 * (1 - np.cos(q)), lambda q: 3 * np.sin(q), (1.3, 2.3), 45),
}
# The number of bodies and of runs; a run's length and rows; the range of its radius.
_BODIES = {"two bodies": (2, 800, 20, 50, (0.5, 1.5)), "three bodies": (3, 800, 5, 20, (0.9, 1.2))}
_PUBLISHED = {"mass-spring": 3.8e-4, "pendulum": 2.5e-2, "two bodies": 2.8e-6, "three bodies": 0.49}
_TESTS = 10


def oscillator(name: str, rng: np.random.Generator) -> tuple[float, Score]:
    """The mean squared error of the true energy over 20 time units from new starts."""
    potential, slope, radii, rows = _OSCILLATORS[name]

    def path(t: Floats) -> Floats:
        angle, radius = rng.uniform(0, 2 * np.pi), rng.uniform(*radii)
        y0 = radius * np.array([np.cos(angle), 2 * np.sin(angle)])
        return motion(lambda _, q, v: -2 * slope(q), y0, t) / [1, 2]

    t, ahead = np.linspace(0, 3, rows), np.linspace(0, 20, 200)
    fit = gphamil.fit([Trajectory(t, *(path(t) + 0.1 * rng.normal(size=(rows, 2))).T) for _ in range(25)])
    truths = [path(ahead) for _ in range(_TESTS)]
    pairs = list(zip(truths, fit.forecast(ahead[1:], y0=[y[0] for y in truths], t0=0), strict=True))
    errors = [
        metrics.energy_error(y[1:], x.map, lambda y: y[:, 1] ** 2 + potential(y[:, 0])) for y, x in pairs
    ]
    return float(np.mean(errors)), Score.pooled([x.score(y[1:]) for y, x in pairs])


def gravitation(name: str, rng: np.random.Generator) -> tuple[float, Score]:
    """The mean squared error of the vector field on new runs. All masses and G are 1."""
    count, runs, length, rows, radii = _BODIES[name]
    t = np.linspace(0, length, rows)

    def forces(q: Floats) -> Floats:
        return pair_forces(lambda r: r**-2.0, q.reshape(*q.shape[:-1], count, 2)).reshape(q.shape)

    def path() -> Floats:
        """From a ring that would turn steadily, with its velocities perturbed by 5%."""
        radius, angles = rng.uniform(*radii), rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(count) / count
        q = radius * np.c_[np.cos(angles), np.sin(angles)]
        rate = np.sqrt(np.linalg.norm(forces(q.ravel())[:2]) / radius)
        v = rate * q[:, ::-1] * [-1, 1] * (1 + 0.05 * rng.normal(size=q.shape))
        return motion(lambda _, q, v: forces(q), np.append(q, v - v.mean(0)), t)

    def field(y: Floats) -> Floats:
        return np.hstack([y[:, 2 * count :], forces(y[:, : 2 * count])])

    y, tests = np.vstack([path() for _ in range(runs)]), [path() for _ in range(_TESTS)]
    (q, p), (dq, dp) = np.split(y, 2, axis=1), np.split(field(y), 2, axis=1)
    fit = gphamil.fit(Derivatives(q, p, dq=dq, dp=dp), Model(kernel=Pairwise(2)))
    forecasts = fit.forecast(t[1:], 64, y0=[y[0] for y in tests], t0=0)
    error = np.mean((fit.vector_field(np.vstack(tests)) - field(np.vstack(tests))) ** 2)
    return float(error), Score.pooled([x.score(y[1:]) for y, x in zip(tests, forecasts, strict=True)])


def trial(name: str, seed: int) -> dict[str, float]:
    began = time.perf_counter()
    error, score = (gravitation if name in _BODIES else oscillator)(name, np.random.default_rng(seed))
    return {
        "error": error,
        "coverage": score.coverage,
        "nll": score.nll,
        "seconds": time.perf_counter() - began,
    }


def main() -> None:
    args = arguments(__doc__, seeds=5)
    cases = [
        {"name": name, "seed": i} for name in _PUBLISHED for i in range(1 if name in _BODIES else args.seeds)
    ]
    means = run("hnn", trial, cases, args.jobs).groupby("name", sort=False).mean(numeric_only=True)
    rows = [
        [
            name,
            f"{_PUBLISHED[name]:.1e}",
            f"{x.error:.1e}",
            f"{x.coverage:.2f}",
            f"{x.nll:.1f}",
            f"{x.seconds:.0f}",
        ]
        for name, x in means.iterrows()
    ]
    publish("hnn", ["task", "published error", "ours", "coverage", "NLL", "s"], rows, args.docs)


if __name__ == "__main__":
    main()
