"""Simulation-based calibration (Talts et al., arXiv:1804.06788) of `Model(ideal=True, friction=True)`.

Oscillators of unit frequency and spread are drawn from the table of priors. If the posterior is right, the
rank of a true value among its draws is uniform. A system that does not oscillate in its well for three periods
is drawn again, which the fit is not told.
"""

import numpy as np
import scipy.stats
from matplotlib.figure import Figure

import gphamil
from gphamil._settings import priors

from .cases.case import Floats, motion
from .study import OUT, ROOT, arguments, publish, run

FIGURES = ["frequency", "viscous damping", "forecast"]
_T = np.linspace(0, 16 * np.pi, 80)
_LATER = 24 * np.pi + 1
_DEGREES = np.arange(3, 7)
_CREEP = 0.05  # the speed below which Coulomb friction is rounded off
_DRAWS, _BINS = 200, 10


def weights(row: str, count: int, rng: np.random.Generator) -> Floats:
    scale = priors.HalfCauchy(priors.PRIORS[row].scale).quantile(rng.random(count))
    return scale * rng.standard_normal(count)


def oscillator(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The potential's coefficients of degree 3 to 6, and those of Coulomb, viscous and quadratic friction."""
    present = np.append(rng.random(2) < priors.NEXT_DEGREE, [False, False])
    if present.any():
        present |= rng.random(4) < priors.NEXT_IN_A_SERIES
    potential = present * priors.FALL ** (_DEGREES - 2) * weights("hamiltonian", 4, rng)
    laws = rng.random(3) < [priors.POSSIBLE, 1.0, priors.POSSIBLE]
    return potential, laws * np.abs(weights("friction", 3, rng))


def path(potential: Floats, friction: Floats) -> Floats | None:
    """The states at the record's times and the later one, if the motion is an oscillation about zero."""
    reach = np.linspace(-3, 3, 61)[:, None]
    stiffness = 1 + reach ** (_DEGREES - 2) @ (_DEGREES * potential)
    if stiffness.min() <= 0:
        return None

    def acceleration(_: float, q: Floats, v: Floats) -> Floats:
        laws = np.concatenate([v / np.hypot(v, _CREEP), v, v * np.abs(v)])
        return -q - q ** (_DEGREES - 1) @ (_DEGREES * potential) - laws @ friction

    y = motion(acceleration, [0.0, 2.0], np.append(_T, _LATER))
    turns = np.count_nonzero(np.diff(np.sign(y[np.abs(y[:, 0]) > 0.2, 0])))
    return y if 6 <= turns <= len(_T) / 3 else None


def trial(seed: int) -> dict[str, float]:
    rng, y = np.random.default_rng(seed), None
    while y is None:
        potential, friction = oscillator(rng)
        y = path(potential, friction)
    noise = 0.01 * 10 ** rng.random()
    record = gphamil.Trajectory(_T, y[:-1, 0] + noise * rng.standard_normal(len(_T)))
    draws = gphamil.fit(record, gphamil.Model(ideal=True, friction=True)).to_arviz([_LATER], _DRAWS)
    posterior, dampers = draws["posterior"], draws["posterior"].get("damping")
    viscous = [] if dampers is None else [x for x in dampers.damper.values if x.startswith("linear")]
    pairs = (
        (posterior.get("frequency"), 1 / (2 * np.pi)),
        (dampers.sel(damper=viscous) if viscous else None, friction[1]),
        (draws["predictions"]["forecast"][..., 0], y[-1, 0]),
    )
    # A figure without draws was taken for zero, below its true value.
    return {
        name: 1.0 if x is None else float(np.mean(x.values.reshape(_DRAWS, -1)[:, 0] < truth))
        for name, (x, truth) in zip(FIGURES, pairs, strict=True)
    }


def histograms(ranks: Floats) -> Figure:
    figure = Figure(figsize=(9, 2.6), layout="constrained")
    axes = figure.subplots(1, len(FIGURES), sharey=True)
    for ax, name, own in zip(axes, FIGURES, ranks.T, strict=True):
        ax.axhspan(*scipy.stats.binom.interval(0.99, len(own), 1 / _BINS), color="0.88")
        ax.hist(own, _BINS, range=(0, 1), histtype="step", linewidth=2)
        ax.set(title=name, xlabel="rank of the true value", xlim=(0, 1))
    axes[0].set_ylabel("systems")
    return figure


def main() -> None:
    args = arguments(__doc__, systems=200, seed=0)
    table = run("ranks", trial, [{"seed": args.seed + i} for i in range(args.systems)], args.jobs)
    rows = [
        [
            name,
            f"{table[name].between(0.05, 0.95).mean():.2f}",
            f"{table[name].between(0.25, 0.75).mean():.2f}",
            f"{scipy.stats.chisquare(np.histogram(table[name], _BINS, (0, 1))[0]).pvalue:.2f}",
        ]
        for name in FIGURES
    ]
    publish("ranks", ["figure", "in the 90% interval", "in the 50%", "p of a uniform rank"], rows, args.docs)
    histograms(table[FIGURES].to_numpy()).savefig(
        (ROOT / "docs/figures" if args.docs else OUT) / "ranks.png", dpi=110
    )


if __name__ == "__main__":
    main()
