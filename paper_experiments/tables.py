"""The results as Markdown."""

import os
import platform
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from .checks import Check
from .protocol import METHODS, VARIABLES, label
from .results import BANDS, PHYSICS, Results

TITLES = {
    "checks": "Checks",
    "automatic": "Forecast error of the automatic fit, in percent",
    "grid": "The paper's settings, errors in percent",
    "trajectories": "Forecast error by number of trajectories, in percent",
    "rates": "Rates of convergence in the fill distance",
    "troubles": "Runs that did not end well",
    "cost": "Cost",
}
_BANDS = (
    "Coverage is that of the 90% band. Its width and the CRPS are in percent of the truth's RMS, and in the CRPS a "
    "lost draw stands at the median."
)
_LEGENDS = {
    "automatic": (
        f"The ratio is our error over the best published. {_BANDS} Our data are cleaner than the paper's: they are "
        "integrated to 1e-12, and its to odeint's default of 1.5e-8. On data so exact the bands allow for the "
        "time grid's error, and so are wider than the errors."
    ),
    "grid": (
        "*paper* is the published mean ± SD over the seeds, *ours* the same in the tables' metric, and *text* our mean "
        f"in the text's. {_BANDS} ∇H and H are errors along the true trajectory, and the drift is that of the true H "
        "along the forecast. The paper's nugget allows each derivative an error of 0.03, on exact data, so its "
        "settings imply bands far wider than the errors. The pendulum starts near its separatrix, where so uncertain "
        "an energy leaves the phase open."
    ),
}


def sections(results: Results, checks: Sequence[Check], noise: float = 0.0) -> dict[str, str]:
    """The Markdown of each section for which there are results."""
    found = {"checks": _checks(checks), "troubles": _troubles(results.runs), "cost": _cost(results.runs)}
    for name, writer in (
        ("automatic", _automatic),
        ("grid", _grid),
        ("trajectories", _trajectories),
        ("rates", _rates),
    ):
        if not (table := getattr(results, name)).empty:
            found[name] = writer(table)
            if name in _LEGENDS:
                caveat = (
                    f" Our observations have {noise:.1%} of noise, and the paper's none." if noise else ""
                )
                found[name] += f"\n\n{_LEGENDS[name]}{caveat}"
    return {name: found[name] for name in TITLES if name in found}


def document(parts: dict[str, str]) -> str:
    return "# The paper, rerun\n" + "".join(
        f"\n## {TITLES[name]}\n\n{text}\n" for name, text in parts.items()
    )


