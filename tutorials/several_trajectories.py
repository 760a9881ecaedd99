# %% [markdown]
# # Several trajectories, and a new start
#
# One orbit pins H down only near itself. Records at several energies share one H, and fill in what lies between
# them. Here are three oscillations in a Morse well, which is steep on one side and levels off on the other.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import gphamil

system, t = gphamil.systems.ALL["morse"], np.linspace(0, 30, 60)
rng = np.random.default_rng(0)
readings = [system.simulate(t, [0, p]) + 0.01 * rng.normal(size=(60, 2)) for p in (0.3, 0.5, 0.7)]
records = [gphamil.Trajectory(t, q=y[:, 0], p=y[:, 1]) for y in readings]
fit = gphamil.fit(records)
gphamil.plots.hamiltonian(fit)
plt.show()

# %% [markdown]
# ## Between the records
#
# We start a forecast from a state that no record passed through.

# %%
y0, later = [0, 0.6], np.linspace(0, 25, 150)
forecast, truth = fit.forecast(later, y0=y0), system.simulate(later, y0)
print(f"largest error {np.abs(forecast.median - truth).max():.3f}")
print(f"{gphamil.metrics.coverage(truth, *forecast.band(0.9)):.0%} of the truth lies in the 90% band")
forecast.plot(truth=truth)
plt.show()
fit.diagnose(forecast)

# %% [markdown]
# ## Beyond them
#
# The smallest amplitude alone cannot give that forecast. It never reached this energy, so among the Hamiltonians that
# explain it, many let such a start escape from the well. The forecast warns of this, and should not be used.

# %%
with warnings.catch_warnings(record=True) as caught:
    gphamil.fit(records[0]).forecast(later, y0=y0)
for warning in caught:
    print(warning.message)

# %% [markdown]
# The remedy is a record with at least the energy that you want to forecast. To continue one of the records instead
# of starting anew, pass `trajectory=`.
