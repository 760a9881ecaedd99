# %% [markdown]
# # From a video of a pendulum to g
#
# A tracker followed a bob at 30 frames a second, and saved its x and y. We write such a file. The string is
# 0.800 m long, to a millimetre, and the true g is 9.81 m/s².

# %%
from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import gphamil

t = np.arange(0, 20, 1 / 30)
angle = odeint(lambda y, _: [y[1], -9.81 / 0.8 * np.sin(y[0]) - 0.12 * y[1]], [1.0, 0], t)[:, 0]
bob = 0.8 * np.c_[np.sin(angle), -np.cos(angle)] + [0.31, 1.02]
bob += 0.002 * np.random.default_rng(0).normal(size=bob.shape)

file = Path(mkdtemp()) / "bob.txt"
np.savetxt(file, np.c_[t, bob], "%.4f", "\t", header="mass_A\nt (s)\tx (m)\ty (m)", comments="")

# %% [markdown]
# One call gives the period and Q. The fit sees that x and y lie on a circle, and fits the angle, `theta`.

# %%
record = gphamil.read_table(file)
fit = gphamil.fit(record)
fit.modes()

# %% [markdown]
# That is the period of small swings. Large ones take longer, as the backbone shows.

# %%
fit.backbone().plot()

# %% [markdown]
# To get g, give the textbook's potential, per unit of the bob's moment of inertia. The angle is measured from
# its mean, so `theta0` says where the bob hangs. The doubt about the length goes into the interval of g.

# %%
formula = "-g/L*cos(theta - theta0); L = 0.800 +- 0.001"
fit = gphamil.fit(record, gphamil.Model(known=formula))
g = fit.parameters()["g"]
print(f"g = {g.value:.3f} m/s², and between {g.low:.3f} and {g.high:.3f} with a probability of 90%")
print("The formula is enough:", fit.formula_is_enough)

# %% [markdown]
# The small-angle formula is not, and the remainder shows the quartic term that it lacks.

# %%
small = gphamil.fit(record, gphamil.Model(known="g/L*(theta - theta0)**2/2; L = 0.800 +- 0.001"))
print("The formula is enough:", small.formula_is_enough)
small.remainder().plot()
plt.show()

# %% [markdown]
# The command `gphamil fit bob.txt --known "-g/L*cos(theta - theta0); L = 0.800 +- 0.001" --out bob` does the
# same, and writes a report.
