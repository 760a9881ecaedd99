"""Runs that `Fit.suggest` chooses, beside runs from random starts, on two masses in random wells."""

import numpy as np

import gphamil
from gphamil import Trajectory

from .cases.case import Floats, motion
from .cases.generated import WELLS
from .study import arguments, geometric, publish, run

_T = np.linspace(0, 5, 20)
_NOISE, _CANDIDATES, _REACH = 0.03, 8, 1.5
_CHOSEN, _MOST_RANDOM = 3, 9  # runs after the first


def trial(seed: int) -> dict[str, float]:
    """How many random runs bring the error of H down to that of the chosen ones."""
    rng = np.random.default_rng(seed)
    wells, spring = [WELLS[name] for name in rng.choice(list(WELLS), 2)], rng.uniform(0.1, 0.5)
    states = rng.uniform(-_REACH, _REACH, (200, 4))

    def slopes(q: Floats) -> Floats:
        own = np.stack([well(q[..., i]) for i, well in enumerate(wells)], axis=-1)
        return own + spring * (q - q[..., ::-1])

    shares, q = (np.arange(50) + 0.5) / 50, states[:, :2]
    truth = np.mean([(slopes(x * q) * q).sum(1) for x in shares], axis=0) + (states[:, 2:] ** 2).sum(1) / 2

    def observed(y0: Floats) -> Trajectory:
        y = motion(lambda _, q, v: -slopes(q), y0, _T)
        return Trajectory(_T, *np.split(y + _NOISE * rng.normal(size=y.shape), 2, axis=1))

    def error(fit: gphamil.Fit) -> float:
        return float(np.std(fit.hamiltonian(states) - truth))

    chosen = random = gphamil.fit(observed(np.array([0.5, 0.0, 0.0, 0.3])), gphamil.Model(ideal=True))
    for _ in range(_CHOSEN):
        starts = rng.uniform(-_REACH, _REACH, (_CANDIDATES, 4))
        chosen = chosen.update(observed(starts[chosen.suggest(starts, _T[-1], 32).argmax()]))
    errors: list[float] = []
    while len(errors) < _CHOSEN or (min(errors) > error(chosen) and len(errors) < _MOST_RANDOM):
        random = random.update(observed(rng.uniform(-_REACH, _REACH, 4)))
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
    publish("suggest", ["geometric mean", ""], rows, args.docs)


if __name__ == "__main__":
    main()
