"""Systems whose frequencies, damping ratios, terms and parameters are known exactly."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
import scipy.linalg
import scipy.optimize

import gphamil

from .case import Floats, motion
from .generated import WELLS, log_uniform

# Each formula with the slope of its potential, the ranges of its parameters, and an oscillation's centre and size.
FORMULAS = {
    "k*q**2/2": (lambda q, k: k * q, {"k": (0.5, 40)}, 0.0, 1.0),
    "-k*cos(q)": (lambda q, k: k * np.sin(q), {"k": (0.5, 40)}, 0.0, 1.6),
    "k*q**2/2 + b*q**4/4": (lambda q, k, b: k * q + b * q**3, {"k": (0.5, 4), "b": (0.3, 3)}, 0.0, 1.2),
    "w**2*(q - c)**2/2": (lambda q, w, c: w**2 * (q - c), {"w": (0.1, 100), "c": (4.5, 5.5)}, 5.0, 2.0),
    "D*(1 - exp(-a*(q - r)))**2": (
        lambda q, D, a, r: 2 * D * a * (1 - np.exp(-a * (q - r))) * np.exp(-a * (q - r)),
        {"D": (1, 50), "a": (0.7, 1.2), "r": (1.9, 2.1)},
        2.0,
        1.0,
    ),
    "h/q**2 - mu/q": (
        lambda q, h, mu: mu / q**2 - 2 * h / q**3,
        {"h": (4.8, 5.2), "mu": (9.5, 10.5)},
        1.0,
        0.8,
    ),
}


@dataclasses.dataclass(frozen=True)
class Truth:
    """Terms that are not listed are zero; without any, H is no polynomial."""

    record: gphamil.Trajectory
    frequencies: Floats
    ratios: Floats
    terms: Mapping[str, float] = dataclasses.field(default_factory=dict)
    formula: str | None = None
    parameters: Mapping[str, float] = dataclasses.field(default_factory=dict)
    slope: Callable[[Floats], Floats] | None = None  # of the potential, where the formula is not all of it


def _times(rng: np.random.Generator, period: float) -> Floats:
    end, rows = period * rng.uniform(5, 12), int(log_uniform(rng, 60, 250))
    return np.sort(rng.uniform(0, end, rows)) if rng.random() < 0.4 else np.linspace(0, end, rows)


def _read(rng: np.random.Generator, t: Floats, y: Floats, given: str) -> gphamil.Trajectory:
    q, v = np.split(y + log_uniform(rng, 0.003, 0.08) * y.std(0) * rng.normal(size=y.shape), 2, axis=1)
    return gphamil.Trajectory(t, q, **({} if given == "q" else {given: v}))


def _swing(
    rng: np.random.Generator, slope: Callable[[Floats], Floats], start: Floats, stiffness: Floats
) -> tuple:
    """Unit masses from rest, with equal viscous friction in 7 cases of 10: the times, the states and the modes."""
    rates = np.sqrt(scipy.linalg.eigvalsh(stiffness))
    t = _times(rng, 2 * np.pi / rates[0])
    damping = (rng.random() < 0.7) * rng.uniform(0.8, 4) / t[-1]
    y = motion(lambda _, q, v: -slope(q) - damping * v, np.r_[start, 0 * start], t)
    return t, y, rates / (2 * np.pi), damping / (2 * rates)


def polynomial(seed: int) -> Truth:
    """One or two masses on springs, of whose cubic and quartic terms half are zero."""
    rng = np.random.default_rng([seed, 2029])
    m, given = int(rng.choice([1, 2], p=[0.7, 0.3])), str(rng.choice(["q", "v", "p"]))
    k, link = log_uniform(rng, 0.6, 1.7, m) * [1, 2][:m], rng.uniform(0.2, 0.5)
    c, b = (rng.integers(2, size=m) * rng.uniform(*limits, m) * k for limits in ((0.05, 0.25), (0.1, 0.8)))
    stiffness = np.diag(k) - link * (1 - np.eye(m))
    start = rng.uniform(0.6, 1.2, m) * rng.choice([-1, 1], m)
    t, y, *modes = _swing(rng, lambda q: stiffness @ q + c * q**2 + b * q**3, start, stiffness)
    record = _read(rng, t, y, given)
    names = [x if x.isidentifier() else f"({x})" for x in record.names[1:]]
    terms = {f"{x}^2": 0.5 for x in names[m:]} | {" ".join(names[:m]): -link * (m - 1)}
    terms |= {f"{names[i]}^{n}": x[i] / n for n, x in enumerate((k, c, b), 2) for i in range(m)}
    return Truth(record, *modes, terms)


def well(seed: int) -> Truth:
    """One mass in one of the scoreboard's wells."""
    rng = np.random.default_rng([seed, 2030])
    slope, k = WELLS[rng.choice(list(WELLS))], log_uniform(rng, 0.01, 100)
    t, y, *modes = _swing(rng, lambda q: k * slope(q), rng.uniform(0.4, 1.4, 1), np.array([[k]]))
    return Truth(_read(rng, t, y + np.array([rng.normal(), 0]), str(rng.choice(["q", "v", "p"]))), *modes)


