# %% [markdown]
# # Completing a computational graph
#
# You know part of a model, and you have a table with holes. `gphamil.graph` fills the holes and learns the
# rest of the model, with credible bands. We first identify an unknown element in a circuit, and then write
# Hamilton's equations as a graph.

# %%
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

from gphamil import kernels, systems
from gphamil.graph import ComputationalGraph, grad

# %% [markdown]
# ## A circuit with an unknown element
#
# A source drives a current *i* through a coil into a capacitor. An unknown element beside the capacitor
# draws the current *g(v)*:
#
# > 0.5 dv/dt = i − g(v), and di/dt = 2 sin 0.9t − 0.4 i − v.
#
# We have noisy observations of *v* at 40% of the times, and none of *i*. A hole is NaN.


# %%
def element(v):
    return 0.3 * v + np.tanh(2 * v) / 2


def field(state, t):
    v, i = state
    return [(i - element(v)) / 0.5, 2 * np.sin(0.9 * t) - 0.4 * i - v]


t = np.linspace(0, 20, 160)
truth = odeint(field, [0.0, 0.0], t)
rng = np.random.default_rng(1)
readings = np.where(rng.random(len(t)) < 0.4, truth[:, 0] + 0.1 * rng.standard_normal(len(t)), np.nan)
X = np.column_stack([t, readings, np.full(len(t), np.nan)])

# %% [markdown]
# Three functions are unknown: *v(t)*, *i(t)* and *g(v)*. Each equation is a constraint that should be zero.
# It receives its sources side by side, with one row for each row of the table. The kernel of *g* says that
# it is a resistor plus something smooth.


# %%
def currents(columns):
    v_dot, i, g = columns.T
    return 0.5 * v_dot - i + g


def voltages(columns):
    t, v, i, i_dot = columns.T
    return i_dot - 2 * jnp.sin(0.9 * t) + 0.4 * i + v


circuit = ComputationalGraph(observables_order=["t", "v", "i"])
circuit.add_observable("t")
circuit.add_unknown_fn("t", "v")
circuit.add_unknown_fn("t", "i")
circuit.add_unknown_fn("v", "g", kernel=kernels.Matern() + kernels.Polynomial(1))
circuit.add_known_fn("v", "v_dot", grad)
circuit.add_known_fn("i", "i_dot", grad)
circuit.add_constraint(["v_dot", "i", "g"], "currents", currents)
circuit.add_constraint(["t", "v", "i", "i_dot"], "voltages", voltages)
circuit.draw()
plt.show()

# %% [markdown]
# `complete` returns the table with its holes filled. The noise level is learned on the way.

# %%
Z = circuit.complete(X)
print(f"noise of v: {circuit.weights['data']['v'] ** -0.5:.3f} (true: 0.1)")
low, high = circuit.band(0.9)

figure, axes = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for j, (ax, name) in enumerate(zip(axes, "vi", strict=True), start=1):
    ax.fill_between(t, low[:, j], high[:, j], alpha=0.3, label="90% band")
    ax.plot(t, circuit.value(name), label="completed")
    ax.plot(t, truth[:, j - 1], "k--", linewidth=1, label="truth")
    ax.plot(t, X[:, j], ".", color="tab:red", label="readings")
    ax.set_ylabel(name)
axes[1].set_xlabel("t")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
plt.show()

# %% [markdown]
# The element can now be called at any voltage. Its band widens beyond the voltages that the circuit reached.

# %%
g = circuit.function("g")
v = np.linspace(-4, 4, 200)

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.axvspan(truth[:, 0].min(), truth[:, 0].max(), color="0.93", label="voltages reached")
ax.fill_between(v, *g.band(v, 0.9), alpha=0.3, label="90% band")
ax.plot(v, g(v), label="learned")
ax.plot(v, element(v), "k--", linewidth=1, label="truth")
ax.set(xlabel="v", ylabel="g(v)")
ax.legend()
plt.show()

# %% [markdown]
# ## Hamilton's equations as a graph
#
# H is never observed, but its gradient is: ∇H(p, q) = (dq/dt, −dp/dt). Mind the order: the
# observations must follow the columns of the source.

# %%
pendulum = ComputationalGraph(observables_order=["t", "q", "p", "H"])
pendulum.add_observable("t")
pendulum.add_unknown_fn("t", "q")
pendulum.add_unknown_fn("t", "p")
pendulum.add_known_fn("q", "q_dot", grad)
pendulum.add_known_fn("p", "p_dot", grad)
pendulum.add_known_fn("p_dot", "-p_dot", jnp.negative)
pendulum.add_unknown_fn(["p", "q"], "H", linear_functional=jax.jacobian, observations=["q_dot", "-p_dot"])

t = np.linspace(0, 40, 200)
truth = systems.pendulum.simulate(t)
seen = systems.subsample(len(t), sparsity=0.8)
M = np.column_stack([np.ones_like(seen), seen, seen, np.zeros_like(seen)])
Z = pendulum.complete(np.column_stack([t, truth, 0 * t]) * M, M)
print(f"largest error in the holes: {np.abs(Z[:, 1:3] - truth).max():.1e}")

# %% [markdown]
# The data fix H only up to a constant, so we compare each draw with its own value at the first state.

# %%
H = pendulum.function("H")
q, p = np.meshgrid(np.linspace(-4, 4, 50), np.linspace(-3, 3, 40))
points = np.vstack([truth[0, ::-1], np.column_stack([p.ravel(), q.ravel()])])
draws = H.sample(points, draws=100)
deviation = (draws[:, 1:] - draws[:, :1]).std(0).reshape(q.shape)

figure, axes = plt.subplots(1, 2, sharey=True, figsize=(10, 3.8), layout="constrained")
maps = {
    "H, less its value on the orbit": (H(points[1:]) - H(points[0])).reshape(q.shape),
    "log₁₀ of its standard deviation": np.log10(deviation),
}
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    figure.colorbar(ax.contourf(q, p, values, 14))
    ax.plot(*truth[seen].T, ".", color="tab:red")
    ax.set(title=title, xlabel="q")
axes[0].set_ylabel("p")
plt.show()
