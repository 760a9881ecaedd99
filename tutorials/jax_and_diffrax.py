# %% [markdown]
# # A learned system in your own JAX
#
# Learn a damped pendulum from its angle. Then ask what push from rest puts it at 0.5 rad after eight time units:
# an optimisation through `diffrax.diffeqsolve`, by `jax.grad`.

# %%
import diffrax
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import gphamil
from gphamil.solvers import GaussLegendre


def solve(field, y0, times):
    saveat = diffrax.SaveAt(ts=times)
    return diffrax.diffeqsolve(
        diffrax.ODETerm(field), GaussLegendre(), 0.0, times[-1], 0.25, y0, saveat=saveat
    ).ys


def pendulum(t, y, args):
    return jnp.array([y[1], -jnp.sin(y[0]) - 0.1 * y[1]])


t = np.linspace(0, 30, 100)
angle = solve(pendulum, jnp.array([1.5, 0.0]), t)[:, 0] + 0.02 * np.random.default_rng(0).normal(size=100)
fit = gphamil.fit(gphamil.Trajectory(t, angle))
system = fit.to_jax()

# %% [markdown]
# `system.vector_field(t, y)` is a diffrax field as it is. Newton's method needs the miss and its slope.

# %%
times, target = np.linspace(0, 8, 81), 0.5


def swing(system, push):
    return solve(system.vector_field, jnp.array([0.0, push]), times)[:, 0]


miss = jax.jit(jax.value_and_grad(lambda push: swing(system, push)[-1] - target))
push = jnp.array(0.5)
for _ in range(4):
    value, slope = miss(push)
    push -= value / slope
print(f"a push of {push:.3f} misses by {miss(push)[0]:.1e}")

# %% [markdown]
# A batch of draws is a pytree with a first axis, so `jax.vmap` shows how sure the answer is.

# %%
draws = jax.vmap(swing, (0, None))(fit.to_jax(draws=100), push)
truth = solve(pendulum, jnp.array([0.0, push]), times)[:, 0]
low, high = np.quantile(draws, [0.05, 0.95], axis=0)
print(f"it ends between {low[-1]:.3f} and {high[-1]:.3f} rad (90%); truth: {truth[-1]:.3f}")

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.fill_between(times, low, high, alpha=0.6, label="learned, 90% band")
ax.plot(times, truth, "k:", linewidth=1, label="the true pendulum")
ax.plot(times[-1], target, "o", color="C3", label="target")
ax.set(xlabel="t", ylabel="angle, rad")
ax.legend(loc="lower left")
plt.show()
