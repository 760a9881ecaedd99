"""Small fits that the tests of diagnose, NumPyro, NUTS and ArviZ share, each made once."""

import dataclasses
import functools

import numpy as np
import scipy.signal

import gphamil
from gphamil import Model, Trajectory, systems
from gphamil.kernels import Polynomial

NOISE = 0.02


def swing(t):
    """The position of q'' = −(1 + 0.05²) q − 0.1 q', and its velocity."""
    decay = 3 * np.exp(-0.05 * t)
    return np.column_stack([decay * np.cos(t), -decay * (np.sin(t) + 0.05 * np.cos(t))])


@functools.cache
def damped():
    """Positions alone, in two records with a gap and an outlier, named and with units."""
    rng, records = np.random.default_rng(0), []
    for index, t in enumerate([np.linspace(0, 14, 40), np.linspace(20, 28, 20)]):
        q = swing(t)[:, 0] + NOISE * rng.standard_normal(len(t))
        q[7] = np.nan if index else q[7] + 1.5
        records.append(Trajectory(t, q, names=["time", "x"], units=["s", "m"]))
    return gphamil.fit(records, Model(kernel=Polynomial(2, on="q"), friction=True))


@functools.cache
def duffing(degree=4, noise=None):
    record = systems.ALL["duffing"].observe(np.linspace(0, 12, 40), noise=0.04)
    kernel = Polynomial(degree, on="q") + Polynomial(2, on="p")
    return gphamil.fit(record, Model(kernel=kernel, friction=False, noise=noise))


@functools.cache
def correlated():
    """Positions whose noise is an autoregression."""
    t, rng = np.linspace(0, 14, 120), np.random.default_rng(0)
    noise = scipy.signal.lfilter([0.03], [1, -0.8], rng.standard_normal(len(t)))
    return gphamil.fit(
        Trajectory(t, 3 * np.cos(t) + noise), Model(kernel=Polynomial(2, on="q"), friction=False)
    )


@functools.cache
def paper(method="one_step"):
    record = systems.mass_spring.observe(np.linspace(0, 8, 30))
    return gphamil.fit(record, Model.paper("polynomial"), method=method)


@functools.cache
def chains():
    return damped().nuts(draws=250, warmup=80)


def without_inclusions(fit):
    estimates = tuple(e.replace(inclusions=()) for e in fit._posterior.estimates)
    return gphamil.Fit(fit.records, fit.model, dataclasses.replace(fit._posterior, estimates=estimates))
