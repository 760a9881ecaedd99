# %% [markdown]
# # A shaker test
#
# A shaker pushes a mass on a stiffening spring with three tones, and we record the force and the displacement.
# What is the law, and where will a sine sweep jump? The true law, in millimetres, newtons and seconds, is
#
# > x″ = −150 x − 40 x³ − 1.2 x′ + 30 F.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint

import gphamil


def tones(t):
    return np.sin(7 * t) + np.sin(13 * t + 1) + np.sin(19 * t + 2)


def shake(force, t):
    def law(y, t):
        return [y[1], -150 * y[0] - 40 * y[0] ** 3 - 1.2 * y[1] + 30 * force(t)]

    return odeint(law, [0, 0], t, rtol=1e-9, atol=1e-9)


t = np.arange(0, 6, 0.02)
x = shake(tones, t)[:, 0] + 0.02 * np.random.default_rng(0).normal(size=len(t))
record = gphamil.Trajectory(
    t, x, u=tones(t), names=["t", "x"], units=["s", "mm"], input_names=["F"], input_units=["N"]
)

# %% [markdown]
# ## The law
#
# The force goes in as `u=`. H is per unit of mass, so its true terms are 75 x² and 10 x⁴.

# %%
fit = gphamil.fit(record)
terms, [damper], [gain] = fit.equation().terms, fit.damping(), fit.forcing().values()
rows = [("x²", terms["x^2"], 75), ("x⁴", terms["x^4"], 10), ("friction", damper, 1.2), ("gain", gain, 30)]
for name, found, truth in rows:
    print(f"{name:9}{found.value:6.2f} (90%: {found.low:.2f} to {found.high:.2f}); truth: {truth}")

# %% [markdown]
# ## Another force
#
# A forecast needs the force to come. Here the shaker is switched off at 8 s.


# %%
def switched_off(t):
    return tones(t) * (t < 8)


times = np.arange(0, 11, 0.02)
ahead = times >= 6
forecast = fit.forecast(times[ahead], u=switched_off)
gphamil.plots.trajectory(fit, forecast, truth=shake(switched_off, times)[ahead])
plt.show()

# %% [markdown]
# ## The resonance curve
#
# The learned law gives the steady oscillation under a sine of 1 N, though no such test was run. The peak leans over,
# and where there are two branches a sweep jumps. The dots are the true system's steady oscillations, each
# started from rest.

# %%
figure = fit.response(np.linspace(1.2, 3.2, 200), force=1.0, draws=40).plot()
for f in np.arange(1.3, 3.2, 0.15):
    cycles = np.arange(0, 40, 1 / 32)
    steady = shake(lambda t, f=f: np.cos(2 * np.pi * f * t), cycles / f)[-32:, 0]
    figure.axes[0].plot(f, np.abs(np.fft.rfft(steady)[1]) / 16, "k.")
plt.show()

# %% [markdown]
# From a file, the command is `gphamil fit shaker.csv --q x --input F --out rig`.
# [Driven systems](../docs/guide.md#driven-systems) has the rest.
