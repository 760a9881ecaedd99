"""A linear oscillator under white-noise forcing, simulated exactly, and its likelihood by a Kalman filter.

q″ + 2ζω q′ + ω² q = σ ξ,    y = q + white noise
"""

import numpy as np
import scipy.linalg
import scipy.optimize


def transition(omega, zeta, sigma, dt):
    """The state's transition matrix and the covariance that a step adds, by Van Loan's method."""
    drift = np.array([[0, 1], [-(omega**2), -2 * zeta * omega]])
    blocks = scipy.linalg.expm(dt * np.block([[-drift, np.diag([0, sigma**2])], [0 * drift, drift.T]]))
    return blocks[2:, 2:].T, blocks[2:, 2:].T @ blocks[:2, 2:]


def simulate(omega, zeta, sigma, noise, t, start, rng):
    matrix, covariance = transition(omega, zeta, sigma, t[1] - t[0])
    states = [np.asarray(start, float)]
    for increment in rng.multivariate_normal([0, 0], covariance, len(t) - 1):
        states.append(matrix @ states[-1] + increment)
    return np.array(states)[:, 0] + noise * rng.standard_normal(len(t))


def log_likelihood(omega, zeta, sigma, noise, t, y):
    matrix, added = transition(omega, zeta, sigma, t[1] - t[0])
    mean, covariance, total = np.zeros(2), 4 * y.var() * np.diag([1, omega**2]), 0.0
    for reading in y:
        innovation, variance = reading - mean[0], covariance[0, 0] + noise**2
        total -= (innovation**2 / variance + np.log(2 * np.pi * variance)) / 2
        gain = covariance[0] / variance
        mean = matrix @ (mean + gain * innovation)
        covariance = matrix @ (covariance - np.outer(gain, covariance[0])) @ matrix.T + added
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


def estimates(omega, zeta, sigma, noise, t, y):
    """Those of ω and ζ, from a start at the truth, and their standard errors."""
    best, _, errors = maximum(
        lambda omega, zeta, a, b: log_likelihood(omega, zeta, np.exp(a), np.exp(b), t, y),
        np.array([omega, zeta, np.log(sigma), np.log(noise)]),
        np.array([0.01 * omega, 0.01, 0.05, 0.1]),
    )
    return best[:2], errors[:2]
