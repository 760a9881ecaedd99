# %% [markdown]
# # Kernels, and reading off the equation
#
# The Hénon-Heiles system has H = (p₁² + p₂² + q₁² + q₂²) / 2 + q₁² q₂ − q₂³ / 3. Can noisy data tell us so?

# %%
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import gphamil
from gphamil.kernels import Gaussian, Kernel, Polynomial

record = gphamil.systems.henon_heiles.observe(np.linspace(0, 40, 200), sparsity=0.6, noise=0.01)
fit = gphamil.fit(record)
equation = fit.equation()
print(equation)
print(equation.terms["q1^2 q2"])

# %% [markdown]
# What you know of H goes into its kernel. Kernels act on q, on p or on both, and they add and multiply. A
# kernel of your own is one method. The log evidence compares them on the same data: higher is better.
# The quadratic cannot explain these data, and says so.


# %%
class Cauchy(Kernel):
    def evaluate(self, x, y):
        return 1 / (1 + jnp.sum((x - y) ** 2))


kinetic = Polynomial(2, on="p")
kernels = {
    "quadratic": Polynomial(2),
    "cubic potential": Polynomial(3, on="q") + kinetic,
    "Gaussian potential": Gaussian(on="q") + kinetic,
    "Cauchy potential": Cauchy(on="q") + kinetic,
}
fits = {name: gphamil.fit(record, gphamil.Model(kernel=k, friction=False)) for name, k in kernels.items()}
for name, each in fits.items():
    print(f"{name:20} {each.log_evidence:7.1f}")

# %% [markdown]
# A Gaussian kernel assumes less, so its doubt about H grows quickly away from the orbit.

# %%
gphamil.plots.hamiltonian(fits["Gaussian potential"], plane=("q1", "q2"))
plt.show()
