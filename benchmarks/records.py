"""Measured records: fit the first rows and forecast the rest, beside PySINDy."""

import time

import numpy as np

import gphamil

from .cases import measured
from .cases.measured import RECORDS
from .study import arguments, publish, rms, run

AIMS = dict(zip(RECORDS, (0.02, 0.005, 0.05, 0.10, 0.005), strict=True))
SPLITS = (0.4, 0.5, 0.6, 0.7)


def parts(name, split, velocities=True):
    record = measured.record(name, velocities)
    cut = int(split * len(record))
    return record[:cut], record[cut:]


def ours(name, split, velocities):
    past, future = parts(name, split, velocities)
    start = time.perf_counter()
    fit = gphamil.fit(past)
    seconds = time.perf_counter() - start
    return vars(fit.forecast(future.t).score(future)) | {"seconds": seconds, "model": repr(fit)}


def peer(name):
    """PySINDy's least error over its settings, chosen on the test half."""
    from .sindy import SETTINGS, Sindy

    past, future = parts(name, 0.5)
    paths = (Sindy(past.t, past.y, *setting).simulate(future.t) for setting in SETTINGS)
    return {"error": min(rms((path[:, : past.m] - future.q) / past.q.std(0)) for path in paths)}


def main():
    args = arguments(__doc__, records=list(RECORDS))
    cases = [{"name": name, "split": split, "velocities": True} for name in args.records for split in SPLITS]
    cases += [{"name": name, "split": 0.5, "velocities": False} for name in args.records]
    table = run("records", ours, cases, args.jobs)
    sindy = run("sindy", peer, [{"name": name} for name in args.records], args.jobs).set_index("name").error
    rows = []
    for name, part in table.groupby("name", sort=False):
        half, rolling = part[part.split == 0.5].set_index("velocities").error, part[part.velocities]
        errors = [f"{x:.4f}" for x in (half[True], half[False])]
        bands = [f"{rolling.coverage.mean():.2f}", f"{rolling.crps.mean():.4f}"]
        rows.append([name, AIMS[name], *errors, f"{sindy[name]:.3f}", *bands])
    pooled = table[table.velocities & (table.name != "arm, every row")]
    rows.append(
        [
            "**first four, pooled**",
            "",
            "",
            "",
            "",
            f"{np.mean(pooled.coverage):.2f}",
            f"{np.mean(pooled.crps):.4f}",
        ]
    )
    publish(
        "records",
        ["record", "aim", "error", "positions alone", "PySINDy", "90% band", "CRPS"],
        rows,
        args.docs,
    )


if __name__ == "__main__":
    main()
