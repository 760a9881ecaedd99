"""NUTS against Laplace: convergence, time, and the ratio of their forecasts' spreads.

    python -m benchmarks.nuts [CASE ...]

Each record is 200 times over 40 time units, thinned at random. The forecast is as long again. The spread is
the RMS over times and components of the draws' standard deviation, in units of the readings' own.
"""

import argparse
import time
import warnings

import numpy as np

import gphamil

# name: (system, noise, sparsity)
CASES = {
    "duffing": ("duffing", 0.05, 0.7),
    "henon_heiles": ("henon_heiles", 0.05, 0.7),
    "pendulum": ("pendulum", 0.05, 0.7),
    "morse": ("morse", 0.05, 0.7),
}
COLUMNS = ("case", "noise", "rows", "R-hat", "effective draws", "divergent", "processor s", "wall s")
COLUMNS += ("Laplace spread / NUTS's", "Pareto k", "Laplace check")


def spread(samples, record):
    return np.sqrt(np.mean(np.nanvar(samples, axis=0) / np.nanvar(record.y, axis=0)))


def measure(case, draws):
    system, noise, sparsity = CASES[case]
    record = gphamil.systems.ALL[system].observe(np.linspace(0, 40, 200), sparsity=sparsity, noise=noise)
    fit, later = gphamil.fit(record), np.linspace(40, 80, 200)
    processor, wall = time.process_time(), time.perf_counter()
    chains = fit.nuts(draws)
    processor, wall = time.process_time() - processor, time.perf_counter() - wall
    plain = fit.to_arviz(later, 400)["predictions"]["forecast"].values[0]  # the same model, without doubts
    diagnosis = fit.diagnose(later)
    passed = next(check.passed for check in diagnosis.checks if check.name == "Laplace")
    return (
        case,
        f"{noise:.0%}",
        f"{len(record)}",
        f"{chains.r_hat:.3f}",
        f"{chains.effective_draws:.0f}",
        f"{chains.divergences / (2 * draws):.1%}",
        f"{processor:.0f}",
        f"{wall:.0f}",
        f"{spread(plain, record) / spread(chains.forecast(later, 2 * draws).samples, record):.2f}",
        f"{diagnosis.pareto_k:.2f}",
        "passed" if passed else "failed",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"among {', '.join(CASES)}; by default all")
    parser.add_argument("--draws", type=int, default=500, help="in each of the two chains")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", gphamil.FitWarning)  # the table has their figures
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for case in arguments.cases or CASES:
        print(f"| {' | '.join(measure(case, arguments.draws))} |", flush=True)


if __name__ == "__main__":
    main()
