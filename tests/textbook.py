"""Dense textbook formulas, written apart from the package, for the tests to compare it with."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

KERNELS = {
    "gaussian": lambda a, b, m: jnp.exp(-jnp.sum((a - b) ** 2) / 2),
    "polynomial": lambda a, b, m: (a[:m] @ b[:m] + 1) ** 3 + (a[m:] @ b[m:] + 1) ** 3,
    "additive": lambda a, b, m: jnp.exp(-jnp.sum((a[:m] - b[:m]) ** 2) / 2) + (a[m:] @ b[m:] + 1) ** 3,
}


def time_kernel(s, t, ds=False, dt=False):
    """exp(−(s − t)²/2), differentiated in either argument."""
    lag = s[:, None] - t
    factor = {(False, False): 1, (True, False): -lag, (False, True): lag, (True, True): 1 - lag**2}[ds, dt]
    return factor * np.exp(-(lag**2) / 2)


@functools.partial(jax.jit, static_argnums=0)
def gradient_gram(name, x, y):
    """The covariance of ∇H at states x with ∇H at states y, in rows of (state, component)."""
    pair = jax.jacfwd(jax.grad(lambda a, b: KERNELS[name](a, b, x.shape[1] // 2)), 1)
    blocks = jax.vmap(jax.vmap(pair, (None, 0)), (0, None))(x, y)
    return blocks.transpose(0, 2, 1, 3).reshape(x.size, y.size)


def as_gradient(slopes):
    """∇H from (q̇, ṗ), by Hamilton's equations."""
    m = slopes.shape[1] // 2
    return jnp.concatenate([-slopes[:, m:], slopes[:, :m]], axis=1)


class Reduced:
    """The paper's reduced objective, in the derivatives z at the collocation times."""

    def __init__(self, name, s, values, t):
        self.name, self.values = name, values
        gram = np.block(
            [
                [time_kernel(s, s), time_kernel(s, t, dt=True)],
                [time_kernel(t, s, ds=True), time_kernel(t, t, True, True)],
            ]
        )
        self.lower = np.linalg.cholesky(gram + 1e-5 * np.eye(len(gram)))
        cross = np.hstack([time_kernel(t, s), time_kernel(t, t, dt=True)])
        self.reader = np.linalg.solve(self.lower, cross.T).T
        weights = np.linalg.solve(time_kernel(s, s) + 1e-5 * np.eye(len(s)), values)
        self.two_step = time_kernel(t, s, ds=True) @ weights

    def whitened(self, z):
        return jax.scipy.linalg.solve_triangular(self.lower, jnp.vstack([self.values, z]), lower=True)

    def trajectory(self, z):
        return self.reader @ self.whitened(z)

    def __call__(self, z):
        y, target = self.trajectory(z), as_gradient(z).ravel()
        gram = gradient_gram(self.name, y, y) + 1e-3 * jnp.eye(y.size)
        return jnp.sum(self.whitened(z) ** 2) + target @ jax.scipy.linalg.solve(gram, target, assume_a="pos")