def formula(seed: int, lacking: bool = False) -> Truth:
    """A formula's own motion. If it is ``lacking`` a cubic or a quartic term, its best path misses by five noises."""
    rng = np.random.default_rng([seed, 2031])
    text = list(FORMULAS)[seed % len(FORMULAS)]
    law, ranges, centre, size = FORMULAS[text]
    values = {name: float(log_uniform(rng, *limits)) for name, limits in ranges.items()}
    rest = scipy.optimize.brentq(lambda q: law(q, **values), centre - size / 2, centre + size / 2)
    k = (law(rest + 1e-5, **values) - law(rest - 1e-5, **values)) / 2e-5
    power = 2 if "q**4" in text else int(rng.integers(2, 4))
    extra = lacking * rng.uniform(0.1, 0.25) * k / size ** (power - 1)
    start = rest + size * rng.uniform(0.6, 1, 1)

    def slope(q: Floats) -> Floats:
        return law(q, **values) + extra * (q - rest) ** power

    t, y, *modes = _swing(rng, slope, start, np.array([[k]]))
    if not lacking:
        return Truth(_read(rng, t, y, str(rng.choice(["q", "v"]))), *modes, formula=text, parameters=values)

    def misses(x: Floats) -> Floats:
        return motion(lambda _, q, v: -law(q, *x[3:]) - x[2] * v, x[:2], t)[:, 0] - y[:, 0]

    best = np.r_[start, 0.0, 4 * np.pi * modes[0] * modes[1], list(values.values())]
    for rows in (len(t) // 8, len(t) // 3, len(t)):
        best = scipy.optimize.least_squares(
            lambda x, n=rows: misses(x)[:n], best, x_scale="jac", max_nfev=12
        ).x
    noise = np.abs(misses(best)).max() / 5
    record = gphamil.Trajectory(t, y[:, 0] + noise * rng.normal(size=len(t)))
    return Truth(record, *modes, formula=text, slope=slope)


def sinusoid(seed: int) -> tuple[Truth, float]:
    """A damped sinusoid, with the standard error of its undamped frequency by least squares."""
    rng = np.random.default_rng([seed, 2032])
    t = _times(rng, 1.0)
    true = np.array([1.0, rng.uniform(0.3, 2.5) / t[-1] / (2 * np.pi), 1.0, rng.uniform(0, 6), rng.normal()])

    def curve(t: Floats, f: float, ratio: float, size: float, phase: float, zero: float) -> Floats:
        return zero + size * np.exp(-2 * np.pi * f * ratio * t) * np.cos(
            2 * np.pi * f * np.sqrt(1 - ratio**2) * t + phase
        )

    q = curve(t, *true) + log_uniform(rng, 0.003, 0.08) * rng.normal(size=len(t))
    covariance = scipy.optimize.curve_fit(curve, t, q, true)[1]
    return Truth(gphamil.Trajectory(t, q), true[:1], true[1:2]), float(np.sqrt(covariance[0, 0]))


def pendulum(seed: int) -> Truth:
    """A decay from 1 to 2.4 radians, with a small-swing frequency of 1 / 2π."""
    rng = np.random.default_rng([seed, 2033])
    t = _times(rng, 10.0)
    damping = rng.uniform(2, 5) / t[-1]
    y = motion(lambda _, q, v: -np.sin(q) - damping * v, [rng.uniform(1, 2.4), 0], t)
    return Truth(_read(rng, t, y, "q"), np.array([0.5 / np.pi]), np.array([damping / 2]))
