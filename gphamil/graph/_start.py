"""The start, as in the paper's 2-step method: each function that has observations is regressed on its own."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from .._base.arrays import Floats
from .._linalg.dense import DenseCholesky, ridge
from ._evaluation import Evaluation
from ._nodes import Unknown, Wiring
from ._priors import Features, Process, blame, spread
from ._table import Table, present

FLOOR = 1e-4  # no learned standard deviation falls under this share of its quantity's size
ENOUGH = 4  # observations, for a regression of their own
_LENGTH = 1.4  # in spreads of the input, for a function whose length nothing tells
_RESOLVED = 2.5  # rows to a length scale, for an equation that holds at the rows to hold between them
_MOST_ROWS = 400  # in the search for hyperparameters


@dataclasses.dataclass
class Start:
    """``parts`` holds each function's weights and each observable's column."""

    features: dict[str, Features] = dataclasses.field(default_factory=dict)
    parts: dict[str, Floats] = dataclasses.field(default_factory=dict)
    prior_scales: dict[str, float] = dataclasses.field(default_factory=dict)
    hidden: list[str] = dataclasses.field(default_factory=list)  # functions that no regression has started
    anchored: list[str] = dataclasses.field(
        default_factory=list
    )  # functions whose observations set their prior


def find_start(wiring: Wiring, table: Table, level: float) -> Start:
    """Functions and observables about which the table says nothing start near ``level``."""
    start, rng = Start(), np.random.default_rng(0)
    for root in wiring.observables:
        start.parts[root.name] = _filled(table, root.name, level)
    inputs: dict[tuple[str, ...], tuple[list[str], Floats]] = {}
    for name, node in wiring.unknowns.items():
        if node.sources not in inputs:
            inputs[node.sources] = _inputs(wiring, start, node)
        labels, x = inputs[node.sources]
        if not wiring.ancestors[name].isdisjoint(start.hidden):
            x = x + rng.standard_normal(x.shape)  # a stand-in, until the inputs are known
        with blame(name):
            process = Process(node.prior, labels, x, 1.0 if node.prior.learnable else _LENGTH)
            _begin(wiring, table, start, node, process, level)
    for name in start.hidden:
        node, features = wiring.unknowns[name], start.features[name]
        timed = set(wiring.leaves(node.sources)) <= {root.name for root in wiring.observables}
        if timed and node.prior.free_length and not node.prior.learnable:
            process = _refined(
                wiring, name, features.process, _borrowed(wiring, table, name, features.process)
            )
            features = start.features[name] = process.features(features.mean)
        # Not zero, where a product of two hidden functions would have no slope.
        start.parts[name] = 1e-3 * features.scales * rng.standard_normal(features.basis.size)
    return start


def _borrowed(wiring: Wiring, table: Table, name: str, process: Process) -> float:
    """A length for a hidden function of observables, such as time: the shortest that related columns show."""
    read = [k for k in table.names if k not in process.labels and present(table.readings(k)).size >= ENOUGH]
    targets = wiring.leaves(
        wiring.unknowns[name].observations
    )  # they show it better than a few of its own cells
    related = [k for k in read if k in targets] or [k for k in read if name in wiring.ancestors[k]]
    lengths = []
    for column in related or read:
        y = table.readings(column)
        x, y = process.inputs[~np.isnan(y)][:_MOST_ROWS], present(y)[:_MOST_ROWS]
        lengths.append(_tuned(process, x, y - y.mean(), None).process.length)
    return min(lengths, default=_LENGTH)


def _refined(wiring: Wiring, name: str, process: Process, length: float) -> Process:
    """The process at a learned length, which is shortened if a differential equation governs the function.

    Observations do not show the fine detail that the equation demands. A prior that forbids it would bend the
    equation's other functions instead. But the rows, where the equation holds, must still resolve the kernel.
    """
    if process.prior.free_length and wiring.is_governed(name):
        length = float(np.clip(_RESOLVED * process.spacing(), 0.3 * length, 0.8 * length))
    return dataclasses.replace(process, length=length)


def _filled(table: Table, name: str, level: float) -> Floats:
    """An observable's column. A hole without a guess follows the rows around it, or the row most like it."""
    readings = table.readings(name)
    column = np.where(np.isnan(readings), table.guesses(name), readings)
    holes, known = np.flatnonzero(np.isnan(column)), np.flatnonzero(~np.isnan(column))
    if not known.size:
        return np.full(len(table), level)
    if len(known) > 2 and abs(np.sign(np.diff(column[known])).sum()) == len(known) - 1:
        return np.interp(np.arange(len(table)), known, column[known])
    others = [c / spread(present(c)) for c in map(table.readings, table.names) if present(c).size]
    cells, middle = np.column_stack(others), column[known].mean()
    for row in holes:
        distance = np.ma.masked_invalid((cells[known] - cells[row]) ** 2).mean(1)
        column[row] = column[known[distance.argmin()]] if distance.count() else middle
    return column


