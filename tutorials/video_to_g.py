# %% [markdown]
# # From a video of a pendulum to g
#
# A tracker followed a bob at 30 frames a second, saved its x and y, and twice jumped to something else. We write
# such a file. The string is 0.800 m long, to a millimetre, and the true g is 9.81 m/s².

# %%
from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import gphamil

g, length, friction = 9.81, 0.8, 0.12
t = np.arange(0, 30, 1 / 30)
angle = odeint(lambda y, _: [y[1], -g / length * np.sin(y[0]) - friction * y[1]], [1.0, 0], t)[:, 0]
bob = length * np.c_[np.sin(angle), -np.cos(angle)] + [0.31, 1.02]
bob += 0.002 * np.random.default_rng(0).normal(size=bob.shape)
bob[[130, 410]] = 0.9, 0.3

file = Path(mkdtemp()) / "bob.txt"
np.savetxt(file, np.c_[t, bob], "%.4f", "\t", header="mass_A\nt (s)\tx (m)\ty (m)", comments="")

# %% [markdown]
# ## The period and Q
#
# The reader finds the header and the units. With arrays of your own, use `gphamil.Trajectory(t, q)` instead.
# We fit the first 20 s. The fit sees that x and y lie on a circle, and fits the angle, `theta`.

# %%
record = gphamil.read_table(file)
past, later = record[record.t < 20], record[record.t >= 20]
fit = gphamil.fit(past)

rate = np.sqrt(g / length)
print(f"truth: period {2 * np.pi / rate:.5f} s, Q {rate / friction:.2f}")
fit

# %% [markdown]
# That is the period of small oscillations. Large ones take longer, as the backbone shows.

# %%
fit.backbone().plot()
plt.show()

# %% [markdown]
# ## The forecast
#
# The last 10 s were held out, so they can test the forecast. The crosses are the tracker's jumps.

# %%
forecast = fit.forecast(later.t)
score = forecast.score(later)
print(
    f"error {score.error:.1%} of the observations' spread; {score.coverage:.0%} of them lie in the 90% band"
)
gphamil.plots.trajectory(fit, forecast, truth=later)
plt.show()

# %% [markdown]
# ## g
#
# Give the textbook's potential, per unit of the bob's moment of inertia. The angle is measured from its mean, so
# `theta0` says where the bob hangs. The uncertainty of the length goes into the interval of g.

# %%
fit = gphamil.fit(past, gphamil.Model(known="-g/L*cos(theta - theta0); L = 0.800 +- 0.001"))
found = fit.parameters()["g"]
print(f"g = {found.value:.3f} m/s² (90%: {found.low:.3f} to {found.high:.3f}); truth: {g}")
print("The formula is enough:", fit.formula_is_enough)

# %% [markdown]
# The small-angle formula is not, and the remainder shows the quartic term that it lacks.

# %%
small = gphamil.fit(past, gphamil.Model(known="g/L*(theta - theta0)**2/2; L = 0.800 +- 0.001"))
print("The formula is enough:", small.formula_is_enough)
small.remainder().plot()
plt.show()

# %% [markdown]
# One command finds g, scores the forecast and writes a report:
#
# ```sh
# gphamil fit bob.txt --known "-g/L*cos(theta - theta0); L = 0.800 +- 0.001" --train-until 20 --out bob
# ```
#
# [The guide](../docs/guide.md#periods-and-damping) has the rest.
