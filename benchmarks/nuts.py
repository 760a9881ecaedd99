"""NUTS against Laplace: convergence, time, and the ratio of their forecasts' spreads.

Each record is 200 times over 40 time units, thinned at random. The forecast is as long again. The spread is
the RMS over times and components of the draws' standard deviation, in units of the readings' own.
"""

import sys
import time

import numpy as np

import gphamil

from .study import arguments, publish, run

# name: (system, noise, sparsity)
CASES = {
    "duffing": ("duffing", 0.05, 0.7),
    "henon_heiles": ("henon_heiles", 0.05, 0.7),
    "pendulum": ("pendulum", 0.05, 0.7),
    "morse": ("morse", 0.05, 0.7),
}
COLUMNS = ("case", "noise", "rows", "R-hat", "effective draws", "divergent", "time, s")
COLUMNS += ("Laplace spread / NUTS's", "Pareto k", "Laplace check")


def spread(samples, record):
    return np.sqrt(np.mean(np.nanvar(samples, axis=0) / np.nanvar(record.y, axis=0)))


def measure(case, draws):
    system, noise, sparsity = CASES[case]
    record = gphamil.systems.ALL[system].observe(np.linspace(0, 40, 200), sparsity=sparsity, noise=noise)
    fit, later = gphamil.fit(record), np.linspace(40, 80, 200)
    start = time.process_time()
    chains = fit.nuts(draws)
    seconds = time.process_time() - start
    plain = fit.to_arviz(later, 400)["predictions"]["forecast"].values[0]  # the same model, without doubts
    diagnosis = fit.diagnose(later)
    passed = next(check.passed for check in diagnosis.checks if check.name == "Laplace")
    row = (
        case,
        f"{noise:.0%}",
        f"{len(record)}",
        f"{chains.r_hat:.3f}",
        f"{chains.effective_draws:.0f}",
        f"{chains.divergences / (2 * draws):.1%}",
        f"{seconds:.0f}",
        f"{spread(plain, record) / spread(chains.forecast(later, 2 * draws).samples, record):.2f}",
        f"{diagnosis.pareto_k:.2f}",
        "passed" if passed else "failed",
    )
    return {"row": row}


def main():
    args = arguments(__doc__, cases=list(CASES), draws=500)
    if unknown := set(args.cases) - set(CASES):
        sys.exit(f"no such case: {', '.join(sorted(unknown))}; there are {', '.join(CASES)}")
    table = run("nuts", measure, [{"case": case, "draws": args.draws} for case in args.cases], args.jobs)
    publish("nuts", COLUMNS, list(table.row), args.docs, "checking.md")


if __name__ == "__main__":
    main()
