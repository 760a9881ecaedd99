"""Driven systems: random ones, the Silverbox, and a tank's forced response from its free decays."""

import time

import numpy as np
import pandas as pd
import scipy.io
import scipy.optimize

import gphamil

from .cases import driven
from .study import arguments, data_dir, geometric, publish, rms, run

_RATE, _TRAINING, _GIVEN = 610.35, 40650, 50
_TESTS = {
    105712: {"multisine": 127400},
    100: {"arrow": 40575, "no extrapolation": 32100},
}  # first rows and ends
_TANK = 7.8  # rad/s, in which the measured frequencies are given


def score(seed: int) -> dict[str, object]:
    return driven.case(seed).score() | {"force": driven.KINDS[seed % len(driven.KINDS)]}


def silverbox(rows: int) -> dict[str, object]:
    """Each test is simulated from its input and its first outputs."""
    file = scipy.io.loadmat(data_dir() / "driven" / "silverbox.mat")
    u, y = file["V1"].ravel(), file["V2"].ravel()
    whole, began = gphamil.Trajectory(np.arange(len(u)) / _RATE, y, u=u), time.process_time()
    fit = gphamil.fit(whole[_TRAINING : _TRAINING + rows])
    out: dict[str, object] = {"seconds": time.process_time() - began, "model": repr(fit)}
    for first, ends in _TESTS.items():
        later = whole[first + _GIVEN : max(ends.values())]
        forecast = fit.forecast(later.t, after=whole[first : first + _GIVEN], u=later.u)
        (low, high), truth = (edge[:, 0] for edge in forecast.band(observed=True)), later.q[:, 0]
        misses, inside = 1e3 * (forecast.median[:, 0] - truth), (low <= truth) & (truth <= high)
        for label, end in ends.items():
            scored = slice(end - first - _GIVEN)
            out[label] = f"{rms(misses[scored]):.3f}; {inside[scored].mean():.2f}"
    return out


def tank() -> list[list[object]]:
    """For each file, the force is that at which the learned curve peaks as high as the measured one."""
    decays = pd.read_csv(data_dir() / "records" / "sloshing.csv").query("t >= 1").groupby("run")
    fit, rows = gphamil.fit([gphamil.Trajectory(run.t, run.x) for _, run in decays]), []
    for file in sorted((data_dir() / "driven").glob("sloshing_response_*.txt")):
        ratios, measured, _ = np.loadtxt(file, comments="%").T
        frequencies = ratios * _TANK / (2 * np.pi)
        fine = np.linspace(frequencies.min(), frequencies.max(), 400)

        def excess(force: float, fine: np.ndarray = fine, peak: float = measured.max()) -> float:
            return np.log(fit.response(fine, np.exp(force), 30).amplitude.max() / peak)

        force = np.exp(scipy.optimize.newton(excess, 0.0, x1=0.5, tol=0.01))
        response = fit.response(frequencies, force)
        nearer = np.abs(response.amplitude[..., 0] / measured[:, None] - 1).min(
            1
        )  # a sweep reads either branch
        rows.append([f"`{file.name}`", f"{force:.2f}", f"{np.median(nearer):.1%}"])
    return rows


def main() -> None:
    args = arguments(__doc__, parts=["random", "silverbox", "tank"], systems=80, seed=0, rows=[3000, 20000])
    if "random" in args.parts:
        table = run("driven", score, [{"seed": args.seed + i} for i in range(args.systems)], args.jobs)
        groups = [*table.groupby("force", sort=False), ("**all**", table)]
        rows = [
            [
                name,
                len(x),
                f"{geometric(x.error):.4f}",
                f"{x.coverage.mean():.2f}",
                f"{x.seconds.median():.1f}",
            ]
            for name, x in groups
        ]
        publish(
            "driven", ["force", "systems", "error", "90% band", "median time of a fit, s"], rows, args.docs
        )
    if "silverbox" in args.parts:
        tests = [name for ends in _TESTS.values() for name in ends]
        table = run("silverbox", silverbox, [{"rows": n} for n in args.rows], args.jobs)
        rows = [[f"{x['rows']:,}", *x[tests], f"{x['seconds']:.0f}"] for _, x in table.iterrows()]
        publish("silverbox", ["rows fitted", *tests, "fit, s"], rows, args.docs)
    if "tank" in args.parts:
        publish("tank", ["file", "force", "median error of the amplitudes"], tank(), args.docs)


if __name__ == "__main__":
    main()
