"""What must hold for the paper to count as reproduced. A cell with an unscored run never passes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .protocol import MOST_TRAJECTORIES
from .results import CELL, Results, published


class Check(NamedTuple):
    """A claim, the number of cases that it was tried on, what was found, and the cases that break it."""

    claim: str
    cases: int
    found: str
    misses: list[str]


def check(results: Results) -> list[Check]:
    """Every check for which there are results."""
    failed = results.runs[results.runs.status == "failed"]
    counts = ", ".join(f"{n} {status}" for status, n in results.runs.status.value_counts().items())
    notes = [f"{_name(run)} seed {run.seed}: {run.note}" for _, run in failed.iterrows()]
    checks = [Check("No run fails with an error", len(results.runs), counts, notes)]
    for table, checker in (
        (results.grid, _grid),
        (results.trajectories, _trajectories),
        (results.rates, _rates),
        (results.automatic, _automatic),
    ):
        if not table.empty:
            checks += checker(table)
    return [c for c in checks if c.cases]


def _name(cell: pd.Series) -> str:
    return " ".join(str(cell[key]) for key in CELL if key in cell)


def _at_most(claim: str, cells: pd.DataFrame, value: pd.Series, limit: "pd.Series | float") -> Check:
    """``value`` and ``limit`` may have more rows than ``cells``."""
    table = cells.assign(value=value, limit=limit).loc[cells.index]
    misses = [
        f"{_name(cell)}: {cell.value:.4g} against a limit of {cell.limit:.4g}"
        + (f", with {cell.unscored} run(s) unscored" if cell.unscored else "")
        for _, cell in table[~(table.value <= table.limit) | (table.unscored > 0)].iterrows()
    ]
    return Check(claim, len(table), f"at worst {(table.value / table.limit).max():.2g} of the limit", misses)


def _grid(grid: pd.DataFrame) -> Iterator[Check]:
    cells = grid[grid.all_seeds & grid.published.notna()]  # a published mean is over all its seeds
    ours, theirs = cells.error, cells.published
    two_step, ahead = cells.method == "two_step", cells.region == "extrapolation"
    gap = (ours - theirs).abs()
    claim = "2-step interpolation is within 0.001 of the published mean"
    yield _at_most(claim, cells[two_step & ~ahead], gap, 0.001)
    claim = "2-step forecasts are within 0.02 + 3% of it"
    yield _at_most(claim, cells[two_step & ahead], gap, 0.02 + 0.03 * theirs)
    claim = "1-step interpolation is at most 3 times the published mean, or under 0.015"
    yield _at_most(claim, cells[~two_step & ~ahead], ours, (3 * theirs).clip(lower=0.015))
    forecasts = cells[~two_step & ahead]
    yield _at_most("1-step forecasts are at most 1.35 times it", forecasts, ours, 1.35 * theirs)
    if len(forecasts) == len(published().query("method == 'one_step' and region == 'extrapolation'")):
        mean = float(np.exp(np.log(forecasts.ratio.to_numpy()).mean()))
        misses = [] if mean < 0.5 else [f"it is {mean:.3g}"]
        yield Check("The geometric mean of those ratios is under 0.5", len(forecasts), f"{mean:.2f}", misses)


def _trajectories(table: pd.DataFrame) -> Iterator[Check]:
    forecasts = table[table.region == "extrapolation"]

    def against(claim: str, rivals: pd.DataFrame) -> Check:
        most = forecasts[(forecasts["size"] == MOST_TRAJECTORIES) & (forecasts.method == "one_step")]
        keys = ["sparsity", "variable"]
        pairs = most.merge(rivals[[*keys, "error"]], on=keys, suffixes=("", "_rival"))
        return _at_most(claim, pairs, pairs.error, np.nextafter(pairs.error_rival, 0))

    single = forecasts[(forecasts["size"] == 1) & (forecasts.method == "one_step")]
    yield against("The 1-step forecast is better with 10 trajectories than with one", single)
    separate = forecasts[(forecasts["size"] == MOST_TRAJECTORIES) & (forecasts.method == "two_step")]
    yield against("With 10 sparse trajectories it beats the 2-step forecast", separate[separate.sparsity > 0])


def _rates(rates: pd.DataFrame) -> Iterator[Check]:
    slowest = rates.drop(columns=["system", "method"]).min(axis=1, skipna=False)
    misses = [f"{_name(rates.loc[i])}: rate {rate:.2f}" for i, rate in slowest.items() if not rate > 0]
    yield Check("Errors fall with the fill distance", len(rates), f"slowest rate {slowest.min():.1f}", misses)


def _automatic(cells: pd.DataFrame) -> Iterator[Check]:
    claim = "The automatic forecast's error is at most 1/100 of the best published"
    found = _at_most(claim, cells, cells.ratio, 0.01)
    reached = ((cells.ratio <= 0.001) & (cells.unscored == 0)).sum()
    yield found._replace(found=f"{found.found}; {reached} reach 1/1000")
