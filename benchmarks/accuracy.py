"""The automatic fit on systems beyond the paper's, and on the noisy series of Ross and Heinonen."""

import time

import numpy as np

import gphamil
from gphamil import metrics, systems

from .study import arguments, data_dir, publish, run

CHAOTIC = "henon_heiles_chaotic"
FURTHER = [name for name, system in systems.ALL.items() if name not in systems.PAPER and system.m <= 3]
# The Hamiltonian GP's error and the coverage of its 90% band, from one run at its default settings.
PEER = {"pendulum": (0.155, 0.11), "henon_heiles": (0.617, 0.47), "spring_pendulum": (0.240, 0.51)}


def clean(name, seed):
    """50 points over six periods, evenly spaced for seed 0 and at random otherwise; then the next six."""
    system, rng = systems.ALL[name], np.random.default_rng(seed)
    end = 6 * system.period
    t = np.sort([0, end, *rng.uniform(0, end, 48)]) if seed else np.linspace(0, end, 50)
    periods = np.arange(1, 20 * (200 if name == CHAOTIC else 6) + 1) / 20
    future = system.simulate([0, *(end + periods * system.period)])[1:]
    record, start = system.observe(t), time.perf_counter()
    fit = gphamil.fit(record)
    seconds = time.perf_counter() - start
    forecast = fit.forecast(end + periods * system.period, draws=64)
    astray = np.linalg.norm(forecast.median - future, axis=1) > 0.1 * np.linalg.norm(future.std(0))
    return {
        "error": metrics.relative_error(future[:120], forecast.median[:120]),
        "coverage": metrics.coverage(future, *forecast.band(0.9)),
        "horizon": periods[astray.argmax() if astray.any() else -1],
        "seconds": seconds,
        "model": repr(fit),
    }


def noisy(name):
    past, future = (
        np.loadtxt(data_dir() / "noisy" / f"{name}{part}.csv", delimiter=",", skiprows=1)
        for part in ("", "_future")
    )
    fit = gphamil.fit(gphamil.Trajectory(past[:, 0], *np.hsplit(past[:, 1:], 2)))
    forecast = fit.forecast(future[:, 0])
    return {
        "error": metrics.scaled_error(future[:, 1:], forecast.median, past[:, 1:].std(0)),
        "coverage": metrics.coverage(future[:, 1:], *forecast.band(0.9)),
    }


def main():
    args = arguments(__doc__, seeds=4, systems=FURTHER)
    cases = [{"name": name, "seed": seed} for name in args.systems for seed in range(args.seeds)]
    rows = []
    for name, part in run("further", clean, cases, args.jobs).groupby("name", sort=False):
        horizon = f"{part.horizon.min():.0f} to {part.horizon.max():.0f} periods" if name == CHAOTIC else ""
        errors = [f"{100 * error:.1e}" for error in (part.error.mean(), part.error.max())]
        rows.append([name, systems.ALL[name].m, *errors, f"{part.coverage.mean():.2f}", horizon])
    publish(
        "further",
        ["system", "m", "mean error, %", "worst, %", "90% band", "error under 10% for"],
        rows,
        args.docs,
    )

    table = run("noisy", noisy, [{"name": name} for name in PEER], args.jobs)
    rows = [
        [r.name, f"{r.error:.3f}", f"{PEER[r.name][0]:.3f}", f"{r.coverage:.2f}", PEER[r.name][1]]
        for r in table.itertuples()
    ]
    publish("noisy", ["series", "error", "Hamiltonian GP's", "90% band", "Hamiltonian GP's"], rows, args.docs)


if __name__ == "__main__":
    main()
