"""A linear oscillator under white-noise forcing, simulated exactly, and its likelihood by a Kalman filter.

q″ + 2ζω q′ + ω² q = σ ξ,    y = q + e + white noise

where e, if ``error`` gives its standard deviation and its correlation time, is an Ornstein-Uhlenbeck process.
"""

import numpy as np
import scipy.linalg
import scipy.optimize

READ = np.array([1.0, 0.0, 1.0])


def transition(omega, zeta, sigma, dt, error):
    """The transition matrix of (q, q′, e) and the covariance that a step adds, by Van Loan's method."""
    size, time = error or (0.0, 1.0)
    drift = np.array([[0, 1, 0], [-(omega**2), -2 * zeta * omega, 0], [0, 0, -1 / time]])
    diffusion = np.diag([0, sigma**2, 2 * size**2 / time])
    blocks = scipy.linalg.expm(dt * np.block([[-drift, diffusion], [0 * drift, drift.T]]))
    return blocks[3:, 3:].T, blocks[3:, 3:].T @ blocks[:3, 3:]


def simulate(omega, zeta, sigma, noise, t, start, rng, error=()):
    matrix, covariance = transition(omega, zeta, sigma, t[1] - t[0], error)
    k, states = 3 if error else 2, [np.append(start, 0.0)]
    for increment in rng.multivariate_normal(np.zeros(k), covariance[:k, :k], len(t) - 1):
        states.append(matrix @ states[-1] + np.pad(increment, (0, 3 - k)))
    return np.array(states) @ READ + noise * rng.standard_normal(len(t))


def log_likelihood(omega, zeta, sigma, noise, t, y, error=()):
    matrix, added = transition(omega, zeta, sigma, t[1] - t[0], error)
    mean, total = np.zeros(3), 0.0
    covariance = np.diag([4 * y.var(), 4 * y.var() * omega**2, error[0] ** 2 if error else 0.0])
    for reading in y:
        shared = covariance @ READ
        innovation, variance = reading - mean @ READ, shared @ READ + noise**2
        total -= (innovation**2 / variance + np.log(2 * np.pi * variance)) / 2
        mean = matrix @ (mean + shared * innovation / variance)
        covariance = matrix @ (covariance - np.outer(shared, shared) / variance) @ matrix.T + added
    return total


def maximum(function, start, steps):
    """Where a log likelihood is greatest, its value there, and the standard errors. ``steps`` are about those."""

    def cost(x):
        return -function(*(start + steps * x))

    found = scipy.optimize.minimize(cost, np.zeros(len(start)), method="BFGS", options={"gtol": 0.01})
    units = 0.3 * np.eye(len(start))
    hessian = [
        [sum(i * j * cost(found.x + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 0.36 for a in units]
        for b in units
    ]
    return start + steps * found.x, -found.fun, steps * np.sqrt(np.linalg.inv(hessian).diagonal())


def estimates(omega, zeta, sigma, noise, t, y, error=()):
    """Those of ω and ζ, from a start at the truth, and their standard errors.

    The sizes of the noise are estimated too, within a broad prior that keeps them off zero.
    """

    def function(omega, zeta, *logs):
        sigma, noise, *error = np.exp(logs)
        return log_likelihood(omega, zeta, sigma, noise, t, y, error) - np.sum((logs - start) ** 2) / 18

    start = np.log([sigma, noise, *error])
    steps = np.array([0.01 * omega, 0.01, 0.05, 0.1, 0.2, 0.2])[: 2 + len(start)]
    best, _, errors = maximum(function, np.r_[omega, zeta, start], steps)
    return best[:2], errors[:2]
