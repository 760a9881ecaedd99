"""The paper's figures, and that of the convergence study."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from .experiments import Scores
from .protocol import KERNELS, TIGHT, TIMES, TRAINING, label, observed, truth
from .results import Results

_COLOURS = {"two_step": "#D55E00", "one_step": "#0072B2", TIGHT: "#009E73", "automatic": "#009E73"}
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
}


def draw(results: Results, folder: Path) -> list[Path]:
    """Save every figure for which there are results."""
    folder.mkdir(exist_ok=True)
    paths = []
    with matplotlib.rc_context(_STYLE):
        for name, figure in _figures(results):
            entries = {
                k: v for ax in figure.axes for v, k in zip(*ax.get_legend_handles_labels(), strict=True)
            }
            figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)
            paths.append(folder / f"{name}.png")
            figure.savefig(paths[-1], dpi=100)
            with Image.open(paths[-1]) as image:  # a palette makes the file about a third as large
                image.convert("RGB").quantize(255, Image.Quantize.FASTOCTREE).save(paths[-1], optimize=True)
    return paths


def _figures(results: Results) -> Iterator[tuple[str, Figure]]:
    yield "phase_portraits", _phase_portraits()
    for system in KERNELS:
        if rows := [row for row in results.rows if row["system"] == system and "curves" in row]:
            yield f"recovery_{system}", _recovery(system, rows)
    if not results.grid.empty:
        for (variable, region), cells in results.grid.groupby(["variable", "region"]):
            yield f"{region}_{variable}", _against_sparsity(cells, results.automatic)
    if not results.trajectories.empty:
        yield "trajectories", _against_trajectories(results.trajectories.query("region == 'extrapolation'"))
    if not results.rates.empty:
        yield "convergence", _convergence(results.convergence.dropna())


def _panels(title: str, rows: int, columns: int, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure((11 if columns > 1 else 6, 0.8 + height * rows), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def _names(m: int) -> list[str]:
    return [f"${v}_{i + 1}$" if m > 1 else f"${v}$" for v in "qp" for i in range(m)]


def _phase_portraits() -> Figure:
    figure, axes = _panels("The training trajectories, observed at sparsity 0.5", 2, 3, 2.6)
    planes = [(system, i) for system in KERNELS for i in range(truth(system).shape[1] // 2)]
    planes.sort(key=lambda plane: truth(plane[0]).shape[1])
    for ax, (system, i) in zip(axes.T.flat, planes, strict=True):
        y, m = truth(system)[TRAINING], truth(system).shape[1] // 2
        ax.plot(*y[:, i::m].T, color="0.3", linewidth=0.7, label="truth")
        ax.plot(*y[observed(0.5, 0), i::m].T, "x", color=_COLOURS["two_step"], label="observed")
        ax.set(title=label(system), xlabel=_names(m)[i], ylabel=_names(m)[m + i])
    return figure


def _recovery(system: str, rows: list[Scores]) -> Figure:
    y, cases = truth(system), list(dict.fromkeys((row["kernel"], row["sparsity"]) for row in rows))
    title = f"{label(system)}: reconstruction to t = 40, then the forecast (seed 0)"
    figure, axes = _panels(title, len(cases) * y.shape[1] // 2, 2, 1.45, sharex=True)
    m = y.shape[1] // 2
    for (kernel, sparsity), block in zip(cases, np.split(axes, len(cases)), strict=True):
        seen = observed(sparsity, 0)
        curves = {
            r["method"]: r["curves"] for r in rows if (r["kernel"], r["sparsity"]) == (kernel, sparsity)
        }
        for j, ax in enumerate(block.T.flat):
            ax.axvline(TIMES[TRAINING][-1], color="0.7", linewidth=0.7)
            ax.plot(TIMES, y[:, j], color="0.65", linewidth=2.6, label="truth")
            for method, curve in curves.items():
                style = {"color": _COLOURS[method], "linestyle": "--" if method == "two_step" else "-"}
                ax.plot(TIMES, np.array(curve["path"])[:, j], label=label(method), linewidth=1, **style)
                if "band" in curve:
                    low, high = np.array(curve["band"])[..., j]
                    shade = {"color": _COLOURS[method], "alpha": 0.18, "linewidth": 0}
                    ax.fill_between(TIMES, low, high, label="its 90% band", **shade)
            ax.plot(TIMES[TRAINING][seen], y[TRAINING][seen, j], "k.", markersize=3, label="observed")
            ax.set(ylabel=_names(m)[j], ylim=1.7 * np.abs(y[:, j]).max() * np.array([-1, 1]))
        block[0, 0].set_title(f"{label(kernel).capitalize()} kernel, sparsity {sparsity}", loc="left")
    for ax in axes[-1]:
        ax.set_xlabel("$t$")
    return figure


def _against_sparsity(cells: pd.DataFrame, automatic: pd.DataFrame) -> Figure:
    variable, region = cells.iloc[0][["variable", "region"]]
    names = list(cells.system.unique())
    title = f"Mean {region} error of {variable}, in percent"
    figure, axes = _panels(title, 2, len(names), 2.6, sharex=True, sharey=True)
    for system, column in zip(names, axes.T, strict=True):
        for kernel, ax in zip(KERNELS[system], column, strict=True):
            for method, line in cells[(cells.system == system) & (cells.kernel == kernel)].groupby("method"):
                colour, (ours, paper) = (
                    _COLOURS[method],
                    (x.where(x > 0) for x in (line.error, line.published)),
                )
                ax.plot(line.sparsity, ours, "o-", color=colour, label=label(method))
                ring = {"color": colour, "fillstyle": "none", "markersize": 8}
                ax.plot(line.sparsity, paper, "o", label=f"{label(method)}, published", **ring)
            if not automatic.empty and region == "extrapolation":
                line = automatic[(automatic.system == system) & (automatic.variable == variable)]
                ax.plot(line.sparsity, line.error, "s-", color=_COLOURS["automatic"], label="automatic")
            ax.set(title=f"{label(system)}, {label(kernel)}", yscale="log")
            ax.grid(color="0.92")
        column[-1].set_xlabel("sparsity")
    return figure


def _against_trajectories(cells: pd.DataFrame) -> Figure:
    title = "Two-mass-three-spring: forecast error in percent, mean and standard deviation"
    figure, axes = _panels(title, 2, cells.sparsity.nunique(), 2.1, sharex=True, sharey=True)
    panels = cells.groupby(["variable", "sparsity"], sort=False)
    for ax, (variable, sparsity) in zip(axes.T.flat, panels.size().index, strict=True):
        for method, line in panels.get_group((variable, sparsity)).groupby("method"):
            ax.plot(line["size"], line.error, "o-", color=_COLOURS[method], label=label(method))
            low = np.maximum(line.error - line["std"], line.error / 10)  # a log axis has no zero
            shade = {"color": _COLOURS[method], "alpha": 0.15, "linewidth": 0}
            ax.fill_between(line["size"], low, line.error + line["std"], **shade)
        ax.set(title=f"{variable}, sparsity {sparsity}", yscale="log", xticks=sorted(set(cells["size"])))
        ax.grid(color="0.92")
    for ax in axes[-1]:
        ax.set_xlabel("trajectories")
    return figure


def _convergence(runs: pd.DataFrame) -> Figure:
    title = "Error in percent against the fill distance of the readings"
    figure, axes = _panels(title, 3, runs.system.nunique(), 1.9, sharex=True, sharey="row")
    for (system, block), column in zip(runs.groupby("system", sort=False), axes.T, strict=True):
        for name, ax in zip(("q", "p", "gradient"), column, strict=True):
            for method, line in block.groupby("method"):
                ax.loglog(line.fill_distance, line[name], "o-", color=_COLOURS[method], label=label(method))
            ax.set(ylabel=label(name))
            ax.set_xticks([0.1, 0.2, 0.5, 1], ["0.1", "0.2", "0.5", "1"])
            ax.minorticks_off()
            ax.grid(color="0.92")
        column[0].set_title(label(system))
        column[-1].set_xlabel("fill distance")
    return figure
