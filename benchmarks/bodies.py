"""Many like bodies: chains, a cluster of atoms, and the solar system from ten years of positions."""

import resource
import time

import numpy as np

import gphamil
from gphamil import Model, Trajectory
from gphamil.kernels import Chain, Pairwise

from .cases import bodies
from .study import ROOT, arguments, publish, run

_DECADE = 3652  # days


def simulated(name: str, count: int) -> dict[str, float]:
    """Half of a record of positions is fitted, and all columns of the other half are scored."""
    if name == "chain":
        t, noise, kernel = np.linspace(0, 40, 200), 0.003, Chain()
        y, masses = bodies.chain(count, t)
    else:
        t, noise, kernel = np.linspace(0, 6, 300), 0.0005, Pairwise(3)
        y, masses = bodies.cluster(count, t), np.ones(count)
    n, q, began = len(t) // 2, np.split(y, 2, axis=1)[0], time.perf_counter()
    seen = q[:n] + noise * np.random.default_rng(0).normal(size=q[:n].shape)
    fit = gphamil.fit(Trajectory(t[:n], seen), Model(kernel=kernel))
    seconds, score = time.perf_counter() - began, fit.forecast(t[n:], 64).score(y[n:])
    worst = np.abs([x.value for x in fit.masses()] / (masses / masses[0]) - 1).max()
    return {"seconds": seconds, "error": score.error, "coverage": score.coverage, "masses": worst}


def solar_system(docs: bool) -> None:
    record, masses = bodies.planets()
    began, later = time.perf_counter(), record[(record.t > _DECADE) & (record.t <= 2 * _DECADE)][::2]
    fit = gphamil.fit(record[record.t <= _DECADE], Model(kernel=Pairwise(3)))
    seconds, forecast = time.perf_counter() - began, fit.forecast(later.t, 64)
    low, high = (edge[:, :27].reshape(-1, 9, 3) for edge in forecast.band())
    truth, median = later.q.reshape(-1, 9, 3), forecast.median[:, :27].reshape(-1, 9, 3)
    errors, covered = np.linalg.norm(median - truth, axis=-1), (low <= truth) & (truth <= high)
    rows = [
        [
            name,
            f"{x.value / mass:.5f} ({x.low / mass:.4f} to {x.high / mass:.4f})",
            f"{errors[:, i].max():.1e}",
            f"{(high - low)[:, i].max():.1e}",
            f"{covered[:, i].mean():.2f}",
        ]
        for i, ((name, mass), x) in enumerate(zip(masses.items(), fit.masses(), strict=True))
    ]
    header = [
        "body",
        "mass over DE421's, with its 90% interval",
        "largest error, au",
        "widest band, au",
        "coverage",
    ]
    publish("planets", header, rows, docs)
    r = np.geomspace(0.4, 30, 40)
    exponents = np.diff(np.log(fit.interaction(r).value)) / np.diff(np.log(r))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    row = [f"{exponents.min():.5f} to {exponents.max():.5f}", f"{seconds:.0f}", f"{memory:.1f}"]
    publish("planets_cost", ["exponent of the force, from 0.4 to 30 au", "fit, s", "GB"], [row], docs)
    if docs:
        _draw(fit, masses, later, forecast)


def _draw(fit: gphamil.Fit, masses, later: Trajectory, forecast: gphamil.Forecast) -> None:
    import matplotlib.pyplot as plt

    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    value, low, high = (
        np.array([[x.value, x.low, x.high] for x in fit.masses()[1:]]).T / masses.to_numpy()[1:]
    )
    left.errorbar(value, masses.index[1:], xerr=[value - low, high - value], fmt="o")
    left.axvline(1, color="gray", linewidth=0.8)
    left.set(xlabel="learned mass over DE421's, with 90% intervals")
    r = np.geomspace(0.4, 30, 60)
    force = fit.interaction(r)
    ratio = np.array([force.value, force.low, force.high]) * r**2 / (force.value * r**2).mean()
    middle.semilogx(r, ratio[0])
    middle.fill_between(r, *ratio[1:], alpha=0.3)
    middle.set(xlabel="distance, au", ylabel="force × distance², over its mean")
    years, mars = later.t / 365.25, 12
    right.fill_between(years, *(edge[:, mars] - later.q[:, mars] for edge in forecast.band()), alpha=0.3)
    right.plot(years, forecast.median[:, mars] - later.q[:, mars])
    right.set(xlabel="years from 1980", ylabel="forecast of Mars's x less DE421's, au")
    figure.savefig(ROOT / "docs" / "figures" / "solar_system.png", dpi=90)


def main() -> None:
    args = arguments(__doc__, parts=["simulated", "planets"])
    if "planets" in args.parts:
        solar_system(args.docs)
    if "simulated" in args.parts:
        sizes = [("chain", 8), ("chain", 16), ("chain", 32), ("cluster", 8)]
        table = run("bodies", simulated, [{"name": name, "count": count} for name, count in sizes], args.jobs)
        rows = [
            [
                f"{x['name']} of {x['count']}",
                f"{x.seconds:.0f}",
                f"{x.error:.3f}",
                f"{x.coverage:.2f}",
                f"{x.masses:.2%}",
            ]
            for _, x in table.iterrows()
        ]
        publish("bodies", ["system", "fit, s", "error", "coverage", "worst mass"], rows, args.docs)


if __name__ == "__main__":
    main()
