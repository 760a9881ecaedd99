# %% [markdown]
# # Checking a posterior with NUTS and ArviZ
#
# The bands come from a Laplace approximation. `diagnose` judges it quickly; NUTS samples the exact posterior.

# %%
import arviz as az
import matplotlib.pyplot as plt
import numpy as np

import gphamil

system = gphamil.systems.ALL["duffing"]
record = system.observe(np.linspace(0, 15, 40), noise=0.05)
fit = gphamil.fit(record)
fit.diagnose()

# %%
chains = fit.nuts(draws=400, chains=2)
print(chains)

# %% [markdown]
# The chains forecast as the fit does, but their band is narrower. They sample the most probable model alone, while
# the fit also allows for further terms of H, and for a drift too slow for the record to show. This simulation has
# neither, so the chains' band is enough here. For a measured record, the fit's is the safer one.

# %%
future = np.linspace(15, 45, 200)
truth = system.simulate(np.append(0, future))[1:, 0]
_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
for name, source in {"the fit": fit, "NUTS": chains}.items():
    low, high = (edge[:, 0] - truth for edge in source.forecast(future).band(0.9))
    ax.fill_between(future, low, high, alpha=0.6, label=f"{name}, 90% band")
ax.axhline(0, color="k", linestyle="--", linewidth=1, label="truth")
ax.set(xlabel="t", ylabel="q less the truth")
ax.legend()
plt.show()

# %% [markdown]
# Both export to ArviZ, with the user's names as coordinates.

# %%
data = chains.to_arviz()
print(az.summary(data, var_names=["noise", "final_state"], kind="stats"))
print("true final state:", system.simulate([0, 15])[-1].round(3))
az.plot_trace(data, var_names=["noise", "final_state"])
plt.tight_layout()
plt.show()
