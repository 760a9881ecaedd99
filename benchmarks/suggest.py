"""Runs that `Fit.suggest` chooses, beside runs from random starts, on random polynomial wells."""

import numpy as np

import gphamil
from gphamil import Trajectory

from .cases.case import Floats, motion
from .study import arguments, geometric, publish, run

_T = np.linspace(0, 5, 20)
_NOISE, _CANDIDATES = 0.03, 8
_CHOSEN, _MOST_RANDOM = 3, 24  # runs after the first


def trial(seed: int) -> dict[str, float]:
    """How many random runs bring the error of H down to that of the chosen ones."""
    rng = np.random.default_rng(seed)
    potential = np.polynomial.Polynomial([0, 0, *rng.uniform([0.3, -0.1, 0.02], [0.8, 0.1, 0.2])])
    states = rng.uniform(-1.5, 1.5, (200, 2))

    def observed(y0: Floats) -> Trajectory:
        y = motion(lambda _, q, v: -potential.deriv()(q), y0, _T)
        return Trajectory(_T, *(y + _NOISE * rng.normal(size=y.shape)).T)

    def error(fit: gphamil.Fit) -> float:
        return float(np.std(fit.hamiltonian(states) - potential(states[:, 0]) - states[:, 1] ** 2 / 2))

    chosen = random = gphamil.fit(observed(np.array([0.7, 0.0])))
    for _ in range(_CHOSEN):
        starts = rng.uniform(-1.5, 1.5, (_CANDIDATES, 2))
        chosen = chosen.update(observed(starts[chosen.suggest(starts, _T[-1], 32).argmax()]))
    errors: list[float] = []
    while len(errors) < _CHOSEN or (min(errors) > error(chosen) and len(errors) < _MOST_RANDOM):
        random = random.update(observed(rng.uniform(-1.5, 1.5, 2)))
        errors.append(error(random))
    needed = next((i for i, x in enumerate(errors, 1) if x <= error(chosen)), _MOST_RANDOM)
    return {"chosen": error(chosen), "random": errors[_CHOSEN - 1], "needed": needed}


def main() -> None:
    args = arguments(__doc__, systems=20, seed=0)
    table = run("suggest", trial, [{"seed": args.seed + i} for i in range(args.systems)], args.jobs)
    rows = [
        [f"error of H after {_CHOSEN} chosen runs", f"{geometric(table.chosen):.4f}"],
        [f"after {_CHOSEN} random runs", f"{geometric(table.random):.4f}"],
        [
            "random runs that reach the former, over the chosen ones",
            f"{geometric(table.needed / _CHOSEN):.2f}",
        ],
    ]
    publish("suggest", ["geometric mean", ""], rows, args.docs, "bodies.md")


if __name__ == "__main__":
    main()
