# %% [markdown]
# # From a lab file with positions only
#
# A video tracker followed a pendulum, and twice lost it. We write such a file, as a German spreadsheet would.

# %%
from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import gphamil

t = np.arange(0, 24, 1 / 15)
angle = odeint(lambda y, _: [y[1], -9.81 / 0.8 * np.sin(y[0]) - 0.08 * y[1]], [1.4, 0], t)[:, 0]
angle += 0.01 * np.random.default_rng(0).normal(size=len(t))
angle[[41, 42, 130]] = 2.5

file = Path(mkdtemp()) / "swing.csv"
rows = "\n".join(f"{a:.4f};{b:.4f}".replace(".", ",") for a, b in zip(t, angle, strict=True))
file.write_text(f"Pendel, Versuch 3\nt (s);theta (rad)\n{rows}\n")

# %% [markdown]
# The reader finds the header, the units and the decimal commas. We hold the second half out. Declaring the
# angle is optional, but it makes H periodic, and so gives the equation its cosine.

# %%
record = gphamil.read_table(file)
past, later = record[record.t < 12], record[record.t >= 12]
fit = gphamil.fit(past, gphamil.Model(angles=["theta"]))
print(fit.summary())
print(fit.equation())

# %% [markdown]
# The truth is g / l = 12.26 and a damping of 0.08. The velocity was never measured, but it is part of the state.

# %%
forecast = fit.forecast(later.t)
print(forecast.score(later))
gphamil.plots.trajectory(fit, forecast, truth=later)

# %% [markdown]
# Without held-out data, a backtest shows how far ahead such a fit can be trusted. The command
# `gphamil fit swing.csv --angles --train-until 12 --out swing` does all of this and writes a report.

# %%
gphamil.plots.backtest(gphamil.backtest(fit, splits=2), unit="s")
plt.show()
