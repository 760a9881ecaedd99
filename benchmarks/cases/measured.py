"""Measured records: fit the first rows, and forecast the rest."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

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
_DELAYS = 5  # readings in one of SSMLearn's vectors


def swings() -> list[str]:
    return sorted(file.stem for file in (data_dir() / "swings").glob("*.csv") if file.stem != "baseline")


def record(name: str, velocities: bool = True) -> gphamil.Trajectory:
    if name not in RECORDS:
        table = pd.read_csv(data_dir() / "swings" / f"{name}.csv")
        return gphamil.Trajectory(table.t, table.q)
    file, t, q, v, step = RECORDS[name]
    return gphamil.read_table(data_dir() / "records" / file, time=t, q=q, v=v if velocities else None)[::step]


def case(name: str, cut: float, velocities: bool = True) -> Case:
    whole = record(name, velocities)
    first = int(cut * len(whole))
    rows = np.unique(np.linspace(first, len(whole) - 1, _MOST_SCORED).astype(int))
    return Case([whole[:first]], whole.t[rows], whole.q[rows], whole.q[:first].std(0), observed=True)


def sloshing() -> dict[str, object]:
    """SSMLearn's task and measure: fit two decays, and forecast a third from its first five readings."""
    table = pd.read_csv(data_dir() / "records" / "sloshing.csv").query("t >= 1")
    one, unseen, three = (gphamil.Trajectory(run.t, run.x) for _, run in table.groupby("run"))
    fit, t, q = gphamil.fit([one, three]), unseen.t, unseen.q[:, 0]
    first = t[:_DELAYS]
    guess = [q[0], (q[1] - q[0]) / (t[1] - t[0])]
    state = least_squares(lambda y0: fit.simulate(first, y0)[:, 0] - q[:_DELAYS], guess, diff_step=1e-4).x
    forecast = fit.forecast(t, y0=state)
    low, high = (edge[:, 0] for edge in forecast.band(0.9, observed=True))

    def lengths(x: Floats) -> Floats:
        return np.linalg.norm(np.lib.stride_tricks.sliding_window_view(x, _DELAYS), axis=1)

    return {
        "error": lengths(forecast.median[:, 0] - q).mean() / lengths(q).max(),
        "map_error": lengths(fit.simulate(t, state)[:, 0] - q).mean() / lengths(q).max(),
        "coverage": np.mean((low <= q) & (q <= high)),
        "model": repr(fit),
    }
