"""Whether the intervals of a mean over runs, and of a difference between two conditions, hold."""

import numpy as np

import gphamil

from .study import arguments, publish, run

_RUNS, _ROWS = 10, 60
_FIGURES = ("frequency", "damping_ratio")


def study(seed: int) -> dict[str, object]:
    """Ten ring-downs, each fitted on its own. Their scatter is from below one run's error to far above it."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 0.8, _ROWS)
    means = np.array([rng.uniform(11, 13), rng.uniform(0.015, 0.025)])
    spreads = 10 ** rng.uniform(-2, 0) * np.array([0.15, 0.012])
    spreads[1] = min(spreads[1], means[1] / 4)
    modes = []
    for frequency, ratio in means + spreads * rng.standard_normal((_RUNS, 2)):
        pole = 2 * np.pi * frequency * (-ratio + 1j * np.sqrt(1 - ratio**2))
        q = np.exp(pole * t + 2j * np.pi * rng.random()).real + 0.01 * rng.standard_normal(_ROWS)
        found = gphamil.fit(gphamil.Trajectory(t, q)).modes()
        modes.append(found[found.strongest])
    pooled = [gphamil.pool([getattr(x, name) for x in modes]) for name in _FIGURES]
    return {
        name: (x.mean, x.spread, mean, spread)
        for name, x, mean, spread in zip(_FIGURES, pooled, means, spreads, strict=True)
    }


def main() -> None:
    args = arguments(__doc__, studies=200, seed=0)
    table, rows = run("pooling", study, [{"seed": args.seed + i} for i in range(args.studies)], args.jobs), []
    for name in _FIGURES:
        means, spreads, true_means, true_spreads = zip(*table[name], strict=True)
        # Each study is also the second condition of the one before it.
        differences = [a - b for a, b in zip(means, means[1:] + means[:1], strict=True)]
        cases = (
            (means, true_means),
            (differences, true_means - np.roll(true_means, -1)),
            (spreads, true_spreads),
        )
        held = (np.mean([x.low <= y <= x.high for x, y in zip(*case, strict=True)]) for case in cases)
        rows.append([name.replace("_", " "), *(f"{x:.3f}" for x in held)])
    publish("pooling", ["90% interval of", "the mean", "a difference", "the spread"], rows, args.docs)


if __name__ == "__main__":
    main()
