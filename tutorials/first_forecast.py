# %% [markdown]
# # A first forecast
#
# From about seventy noisy readings of a stiffening spring to a forecast with a credible band.

# %%
import matplotlib.pyplot as plt
import numpy as np

import gphamil

system = gphamil.systems.ALL["duffing"]
t = np.linspace(0, 50, 400)
past, future = t[:200], t[200:]
record = system.observe(past, sparsity=0.7, noise=0.05)
record

# %% [markdown]
# With your own arrays, that would be `gphamil.Trajectory(t, q=q, p=p)`, with NaN where a value is missing.
# One call chooses the units, the noise level and the form of H.

# %%
fit = gphamil.fit(record)
print(fit.summary())

# %% [markdown]
# Each draw of the forecast is one plausible Hamiltonian, integrated from its own final state.

# %%
forecast = fit.forecast(future)
truth = system.simulate(t)[200:]
gphamil.plots.trajectory(fit, forecast, truth=truth)
print("share of the truth inside the 90% band:", gphamil.metrics.coverage(truth, *forecast.band(0.9)))

# %% [markdown]
# The band holds each value on its own. Errors along a path go together, so one forecast tends to lie wholly
# inside or far outside; `simultaneous=True` gives the wider band that holds the whole path nine times in ten.

# %%
gphamil.plots.phase_portrait(fit, forecast)
print(forecast.to_dataframe().tail())
plt.show()