def refreshed(page: str, parts: dict[str, str]) -> str:
    """The page with each section in place of what stood between ``<!-- name -->`` and ``<!-- /name -->``."""

    def replace(region: re.Match[str]) -> str:
        name = region[1]
        return f"<!-- {name} -->\n\n{parts[name]}\n\n<!-- /{name} -->" if name in parts else region[0]

    return re.sub(r"<!-- (\w+) -->.*?<!-- /\1 -->", replace, page, flags=re.DOTALL)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cleaned = ([" ".join(str(x).replace("|", "/").split()) for x in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cleaned)


def _number(value: float) -> str:
    if pd.isna(value):
        return "–"
    return (
        f"{value:.1e}" if 0 < value < 0.001 else f"{value:.3f}" if value < 1 else f"{value:#.3g}".rstrip(".")
    )


def _mean(cell: pd.Series, decimals: bool = False) -> str:
    """With ``decimals``, to the digits that the paper prints."""
    text = _number(cell.error)
    if decimals and pd.notna(cell.error):
        text = f"{cell.error:.3f} ± {cell['std']:.3f}"
    return text + (f" (**{cell.unscored} of {cell.runs} unscored**)" if cell.unscored else "")


def _checks(checks: Sequence[Check]) -> str:
    rows = (
        [c.claim, c.cases, c.found, f"**{len(c.misses)} missed**" if c.misses else "holds"] for c in checks
    )
    misses = "".join(f"\n- {miss}" for c in checks for miss in c.misses)
    return markdown_table(["Claim", "Cases", "Found", "Result"], rows) + (f"\n{misses}" if misses else "")


def _grid(cells: pd.DataFrame) -> str:
    def errors(cell: pd.Series) -> list[str]:
        paper = "–" if pd.isna(cell.published) else f"{cell.published:.3f} ± {cell.published_std:.3f}"
        return [paper, _mean(cell, decimals=True), _number(cell.text)]

    def rows(block: pd.DataFrame) -> Iterator[list[object]]:
        for (method, sparsity, variable), pair in block.groupby(
            ["method", "sparsity", "variable"], sort=False
        ):
            inside, ahead = pair.iloc[0], pair.iloc[1]
            scores = [_number(ahead[name]) for name in BANDS + PHYSICS]
            yield [label(method), sparsity, variable, ahead.runs, *errors(inside), *errors(ahead), *scores]

    header = ["Method", "Sparsity", "Of", "Runs", "Interpolation: paper", "ours", "text", "Forecast: paper"]
    header += ["ours", "text", "Coverage", "Width", "CRPS", "∇H", "H", "Drift"]
    return "\n\n".join(
        f"<details><summary>{label(system)}, {label(kernel)} kernel</summary>\n\n"
        f"{markdown_table(header, rows(block))}\n\n</details>"
        for (system, kernel), block in cells.groupby(["system", "kernel"], sort=False)
    )


def _automatic(cells: pd.DataFrame) -> str:
    def rows() -> Iterator[list[object]]:
        for (system, sparsity), pair in cells.groupby(["system", "sparsity"], sort=False):
            worst = np.inf if pair.unscored.any() else pair.ratio.max()
            verdict = "1/1000" if worst <= 0.001 else "1/100" if worst <= 0.01 else "**neither**"
            figures = [
                x for _, c in pair.iterrows() for x in (f"{c.published:.3f}", _mean(c), f"{c.ratio:.1e}")
            ]
            figures += [" / ".join(map(_number, pair[name])) for name in BANDS]
            yield [label(system), sparsity, pair.runs.max(), *figures, verdict]

    columns = [name for v in VARIABLES for name in (f"{v}: best published", "automatic", "ratio")]
    return markdown_table(
        ["System", "Sparsity", "Runs", *columns, "Coverage: q / p", "Width", "CRPS", "Reaches"], rows()
    )


def _trajectories(cells: pd.DataFrame) -> str:
    forecasts = cells[cells.region == "extrapolation"]
    entries = {
        key: " / ".join(_mean(cell) for _, cell in pair.iterrows())
        for key, pair in forecasts.groupby(["size", "sparsity", "method"])
    }
    columns = [(sparsity, method) for sparsity in sorted(set(cells.sparsity)) for method in METHODS]
    rows = ([n, *(entries.get((n, *c), "–") for c in columns)] for n in sorted(set(cells["size"])))
    return markdown_table(["Trajectories", *(f"{label(m)} at {s}: q / p" for s, m in columns)], rows)


def _rates(rates: pd.DataFrame) -> str:
    rows = ([label(s), label(m), *(f"{x:.1f}" for x in r)] for s, m, *r in rates.itertuples(index=False))
    return markdown_table(["System", "Method", *map(label, rates.columns[2:])], rows)


def _troubles(runs: pd.DataFrame) -> str:
    troubled = runs[runs.status != "ok"]
    if troubled.empty:
        return "None."
    keys = ["part", "system", "kernel", "method", "sparsity", "size", "status"]
    rows = (
        [*(label(x) for x in key), ", ".join(map(str, group.seed))]
        for key, group in troubled.groupby(keys, sort=False)
    )
    return markdown_table([*map(str.capitalize, keys), "Seeds"], rows)


def _cost(runs: pd.DataFrame) -> str:
    parts = [*runs.groupby("part", sort=False), ("all", runs)]
    rows = ([name, len(part), f"{part.seconds.sum() / 60:.1f}"] for name, part in parts)
    machine = f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}"
    draws = f" Bands have {runs.draws.max()} draws." if runs.draws.any() else ""
    return f"{markdown_table(['Part', 'Runs', 'Core-minutes'], rows)}\n\nCompilation is included. {machine}.{draws}"
