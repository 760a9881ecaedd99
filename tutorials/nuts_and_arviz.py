# %% [markdown]
# # Checking a posterior with NUTS and ArviZ
#
# The bands come from a Laplace approximation. `diagnose` judges it in a second; NUTS samples the exact posterior.

# %%
import arviz as az
import matplotlib.pyplot as plt
import numpy as np

import gphamil

record = gphamil.systems.ALL["duffing"].observe(np.linspace(0, 15, 40), noise=0.05)
fit = gphamil.fit(record)
fit.diagnose()

# %%
chains = fit.nuts(draws=400, chains=2)
print(chains)

# %% [markdown]
# The chains forecast as the fit does. Where the approximation is good, the two spreads agree.

# %%
future = np.linspace(15, 45, 200)
_, ax = plt.subplots(layout="constrained")
for name, source in {"Laplace": fit, "NUTS": chains}.items():
    ax.plot(future, source.forecast(future).samples[..., 0].std(0), label=name)
ax.set(xlabel="t", ylabel="standard deviation of q")
ax.legend()
plt.show()

# %% [markdown]
# Both export to ArviZ, with the user's names as coordinates.

# %%
data = chains.to_arviz()
print(az.summary(data, var_names=["noise", "final_state"]))
print(az.loo(data))
az.plot_trace(data, var_names=["noise", "final_state"])
plt.tight_layout()
plt.show()
