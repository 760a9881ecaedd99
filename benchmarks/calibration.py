"""Do the automatic fit's bands hold the truth as often as they claim?"""

import itertools

import numpy as np

import gphamil
from gphamil import metrics, systems

from .study import arguments, publish, rms, run, truth

SYSTEMS = [*systems.PAPER, "duffing", "nonseparable"]
SPARSITIES = (0.5, 0.8)
NEW_STATE_SEEDS = 6


def trial(name, noise, sparsity, seed):
    (t, y), m = truth(name), systems.ALL[name].m
    spread = y[:200].std(0)
    noisy = y[:200] + noise * spread * np.random.default_rng(
        [seed, SYSTEMS.index(name), round(100 * noise)]
    ).normal(size=(200, 2 * m))
    fit = gphamil.fit(
        gphamil.Trajectory(t[:200], noisy[:, :m], noisy[:, m:])[systems.subsample(200, sparsity, seed)]
    )
    forecast = fit.forecast(t[200:], seed=seed)
    row = {
        "cover90": metrics.coverage(y[200:], *forecast.band(0.9)),
        "cover50": metrics.coverage(y[200:], *forecast.band(0.5)),
        "whole90": metrics.coverage(y[200:], *forecast.band(0.9, simultaneous=True)) == 1,
        "error": rms((forecast.median - y[200:]) / spread),
        "spread": rms(np.nanstd(forecast.samples, axis=0) / spread),
        "lost": forecast.lost.max(),
        "friction": fit.friction,
        "warned": bool(fit.warnings),
        "model": repr(fit),
    }
    if seed < NEW_STATE_SEEDS:  # a smaller or a larger orbit; a pendulum's larger one would go over the top
        other = truth(name, 0.7 if seed % 2 or name == "pendulum" else 1.2)[1][:100]
        row["cover_new"] = metrics.coverage(
            other[1:], *fit.forecast(t[1:100], seed=seed, y0=other[0], t0=0.0).band(0.9)
        )
    return row


def main():
    args = arguments(__doc__, seeds=20, systems=SYSTEMS, noises=[0.0, 0.01, 0.05, 0.2])
    cases = [
        {"name": name, "noise": noise, "sparsity": sparsity, "seed": seed}
        for name, noise, sparsity, seed in itertools.product(
            args.systems, args.noises, SPARSITIES, range(args.seeds)
        )
        if noise or seed < NEW_STATE_SEEDS
    ]
    table = run("calibration", trial, cases, args.jobs)

    def line(label, part):
        noisy, clean = part[part.noise > 0], part[part.noise == 0]
        ratios = [f"{rms(level.spread) / rms(level.error):.2f}" for _, level in noisy.groupby("noise")]
        shares = [
            noisy.cover90,
            noisy.cover50,
            noisy.whole90,
            clean.cover90,
            noisy.cover_new,
            clean.cover_new,
        ]
        return [
            label,
            *(f"{share.mean():.3f}" for share in shares),
            " / ".join(ratios),
            f"{part.friction.sum()} of {len(part)}",
        ]

    header = [
        "system",
        "90% band",
        "50% band",
        "90% simultaneous",
        "90%, clean",
        "90%, new state",
        "90%, new state, clean",
    ]
    header += ["spread over error, by noise", "friction on"]
    rows = [line(name, part) for name, part in table.groupby("name", sort=False)] + [
        line("**pooled**", table)
    ]
    publish("calibration", header, rows, args.docs)


if __name__ == "__main__":
    main()
