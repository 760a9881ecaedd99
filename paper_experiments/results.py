"""From runs to cells: means over the seeds, beside the published figures."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .experiments import Scores
from .protocol import REGIONS, VARIABLES, seeds

CELL = ["system", "kernel", "sparsity", "method", "variable", "region"]
PHYSICS = ["gradient", "hamiltonian", "drift"]
BANDS = ["coverage", "width", "crps"]


def published() -> pd.DataFrame:
    """Every entry of the paper's eight error tables, in percent."""
    table = pd.read_csv(Path(__file__).with_name("published_errors.csv"))
    return table.rename(columns={"mean_percent": "published", "std_percent": "published_std"})


@dataclasses.dataclass(frozen=True)
class Results:
    """The journal's rows and a table for each part, which is empty if the part has not been run."""

    rows: Sequence[Scores]

    @functools.cached_property
    def runs(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows).drop(columns="curves", errors="ignore")

    @functools.cached_property
    def grid(self) -> pd.DataFrame:
        cells = self._cells("grid", REGIONS)
        return cells if cells.empty else cells.merge(published(), how="left", on=CELL).pipe(_with_ratio)

    @functools.cached_property
    def trajectories(self) -> pd.DataFrame:
        return self._cells("trajectories", REGIONS).drop(columns=PHYSICS + BANDS, errors="ignore")

    @functools.cached_property
    def automatic(self) -> pd.DataFrame:
        """Here "published" is the best entry for the system, sparsity and variable, by any method."""
        cells, keys = (
            self._cells("automatic", ["extrapolation"]),
            ["system", "sparsity", "variable", "region"],
        )
        if cells.empty:
            return cells
        best = published().groupby(keys, as_index=False)["published"].min()
        return cells.merge(best, on=keys).pipe(_with_ratio)

    @functools.cached_property
    def convergence(self) -> pd.DataFrame:
        columns = ["system", "method", "size", "status", "fill_distance", *VARIABLES, "gradient"]
        return self.runs[self.runs.part == "convergence"].reindex(columns=columns)

    @functools.cached_property
    def rates(self) -> pd.DataFrame:
        """The least-squares slope of log error against log fill distance."""
        rows = []
        for (system, method), runs in self.convergence.dropna().groupby(["system", "method"], sort=False):
            if len(runs) > 1:
                errors = runs[[*VARIABLES, "gradient"]]
                slopes = np.polyfit(np.log(runs.fill_distance), np.log(errors), 1)[0]
                rows.append({"system": system, "method": method, **dict(zip(errors, slopes, strict=True))})
        return pd.DataFrame(rows)

    def write(self, folder: Path) -> None:
        """Each table that has rows, as CSV."""
        for name in ("runs", "grid", "trajectories", "automatic", "convergence", "rates"):
            if not (table := getattr(self, name)).empty:
                table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")

    def _cells(self, part: str, regions: Sequence[str]) -> pd.DataFrame:
        """Means are over the runs that have a score; "unscored" counts the others."""
        cells, keys = [], ["system", "kernel", "sparsity", "method", "size"]
        for key, runs in self.runs[self.runs.part == part].groupby(keys, sort=False):
            for variable, region in itertools.product(VARIABLES, regions):
                names = {metric: f"{variable}_{region}_{metric}" for metric in ("tables", "text")}
                if region == "extrapolation":
                    names |= {name: f"{variable}_{name}" for name in BANDS}
                names |= {name: name for name in PHYSICS}
                scores = runs.reindex(columns=list(names.values())).set_axis(list(names), axis=1)
                cell = dict(zip(keys, key, strict=True)) | {"variable": variable, "region": region}
                cell |= {"runs": len(runs), "unscored": int(scores.tables.isna().sum())}
                cell |= {"all_seeds": len(runs) == len(seeds(cell["sparsity"]))}
                cell |= {"error": scores.tables.mean(), "std": scores.tables.std(ddof=0)}
                cells.append(cell | scores.drop(columns="tables").mean().to_dict())
        return pd.DataFrame(cells)


def _with_ratio(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(ratio=cells.error / cells.published.where(cells.published > 0))
