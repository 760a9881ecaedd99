# %% [markdown]
# # A ring-down from one accelerometer
#
# A shelf is tapped, and a phone on it records the acceleration 100 times a second. How many modes ring, at what
# frequencies, and for how long? We simulate two, and add gravity and noise.

# %%
import matplotlib.pyplot as plt
import numpy as np

import gphamil

frequencies, qualities = np.array([4.0, 9.5]), np.array([25.0, 40.0])
rng = np.random.default_rng(0)


def tap(t, sizes):
    rates, ratios = 2 * np.pi * frequencies, 1 / (2 * qualities)
    modes = np.exp(-ratios * rates * t[:, None]) * np.sin(rates * np.sqrt(1 - ratios**2) * t[:, None])
    readings = 9.81 + modes @ sizes + 0.03 * rng.normal(size=len(t))
    return gphamil.Trajectory(t, a=readings, names=["t", "a"], units=["s", "m/s²"])


record = tap(np.arange(0, 3, 0.01), sizes=[1.0, 0.8])

# %% [markdown]
# ## The modes
#
# The observations go in as `a=`, with no integration and no filter. One column cannot be two coordinates, so the fit
# adds a hidden one. It also learns the sensor's zero, which here is gravity.

# %%
fit = gphamil.fit(record)
fit

# %%
for mode, frequency, quality in zip(fit.modes(), frequencies, qualities, strict=True):
    f, q = mode.frequency, mode.quality
    print(f"frequency {f.low:.4f} to {f.high:.4f} Hz; truth: {frequency}")
    print(f"Q {q.low:.1f} to {q.high:.1f}; truth: {quality}")

# %% [markdown]
# ## Another tap
#
# A tap elsewhere stirs the modes in other proportions. Given its first 0.3 s as `after=`, the fit forecasts the
# rest. The position and the velocity were never measured, but they are part of the state.

# %%
again = tap(np.arange(0, 2, 0.01), sizes=[-0.5, 0.7])
start, rest = again[again.t < 0.3], again[again.t >= 0.3]
forecast = fit.forecast(rest.t, after=start)
print(f"{forecast.score(rest).coverage:.0%} of the later observations lie in the 90% band")
forecast.plot(truth=rest)
plt.show()

# %% [markdown]
# From a file, the command is `gphamil fit shelf.csv --a a --out shelf`.
# [Sensors and hidden modes](../docs/guide.md#sensors-and-hidden-modes) has the rest.
