"""Forces that stick, grow, lag or act through H: simulated records, and three public machines."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

import gphamil

from .cases import forces
from .study import arguments, data_dir, publish, rms, run


class Machine(NamedTuple):
    """The test is simulated from its input and its first ``given`` outputs, which are not scored."""

    training: gphamil.Trajectory
    test: gphamil.Trajectory
    given: int


def emps() -> Machine:
    file = np.load(data_dir() / "machines" / "emps.npz")
    t = np.arange(len(file["u_train"])) / file["fs"]
    parts = (gphamil.Trajectory(t, 1e3 * file[f"y_{x}"], u=file[f"u_{x}"]) for x in ("train", "test"))
    return Machine(next(parts), next(parts), 20)


def disk() -> Machine:
    file = np.load(data_dir() / "machines" / "unbalanced_disk.npz")
    whole = gphamil.Trajectory(np.arange(len(file["u"])) / file["fs"], file["theta"], u=file["u"])
    return Machine(whole[:3000], whole[-7000:], 50)


def stick_slip(grams: int) -> Machine:
    table = pd.read_csv(data_dir() / "machines" / f"stick_slip_{grams}g.csv")
    whole = gphamil.Trajectory(table.t, table.mass, u=table.base)
    return Machine(whole[whole.t < 5], whole[whole.t >= 5], 50)


# Each with the errors of a hand-written formula and of the best published model.
MACHINES = {
    "EMPS, mm": (emps, "4.5", "2.64"),
    "unbalanced disk, rad": (disk, "0.048", "0.027, on another test"),
    "stick-slip at 350 g, mm": (lambda: stick_slip(350), "0.104", ""),
    "stick-slip at 550 g, mm": (lambda: stick_slip(550), "0.079", ""),
}


def simulated(fit: gphamil.Fit, test: gphamil.Trajectory, given: int) -> tuple[float, float]:
    """The median's RMS error, and the share of the outputs in the 90% band."""
    later = test[given:]
    forecast = fit.forecast(later.t, after=test[:given], u=later.u)
    (low, high), truth = (edge[:, 0] for edge in forecast.band(observed=True)), later.q[:, 0]
    return rms(forecast.median[:, 0] - truth), float(np.mean((low <= truth) & (truth <= high)))


def measured(name: str) -> dict[str, object]:
    machine, began = MACHINES[name][0](), time.process_time()
    fit = gphamil.fit(machine.training)
    seconds, (error, coverage) = time.process_time() - began, simulated(fit, *machine[1:])
    return {"error": error, "coverage": coverage, "seconds": seconds, "model": repr(fit)}


def score(name: str, seed: int) -> dict[str, object]:
    (truth, record), began = forces.case(name, seed), time.process_time()
    fit = gphamil.fit(record)
    return {"seconds": time.process_time() - began, "model": repr(fit)} | truth.scores(fit)


def main() -> None:
    args = arguments(__doc__, parts=["forces", "machines"], cases=list(forces.CASES), seeds=10, seed=100)
    if "forces" in args.parts:
        cases = [{"name": name, "seed": args.seed + i} for name in args.cases for i in range(args.seeds)]
        rows = [
            [name, f"{x.right.sum()} of {len(x)}"]
            + [f"{y:.2f}".replace("nan", "") for y in (x.error.median(), x.coverage.mean())]
            for name, x in run("forces", score, cases, args.jobs).groupby("name", sort=False)
        ]
        publish("forces", ["record", "right", "median error, over the noise", "90% band"], rows, args.docs)
    if "machines" in args.parts:
        table = run("machines", measured, [{"name": name} for name in MACHINES], args.jobs)
        rows = [
            [x["name"], f"{x.error:.3g}", f"{x.coverage:.2f}", *MACHINES[x["name"]][1:], f"{x.seconds:.0f}"]
            for _, x in table.iterrows()
        ]
        header = ["machine", "error", "90% band", "a formula", "best published", "fit, s"]
        publish("machines", header, rows, args.docs)
        print(*(f"{x['name']}: {x.warnings}" for _, x in table.iterrows() if x.warnings), sep="\n")


if __name__ == "__main__":
    main()
