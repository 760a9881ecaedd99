"""Time, memory and the accuracy reached, beside the dense baseline and PySINDy. Run it on an idle machine.

Each row runs in a new process. "Cold" is the first call there, after the imports; "warm" is the median of
the later ones.
"""

import concurrent.futures
import multiprocessing
import resource
import sys
import time
import warnings

import jax
import numpy as np
import scipy.optimize
import scipy.special

from gphamil import Model, Trajectory, fit, metrics, systems
from tests.textbook import Reduced

from .study import arguments, publish

T = np.linspace(0, 80, 400)
PAST, FUTURE = T[:200], T[200:]
BASELINE_SECONDS = 60
EQUAL = 1e-8  # two objectives this close, as a share, count as equal


def timed(call, *args, **options):
    start = time.perf_counter()
    result = call(*args, **options)
    return time.perf_counter() - start, result


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _quiet(task, args):
    with warnings.catch_warnings(action="ignore"):
        return task(*args)


def fresh(task, *args):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_quiet, task, args).result()


def paper(name, kernel):
    """The paper's settings, and plain L-BFGS on its dense reduced objective until that is as low."""
    record = systems.PAPER[name].observe(PAST, sparsity=0.7)
    (cold, *warm), (result, *_) = zip(
        *(timed(fit, record, Model.paper(kernel, PAST)) for _ in range(8)), strict=True
    )
    best, memory = result._posterior.best, peak_megabytes()
    slopes = best.objective.grid.slopes @ best.u
    field = best.system.field(best.states, best.objective.grid.clock)
    z = slopes + (field - slopes) * 1e-5 / (1e-3 + 1e-5)  # our MAP's slack variables
    with jax.enable_x64(True):
        reduced = Reduced(kernel, record.t, record.y, PAST)
        objective = jax.jit(jax.value_and_grad(lambda z: reduced(z.reshape(slopes.shape))))
        ours, start, near = float(objective(z.ravel())[0]), time.perf_counter(), []

        def stop(intermediate_result):
            elapsed = time.perf_counter() - start
            if intermediate_result.fun < ours * 1.001:
                near.append(elapsed)
            if intermediate_result.fun < ours * (1 + EQUAL) or elapsed > BASELINE_SECONDS:
                raise StopIteration

        options = {"maxiter": 10**6, "maxfun": 10**6, "ftol": 0, "gtol": 0}
        plain = scipy.optimize.minimize(
            objective, reduced.two_step.ravel(), jac=True, method="L-BFGS-B", callback=stop, options=options
        )
        seconds = time.perf_counter() - start
    more = "" if plain.fun < ours * (1 + EQUAL) else "over "
    times = [f"{cold:.2f}", f"{np.median(warm):.3f}", f"{memory:.0f}", f"{near[0]:.1f}" if near else "–"]
    return [f"{name}, {kernel}", *times, f"{more}{seconds:.1f}", f"{more}{seconds / np.median(warm):.0f}"]


def automatic(name, noise):
    """Five records of 200 to 40 points, so that no two have the same shapes."""
    from .sindy import SETTINGS, Sindy

    system, compiled = systems.ALL[name], []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append("backend_compile" in event)
    )
    records = [
        system.observe(PAST, sparsity=s, noise=noise, seed=i)
        for i, s in enumerate((0, 0, 0.2, 0.5, 0.7, 0.8))
    ]
    (cold, *warm), fits = zip(*(timed(fit, record) for record in records), strict=True)
    fit_compiles, truth = sum(compiled), system.simulate(T)[200:]
    first, forecast = timed(fits[0].forecast, FUTURE)
    later = []
    for each in fits[1:]:
        each.forecast(FUTURE[:2], seed=1)  # another form of H compiles another roll-out
        later.append(timed(each.forecast, FUTURE)[0])
    memory = peak_megabytes()
    rivals = [timed(Sindy, PAST, records[0].y, *setting) for setting in SETTINGS]
    paths = [path for _, rival in rivals if np.isfinite(path := rival.simulate(FUTURE)).all()]
    errors = [
        metrics.relative_error(truth, forecast.median),
        min(metrics.relative_error(truth, path) for path in paths),
    ]
    ours = [
        f"{cold:.1f}",
        f"{np.median(warm):.1f}",
        fit_compiles,
        f"{first:.1f}",
        f"{np.median(later):.2f}",
        f"{memory:.0f}",
    ]
    return [
        f"{name}, {noise:.0%} noise",
        *ours,
        f"{errors[0]:.1e}",
        f"{sum(s for s, _ in rivals):.2f}",
        f"{errors[1]:.1e}",
    ]


