# %% [markdown]
# # Weighing the Sun from an orbit
#
# An asteroid's position was measured on 80 nights, at random over four years, to 0.002 astronomical units.
# What is its period, how strong is the Sun's pull, and where will it be? We simulate an orbit with a semi-major
# axis of 1.5 au and an eccentricity of 0.3.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import gphamil

GM = 2.959e-4  # au³/d²


def orbit(t):
    def law(y, _):
        return [*y[2:], *(-GM * y[:2] / np.hypot(*y[:2]) ** 3)]

    nearest = [1.05, 0, 0, np.sqrt(1.3 * GM / 1.05)]
    return odeint(law, nearest, np.append(0, t), rtol=1e-11, atol=1e-13, mxstep=5000)[1:]


rng = np.random.default_rng(0)
t = np.sort(rng.uniform(0, 1500, 80))
seen = orbit(t)[:, :2] + 0.002 * rng.normal(size=(80, 2))
record = gphamil.Trajectory(t, seen, names=["t", "x", "y"], units=["d", "au", "au"])

# %% [markdown]
# ## The period and GM
#
# Newton's potential goes in as a formula, in the columns' names. Any other name is a parameter to find. The fit
# also tries further terms beside it, and says whether the data call for them.

# %%
fit = gphamil.fit(record, gphamil.Model(known="-GM/sqrt(x**2 + y**2)"))
period, pull = fit.modes()[0].period, fit.parameters()["GM"]
print(f"period {period.low:.2f} to {period.high:.2f} d; truth: {2 * np.pi * np.sqrt(1.5**3 / GM):.2f}")
print(f"GM {pull.low:.4e} to {pull.high:.4e} au³/d²; truth: {GM:.4e}")
print("The formula is enough:", fit.formula_is_enough)

# %% [markdown]
# ## Where will it be?
#
# Each draw of the forecast is one plausible law, followed from its own final state. Ten years on, the draws have
# spread mostly along the orbit: its shape is known better than the timing.

# %%
later = np.linspace(1500, 5150, 200)
forecast, truth = fit.forecast(later), orbit(later)

figure, (whole, close) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
whole.plot(*seen.T, "k.", label="readings")
whole.plot(0, 0, "*", color="goldenrod", markersize=14, label="the Sun")
whole.plot(*forecast.median[-1, :2], "o", color="C1", label="median, ten years on")
close.plot(*forecast.samples[:, -1, :2].T, ".", color="C0", alpha=0.4, label="draws, ten years on")
close.plot(*truth[-1, :2], "k+", markersize=14, label="truth")
for ax in (whole, close):
    ax.set(xlabel="x (au)", ylabel="y (au)")
    ax.axis("equal")
figure.legend(loc="outside upper center", ncols=5)
plt.show()
forecast

# %% [markdown]
# Without the formula, `gphamil.fit(record)` finds the period too. But one orbit shows H only along a thin ring, and
# draws that stray from it may escape. Give a formula, or [several trajectories](several_trajectories.py).
