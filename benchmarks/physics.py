"""Do the 90% intervals of frequencies, damping ratios, terms and parameters hold the truth, and are formulas judged?"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy.integrate
import scipy.special

import gphamil

from .cases import physics
from .study import arguments, publish, run

KINDS = ["polynomial", "well", "formula", "lacking", "sinusoid", "pendulum"]


def held(name: str, pairs: Iterable[tuple]) -> dict[str, int]:
    inside = np.concatenate([[], *(np.ravel((x.low <= true) & (true <= x.high)) for x, true in pairs)])
    return {name: inside.sum(), f"{name} of": inside.size}


def score(kind: str, seed: int) -> dict[str, object]:
    truth, error = physics.sinusoid(seed) if kind == "sinusoid" else (None, np.nan)
    truth = truth or (physics.formula(seed, True) if kind == "lacking" else getattr(physics, kind)(seed))
    fit = gphamil.fit(truth.record, gphamil.Model(known=truth.formula))
    modes, row = fit.modes(), {"model": repr(fit), "enough": fit.formula_is_enough}
    if kind == "lacking":
        rest, values = fit.remainder(), {name: x.value for name, x in fit.parameters().items()}
        # The parameters take up what they can of the term, and the remainder should show the rest.
        slopes = truth.slope(rest.at) - physics.FORMULAS[truth.formula][0](rest.at, **values)
        alike = np.corrcoef(rest.value, scipy.integrate.cumulative_trapezoid(slopes, rest.at, initial=0))[
            0, 1
        ]
        return row | {"shown": ((rest.low > 0) | (rest.high < 0)).any() and alike > 0.7}
    # A mode that is missed or invented is a miss of every frequency.
    found = modes if len(modes) == len(truth.frequencies) else []
    row |= held("frequencies", zip((x.frequency for x in found), truth.frequencies, strict=False))
    row |= held(
        "damping ratios", ((x.damping_ratio, z) for x, z in zip(found, truth.ratios, strict=False) if z)
    )
    row |= {"frequencies of": len(truth.frequencies), "damping ratios of": np.count_nonzero(truth.ratios)}
    row |= held("parameters", ((x, truth.parameters[name]) for name, x in fit.parameters().items()))
    if truth.terms and "Gaussian" not in repr(fit):
        terms = [
            (x, truth.terms.get(name, 0.0)) for name, x in fit.equation().terms.items() if x.low < x.high
        ]
        row |= held("terms", terms) | held("terms that are zero", (pair for pair in terms if not pair[1]))
    if kind == "pendulum":
        curve = fit.backbone(amplitudes=np.linspace(*fit.backbone().seen, 10))
        row |= held(
            "elliptic periods", [(curve.period, 4 * scipy.special.ellipk(np.sin(curve.amplitude / 2) ** 2))]
        )
    return row | {"width": (modes[0].frequency.high - modes[0].frequency.low) / (2 * 1.645 * error)}


def figures(table: pd.DataFrame) -> Iterable[tuple[str, str, str]]:
    for name in (x.removesuffix(" of") for x in table if x.endswith(" of")):
        if fits := (table[f"{name} of"] > 0).sum():
            yield f"coverage of {name}", f"{table[name].sum() / table[f'{name} of'].sum():.3f}", str(fits)
    kinds = dict(list(table.groupby("kind")))
    if (rows := kinds.get("sinusoid")) is not None:
        widths = f"{rows.width.median():.2f}; {(rows.width <= 1.5).mean():.2f}"
        yield (
            "a damped sinusoid's frequency: median width over that of least squares; share within 1.5",
            widths,
            str(len(rows)),
        )
    if (rows := kinds.get("formula")) is not None:
        yield "a true formula is called enough", f"{rows.enough.mean():.2f}", str(len(rows))
    if (rows := kinds.get("lacking")) is not None:
        shares = f"{1 - rows.enough.mean():.2f}; {rows.shown.mean():.2f}"
        yield "one that lacks a term is caught; the remainder shows the term", shares, str(len(rows))


def main() -> None:
    args = arguments(__doc__, kinds=KINDS, systems=100, seed=0)
    counts = {kind: args.systems if kind in KINDS[:3] else args.systems * 3 // 10 for kind in args.kinds}
    cases = [{"kind": kind, "seed": args.seed + i} for kind, count in counts.items() for i in range(count)]
    publish(
        "physics",
        ["measure", "value", "fits"],
        list(figures(run("physics", score, cases, args.jobs))),
        args.docs,
    )


if __name__ == "__main__":
    main()
