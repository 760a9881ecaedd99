# %% [markdown]
# # Several trajectories, and new initial states
#
# One orbit pins H down only near itself. Records at several energies share one H, and fill in the rest.

# %%
import matplotlib.pyplot as plt
import numpy as np

import gphamil

system, t = gphamil.systems.ALL["morse"], np.linspace(0, 30, 60)
records = [system.observe(t, y0=[0, p], noise=0.02, seed=i) for i, p in enumerate([0.3, 0.55, 0.8])]
one, three = gphamil.fit(records[0]), gphamil.fit(records)
gphamil.plots.hamiltonian(three)

# %% [markdown]
# We start a forecast from a state that no record passed through.

# %%
y0, later = [0, 0.7], np.linspace(0, 25, 150)
figure, axes = plt.subplots(2, 2, figsize=(10, 5), sharex=True, layout="constrained")
for fit, column, title in zip(
    (one, three), axes.T, ("the smallest orbit alone", "three orbits"), strict=True
):
    forecast = fit.forecast(later, y0=y0)
    forecast.plot(truth=system.simulate(later, y0), axes=column)
    column[0].set_title(title, pad=24)

# %% [markdown]
# `diagnose` says when a forecast leaves the region that the data cover. To continue one of the records
# instead, pass `trajectory=`.

# %%
print(one.diagnose(one.forecast(later, y0=y0)))
gphamil.plots.phase_portrait(three, three.forecast(t + 30, trajectory=2))
plt.show()