def duffing_runs(periods, rate, count):
    """Noisy runs of the exact solution, with ``rate`` rows a period, and how they go on."""
    runs, rng = [], np.random.default_rng(0)
    for amplitude in np.linspace(1.5, 1.0, count):
        omega, parameter = np.sqrt(1 + amplitude**2), amplitude**2 / (2 + 2 * amplitude**2)
        t = 4 * scipy.special.ellipk(parameter) / omega * np.arange((periods + 5) * rate) / rate
        sn, cn, dn, _ = scipy.special.ellipj(omega * t, parameter)
        runs.append((t, amplitude * np.c_[cn, -omega * sn * dn]))
    n = periods * rate
    records = [Trajectory(t[:n], *(y[:n] + 0.02 * rng.normal(size=(n, 2))).T) for t, y in runs]
    return records, runs[0][0][n :: rate // 10], runs[0][1][n :: rate // 10]


def growth(periods, rate, count):
    records, future, truth = duffing_runs(periods, rate, count)
    before = peak_megabytes()
    seconds, result = timed(fit, records)
    memory = peak_megabytes()
    drawing, forecast = timed(result.forecast, future)
    sizes = [f"{count} × {periods:,} periods", f"{count * periods * rate:,}"]
    error = metrics.relative_error(truth, forecast.median)
    return [
        *sizes,
        f"{seconds:.1f}",
        f"{memory:.0f}",
        f"{memory - before:.0f}",
        f"{drawing:.1f}",
        f"{error:.1e}",
    ]


def chain(m):
    """A Fermi-Pasta-Ulam-Tsingou chain: five clean runs of 100 points over four periods each."""
    system, rng = (
        systems.System("chain", systems.ALL["fput_8"].energy, (0.0,) * 2 * m),
        np.random.default_rng(0),
    )
    t, starts = np.linspace(0, 9 * 2 * np.pi, 225), 0.3 * rng.normal(size=(5, 2 * m))
    seconds, result = timed(fit, [system.observe(t[:100], y0) for y0 in starts])
    error = metrics.relative_error(system.simulate(t, starts[0])[100:], result.simulate(t[100:]))
    return [m, len(result._posterior.best.w), f"{seconds:.1f}", f"{peak_megabytes():.0f}", f"{error:.1e}"]


PARTS = {
    "paper": (
        [
            "system, kernel",
            "cold, s",
            "warm, s",
            "peak, MB",
            "baseline to 0.1%, s",
            "to equal, s",
            "times faster",
        ],
        paper,
        [
            ("mass_spring", "gaussian"),
            ("pendulum", "additive"),
            ("pendulum", "gaussian"),
            ("henon_heiles", "polynomial"),
            ("henon_heiles", "gaussian"),
        ],
    ),
    "automatic": (
        [
            "system",
            "fit cold, s",
            "fit warm, s",
            "compiled",
            "forecast cold, s",
            "forecast warm, s",
            "peak, MB",
            "error",
            "PySINDy, s",
            "its error",
        ],
        automatic,
        [(name, noise) for name in systems.PAPER for noise in (0.0, 0.05)],
    ),
    "growth": (
        ["records", "rows", "fit, s", "peak, MB", "of which the fit, MB", "forecast, s", "error"],
        growth,
        [(10, 100, 1), (100, 100, 1), (10, 1000, 1), (10, 100, 10), (1000, 100, 1)],
    ),
    "chain": (
        ["m", "weights of H", "fit, s", "peak, MB", "error over five periods"],
        chain,
        [(2,), (4,), (8,)],
    ),
}


def main():
    args = arguments(__doc__, parts=list(PARTS))
    for name in args.parts:
        header, task, cases = PARTS[name]
        publish(f"speed_{name}", header, [fresh(task, *case) for case in cases], args.docs)


if __name__ == "__main__":
    main()
