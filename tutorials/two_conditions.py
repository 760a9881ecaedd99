# %% [markdown]
# # From a folder of runs to a table and a figure
#
# A bracket is struck ten times dry, and ten times with a damping paste. Did the paste change its frequency, or its
# damping? Each run gives its own frequency to a thousandth of a hertz, but the runs scatter by far more, and only that
# scatter says what a difference is worth.
#
# The files are simulated here, so that the truth is known: 12.40 Hz under both conditions, and damping ratios of
# 0.010 and 0.013.

# %%
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import gphamil

folder = Path(tempfile.mkdtemp())
(folder / "runs").mkdir()
rng, t = np.random.default_rng(1), 0.008 * np.arange(150)
for condition, usual in {"dry": 0.010, "paste": 0.013}.items():
    for run in range(1, 11):
        rate, ratio = 2 * np.pi * rng.normal(12.4, 0.04), usual * rng.lognormal(0, 0.1)
        x = np.exp(-ratio * rate * t) * np.cos(rate * t) + rng.normal(0, 0.01, len(t))
        pd.DataFrame({"t (s)": t, "x (mm)": x}).to_csv(
            folder / "runs" / f"{condition}_{run}.csv", index=False
        )

# %% [markdown]
# ## The table
#
# In a terminal this is `gphamil fit runs --out results`. Each file gets a folder with its own report, and
# `results/index.html` links to them all. If the command is interrupted, run it again: it keeps what is done.

# %%
command = [sys.executable, "-m", "gphamil", "fit", "runs", "--no-backtest", "--out", "results"]
subprocess.run(command, cwd=folder, check=True, capture_output=True)
table = pd.read_csv(folder / "results" / "modes.csv")
print(table[["file", "frequency", "frequency_low", "frequency_high", "quality"]].head())

# %% [markdown]
# ## The mean of each condition
#
# `gphamil.pool` gives the mean of a figure and the scatter between the runs, each with its interval.

# %%
modes = {
    condition: [
        gphamil.load(path).modes()[0] for path in sorted(folder.glob(f"results/{condition}_*/fit.nc"))
    ]
    for condition in ("dry", "paste")
}
frequency = {name: gphamil.pool(mode.frequency for mode in runs) for name, runs in modes.items()}
damping = {name: gphamil.pool(mode.damping_ratio for mode in runs) for name, runs in modes.items()}
print(frequency["dry"], damping["dry"], sep="\n")

# %% [markdown]
# ## The difference
#
# Two intervals subtract. One run of each condition would seem to prove a change of the frequency. The means do not
# show one, and they do show that of the damping.

# %%
differences = {
    "frequency, one run of each": modes["paste"][0].frequency - modes["dry"][0].frequency,
    "frequency, the means": frequency["paste"].mean - frequency["dry"].mean,
    "damping ratio, the means": damping["paste"].mean - damping["dry"].mean,
}
for name, x in differences.items():
    print(f"{name}: {x.value:.4f} (90%: {x.low:.4f} to {x.high:.4f})")

# %% [markdown]
# ## The figure
#
# Every plot takes `ax`, `label` and `color`, and follows Matplotlib's settings, so it can be set as a journal asks.
# The marks are the runs, and the line and the band are their mean and its 90% interval.

# %%
with plt.rc_context({"font.size": 9, "lines.markersize": 3}):
    figure, (left, right) = plt.subplots(1, 2, figsize=(6, 2.6), layout="constrained")
    for name in modes:
        frequency[name].plot(ax=left, label=name)
        damping[name].plot(ax=right, label=name)
    left.set_ylabel("frequency (Hz)")
    figure.savefig(folder / "two_conditions.pdf")
plt.show()
