# %% [markdown]
# # The paper's method
#
# Jalalian, Samir, Hamzi, Tavallali and Owhadi learn H in two ways. The 2-step method first interpolates the
# observations in time, and then fits H to the interpolant's slopes. The 1-step method finds the path and H together, so
# that Hamilton's equations help to bridge the gaps. We try both on the Hénon-Heiles system,
#
# > H = (p₁² + p₂² + q₁² + q₂²) / 2 + q₁² q₂ − q₂³ / 3,
#
# with exact observations, of which 80% are left out.

# %%
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import gphamil
from gphamil.kernels import Gaussian, Kernel, Polynomial

system, t = gphamil.systems.henon_heiles, np.linspace(0, 80, 400)
past, future, truth = t[:200], t[200:], system.simulate(t)[200:]
record = system.observe(past, sparsity=0.8)

# %% [markdown]
# ## Two steps, one step, and no settings
#
# `Model.paper` holds the paper's kernels and nuggets. Without a model, the 1-step method learns them from the data.

# %%
paper = gphamil.Model.paper("polynomial", collocation=past)
fits = {
    "2-step": gphamil.fit(record, paper, method="two_step"),
    "1-step": gphamil.fit(record, paper),
    "automatic": gphamil.fit(record),
}
_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
for name, fit in fits.items():
    ax.semilogy(future, np.linalg.norm(fit.simulate(future) - truth, axis=1), label=name)
ax.set(xlabel="t", ylabel="distance of the forecast from the truth")
ax.legend()
plt.show()

# %% [markdown]
# ## With noise
#
# Exact observations flatter every method. With 1% of noise, the automatic fit still reads off H. The true
# coefficients of the two cubic terms are 1 and −1/3.

# %%
noisy = system.observe(past, sparsity=0.6, noise=0.01)
equation = gphamil.fit(noisy).equation()
for name in ("q1^2 q2", "q2^3"):
    term = equation.terms[name]
    print(f"{name:8}{term.value:7.3f} (90%: {term.low:.3f} to {term.high:.3f})")

# %% [markdown]
# ## Kernels
#
# What you know of H goes into its kernel. Kernels act on q, on p or on both, and they add and multiply. A
# kernel of your own is one method. The log evidence compares them on the same data: higher is better.


# %%
class Cauchy(Kernel):
    def evaluate(self, x, y):
        return 1 / (1 + jnp.sum((x - y) ** 2))


potentials = {"cubic": Polynomial(3, on="q"), "Gaussian": Gaussian(on="q"), "Cauchy": Cauchy(on="q")}
for name, potential in potentials.items():
    fits[name] = gphamil.fit(noisy, gphamil.Model(kernel=potential + Polynomial(2, on="p"), friction=False))
    print(f"{name:10}{fits[name].log_evidence:7.1f}")

# %% [markdown]
# A Gaussian kernel assumes less than the cubic, so its uncertainty about H grows quickly away from the orbit.

# %%
gphamil.plots.hamiltonian(fits["Gaussian"], plane=("q1", "q2"))
plt.show()

# %% [markdown]
# [Reproducing the paper](../docs/results.md#the-paper) reruns all its tables, and [The model](../docs/model.md) has the
# mathematics.
