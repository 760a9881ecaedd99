"""Measured records: fit the first rows, and forecast the rest."""

import time

import numpy as np
import pandas as pd

import gphamil

from ..study import data_dir
from .case import Case, Floats

# The file, its columns of time and state, and the rows kept.
RECORDS = {
    "pendulum": ("real_pend_h_1.txt", 2, [3], [4], 1),
    "arm": ("arm_single.csv", 1, [2], [3], 20),
    "carts": ("real_double_linear_h_1.txt", 2, [3, 4], [5, 6], 1),
    "double arm": ("arm_double.csv", 1, [2, 3], [4, 5], 2),
    "arm, every row": ("arm_single.csv", 1, [2], [3], 1),
}
_MOST_SCORED = 400
# The column and its kind, the first time, and the observations in one of SSMLearn's vectors.
RING_DOWNS = {"sloshing": ("x", "q", 1, 5), "resonant_beam": ("v", "v", 0, 42)}


def swings(folder: str = "swings") -> list[str]:
    files = (data_dir() / folder).glob("*.csv")
    return sorted(
        file.stem if folder == "swings" else f"{folder}/{file.stem}"
        for file in files
        if file.stem != "baseline"
    )


def record(name: str, velocities: bool = True) -> gphamil.Trajectory:
    if name not in RECORDS:
        table = pd.read_csv(data_dir() / (f"{name}.csv" if "/" in name else f"swings/{name}.csv"))
        return gphamil.Trajectory(table.t, table.q)
    file, t, q, v, step = RECORDS[name]
    return gphamil.read_table(data_dir() / "records" / file, time=t, q=q, v=v if velocities else None)[::step]


def case(name: str, cut: float, velocities: bool = True) -> Case:
    whole = record(name, velocities)
    first = int(cut * len(whole))
    rows = np.unique(np.linspace(first, len(whole) - 1, _MOST_SCORED).astype(int))
    return Case([whole[:first]], whole.t[rows], whole.q[rows], whole.q[:first].std(0), observed=True)


def another_run(name: str) -> dict[str, object]:
    """SSMLearn's task and measure: fit some decays, and forecast another from its first observations."""
    column, kind, start, delays = RING_DOWNS[name]
    table = pd.read_csv(data_dir() / "records" / f"{name}.csv").query(f"t >= {start}")
    runs = {label: gphamil.Trajectory(run.t, **{kind: run[column]}) for label, run in table.groupby("run")}
    unseen, began = runs.pop(2), time.process_time()
    fit, j, truth = gphamil.fit(list(runs.values())), "qv".index(kind), getattr(unseen, kind)[:, 0]
    forecast = fit.forecast(unseen.t, after=unseen[:delays])
    seconds = time.process_time() - began
    low, high = (edge[:, j] for edge in forecast.band(0.9, observed=True))

    def error(guess: Floats) -> float:
        misses, sizes = (
            np.linalg.norm(np.lib.stride_tricks.sliding_window_view(x, delays), axis=1)
            for x in (guess - truth, truth)
        )
        return float(misses.mean() / sizes.max())

    return {
        "error": error(forecast.median[:, j]),
        "map_error": error(fit.simulate(unseen.t, after=unseen[:delays])[:, j]),
        "coverage": np.mean((low <= truth) & (truth <= high)),
        "seconds": seconds,
        "model": repr(fit),
    }
