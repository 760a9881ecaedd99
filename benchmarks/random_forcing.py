"""Operational modal analysis: stationary oscillators under white-noise forcing, beside a Kalman filter.

A third of the records also have autocorrelated measurement noise.
"""

import numpy as np

import gphamil
from tests import kalman

from .study import arguments, publish, run

_Z = 1.645


def trial(seed: int, correlated: bool) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    omega, zeta, noise = 2 * np.pi, 0.01 * 20 ** rng.random(), rng.choice([0.02, 0.05, 0.1])
    case = omega, zeta, np.sqrt(4 * zeta * omega**3), noise, 0.1 * np.arange(rng.choice([300, 600]))
    error = (2 * noise, 0.3) if correlated else ()
    y = kalman.simulate(*case, rng.standard_normal(2) * [1, omega], rng, error)
    modes, errors = gphamil.fit(gphamil.Trajectory(case[-1], y)).modes(), kalman.estimates(*case, y, error)[1]
    found = {"one mode": len(modes) == 1}
    for name, truth, error in (("frequency", 1.0, errors[0] / omega), ("damping_ratio", zeta, errors[1])):
        interval = getattr(modes[0], name) if len(modes) else None
        found[name] = interval is not None and interval.low <= truth <= interval.high
        found[f"{name} width"] = (interval.high - interval.low) / (2 * _Z * error) if interval else np.nan
    return found


def main() -> None:
    args = arguments(__doc__, systems=60, seed=0)
    cases = [{"seed": args.seed + i, "correlated": i % 3 == 2} for i in range(args.systems)]
    table = run("random_forcing", trial, cases, args.jobs)
    rows = [
        [name.replace("_", " "), f"{table[name].mean():.2f}", f"{table[f'{name} width'].median():.2f}"]
        for name in ("frequency", "damping_ratio")
    ]
    rows.append(["just one mode", f"{table['one mode'].mean():.2f}", ""])
    publish("random_forcing", ["figure", "share right", "width over the filter's, median"], rows, args.docs)


if __name__ == "__main__":
    main()
