"""NUTS against the forecast: convergence, time, and the ratio of their 90% bands' mean widths.

A simulated record is 200 times over 40 time units, thinned at random, with 5% noise. Of a measured one, the
first 40% is fitted. Each forecast is as long again.
"""

import sys
import time

import numpy as np

import gphamil

from .cases import measured
from .study import arguments, publish, run

SIMULATED = ["duffing", "henon_heiles", "pendulum", "morse"]
MEASURED = ["pendulum_degrees", "pendulum_camera", "spring_phyphox", "torsion_balance"]
COLUMNS = ("record", "rows", "R-hat", "effective draws", "divergent", "time, s")
COLUMNS += ("NUTS's band over the forecast's", "Laplace check")


def record(case: str) -> gphamil.Trajectory:
    if case in SIMULATED:
        return gphamil.systems.ALL[case].observe(np.linspace(0, 40, 200), sparsity=0.7, noise=0.05)
    whole = measured.record(case)
    return whole[: int(0.4 * len(whole))]


def width(forecast: gphamil.Forecast) -> float:
    low, high = forecast.band(0.9)
    return float(np.mean((high - low) / forecast.median.std(0)))


def measure(case: str, draws: int) -> dict[str, object]:
    data = record(case)
    fit, later = gphamil.fit(data), data.t[-1] + np.linspace(0, np.ptp(data.t), 200)
    start = time.process_time()
    chains = fit.nuts(draws)
    seconds = time.process_time() - start
    passed = next(check.passed for check in fit.diagnose(later).checks if check.name == "Laplace")
    row = (
        case,
        f"{len(data)}",
        f"{chains.r_hat:.3f}",
        f"{chains.effective_draws:.0f}",
        f"{chains.divergences / (2 * draws):.1%}",
        f"{seconds:.0f}",
        f"{width(chains.forecast(later, 2 * draws)) / width(fit.forecast(later, 2 * draws)):.2f}",
        "passed" if passed else "failed",
    )
    return {"row": row}


def main() -> None:
    args = arguments(__doc__, cases=SIMULATED + MEASURED, draws=300)
    if unknown := set(args.cases) - {*SIMULATED, *MEASURED}:
        sys.exit(f"no such case: {', '.join(sorted(unknown))}; there are {', '.join(SIMULATED + MEASURED)}")
    table = run("nuts", measure, [{"case": case, "draws": args.draws} for case in args.cases], args.jobs)
    publish("nuts", COLUMNS, list(table.row), args.docs)


if __name__ == "__main__":
    main()