def _inputs(wiring: Wiring, start: Start, node: Unknown) -> tuple[list[str], Floats]:
    """The node behind each of a function's inputs, and their (n, d) values at the start."""
    leaves = wiring.leaves(node.sources)
    columns = {root.name: start.parts[root.name][:, None] for root in wiring.observables}

    def evaluate(weights: dict[str, Floats], columns: dict[str, Floats]) -> list[Floats]:
        at = Evaluation(wiring, start.features, weights, dict(columns))
        return [at[name] for name in leaves]

    weights = {name: start.parts[name] for name in start.features}
    blocks = (evaluate if set(leaves) <= set(columns) else jax.jit(evaluate))(weights, columns)
    require_finite(dict(zip(leaves, blocks, strict=True)))
    return [k for k, b in zip(leaves, blocks, strict=True) for _ in range(b.shape[1])], np.hstack(blocks)


class NotFinite(ValueError):
    """The graph cannot be evaluated at the start."""


def require_finite(values: dict[str, Floats], what: str = "") -> None:
    for name, value in values.items():
        for row, _ in np.argwhere(~np.isfinite(value)):
            raise NotFinite(
                f"{what}{name!r} is not finite in row {row} at the start. Keep its function finite there, or "
                "put guesses in the holes of X"
            )


def _begin(wiring: Wiring, table: Table, start: Start, node: Unknown, process: Process, level: float) -> None:
    """Put one function into ``start``: regressed on its observations, or else on its guesses, or else hidden."""
    name, x = node.name, process.inputs
    y, guesses = table.readings(name), table.guesses(name)
    placed = np.ones(len(table), dtype=bool)  # rows whose inputs do not rest on a hole
    for root in wiring.observables:
        if root.name in wiring.ancestors[name]:
            placed &= ~np.isnan(table.readings(root.name))
    if present(y[placed]).size >= ENOUGH:
        y = np.where(placed, y, np.nan)
    read = present(y).size >= ENOUGH
    if not read:
        y, guesses = np.where(np.isnan(y), guesses, y), np.full(len(y), np.nan)
    rows = ~np.isnan(y)
    mean = (float(y[rows].mean()) if rows.any() else level) if node.prior.free_scale else level
    if rows.sum() < ENOUGH or node.observations or not wiring.ancestors[name].isdisjoint(start.hidden):
        features = start.features[name] = process.features(mean)
        start.parts[name], start.prior_scales[name] = np.zeros(features.basis.size), 1.0
        start.hidden.append(name)
        return
    best = _tuned(process, x[rows][:_MOST_ROWS], y[rows][:_MOST_ROWS] - mean, node.alpha if read else None)
    refined = _refined(wiring, name, process, best.process.length)
    features = start.features[name] = refined.features(mean)

    # A refined kernel would sag in the gaps, so the start follows the one that the observations chose.
    smooth = features if refined.length == best.process.length else best.process.features(mean)
    design, widths, noise = smooth.design(x), best.prior_scale * smooth.scales, np.full(len(y), best.noise)
    w, factor = _regress(design, y - mean, noise, widths)
    if (guessed := ~np.isnan(guesses)).any():
        loose = 0.1 * spread(y[rows])
        variances = (factor.solve_lower(design[guessed].T) ** 2).sum(0) + loose**2 + best.noise**2
        if (
            np.mean((guesses - mean - design @ w)[guessed] ** 2 / variances) < 4
        ):  # or the observations refute them
            y, noise = np.where(guessed, guesses, y), np.where(guessed, loose, noise)
            w = _regress(design, y - mean, noise, widths)[0]
    start.parts[name] = w if smooth is features else projected(features, x, design @ w)
    start.prior_scales[name] = best.prior_scale
    if read:
        start.anchored.append(name)


def projected(features: Features, x: Floats, values: Floats) -> Floats:
    """The weights that give these values, less the mean, at inputs x."""
    noise = np.full(len(x), FLOOR * features.scales.max())
    return _regress(features.design(x), values, noise, features.scales)[0]


def _regress(design: Floats, y: Floats, noise: Floats, widths: Floats) -> tuple[Floats, DenseCholesky]:
    """The weights' posterior mean and the factor of their precision, from the rows where y is not NaN."""
    rows = ~np.isnan(y)
    return ridge(design[rows] / noise[rows, None], (y / noise)[rows], widths)


class _Tuned(NamedTuple):
    cost: float
    process: Process
    prior_scale: float
    noise: float


def _tuned(process: Process, x: Floats, y: Floats, alpha: float | None) -> _Tuned:
    """The length, prior scale and noise of highest marginal likelihood, on a grid."""
    size = float(spread(y))

    def at(length: float) -> _Tuned:
        trial = dataclasses.replace(process, length=length)
        spectrum, vectors = np.linalg.eigh(trial.gram(x))
        spectrum, energies = np.maximum(spectrum, 0), (vectors.T @ y) ** 2
        unit = size / np.sqrt(spectrum.mean() or 1.0)
        prior_scales = unit * np.geomspace(0.5, 100, 24) if process.prior.free_scale else np.ones(1)
        # The stated noise may be far under the real one, and the start must not swing wildly for that.
        noises = np.maximum(size * np.geomspace(FLOOR, 1, 33), np.sqrt(alpha or 0))
        variances = prior_scales[:, None, None] ** 2 * spectrum + noises[:, None] ** 2
        costs = (energies / variances + np.log(variances)).sum(-1)
        i, j = np.unravel_index(costs.argmin(), costs.shape)
        return _Tuned(costs[i, j], trial, float(prior_scales[i]), float(noises[j]))

    if not process.prior.free_length:
        return at(process.length)
    lengths = np.geomspace(min(process.spacing(), 0.3), 10, 32)
    return min(map(at, lengths), key=lambda trial: trial.cost)
