"""Small records of forces that stick, grow, lag or act through H. Each seed has numbers of its own."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
from scipy.integrate import solve_ivp

import gphamil

from .case import Floats, motion

Vary = Callable[[float], float]  # a number within a quarter of the one given


@dataclasses.dataclass(frozen=True)
class Truth:
    """The clean states (2n, 2m) at evenly spaced times, of which the first half is observed."""

    t: Floats
    states: Floats
    noise: float = 0.01
    momenta: bool = False
    u: Floats | None = None
    figures: Mapping[str, float] = dataclasses.field(default_factory=dict)  # of the first mode
    said: str = ""  # words that the summary must hold
    unsaid: str = "\0"  # and those that it must not
    forecast: bool = True  # whether the second half can be foreseen

    def record(self, rng: np.random.Generator) -> gphamil.Trajectory:
        n = len(self.t) // 2
        y = self.states[:n] + self.noise * rng.standard_normal((n, 2))
        u = None if self.u is None else self.u[:n]
        return gphamil.Trajectory(self.t[:n], y[:, 0], y[:, 1] if self.momenta else None, u=u)

    def scores(self, fit: gphamil.Fit) -> dict[str, object]:
        """Right means the words, each figure to 5% or within its 99% interval, and a forecast that holds.

        That is one whose 90% band holds 60% of the truth, or whose median is within the noise; and which beats the
        mean by far.
        """
        n, summary = len(self.t) // 2, " ".join(fit.summary().split())
        right, error, coverage = self.said in summary and self.unsaid not in summary, np.nan, np.nan
        for name, value in self.figures.items():
            x = getattr(fit.modes(level=0.99)[0], name)
            right &= x.value == value or abs(x.value / value - 1) < 0.05 or x.low < value < x.high < 2 * value
        if self.forecast:
            forecast = fit.forecast(self.t[n:], **({} if self.u is None else {"u": self.u[n:]}))
            (low, high), truth = (edge[:, 0] for edge in forecast.band()), self.states[n:, 0]
            error = np.sqrt(np.mean((forecast.median[:, 0] - truth) ** 2))
            coverage = np.mean((low <= truth) & (truth <= high))
            right &= error < self.noise or (coverage > 0.6 and error < 0.3 * self.states[:, 0].std())
        return {"right": bool(right), "error": error / self.noise, "coverage": coverage}


def _times(rows: int, end: float) -> Floats:
    return end / rows * np.arange(2 * rows)


def sticking(vary: Vary) -> Truth:
    """Each half period is a harmonic one about the friction's own centre, until the spring is too weak."""
    t, rate, friction, q = _times(120, 6), vary(2 * np.pi), vary(0.03), 1.0
    positions = np.empty(len(t))
    for start in np.pi / rate * np.arange(100):
        centre = np.sign(q) * friction if abs(q) > friction else q
        positions[t >= start] = centre + (q - centre) * np.cos(rate * (t[t >= start] - start))
        q = 2 * centre - q
    return Truth(t, np.c_[positions, 0 * t], 0.005)


def growth(vary: Vary) -> Truth:
    t, gain, rate = _times(120, 10), vary(0.1), vary(2 * np.pi)
    q = 0.3 * np.exp(gain * t) * np.cos(rate * t)
    return Truth(t, np.c_[q, 0 * t], figures={"damping_ratio": -gain / np.hypot(gain, rate)})


def limit_cycle(vary: Vary) -> Truth:
    t, mu = _times(150, 60), vary(0.5)
    return Truth(t, motion(lambda _, q, v: mu * (1 - q**2) * v - q, [vary(0.3), 0], t))


def _damped(vary: Vary, ratio: float, end: float) -> Truth:
    t, rate = _times(120, end), vary(2 * np.pi)
    states = motion(lambda _, q, v: -(rate**2) * q - 2 * ratio * rate * v, [1, 0], t)
    return Truth(t, states, figures={"damping_ratio": ratio}, unsaid="two periods")


def no_oscillation(vary: Vary) -> Truth:
    t = _times(80, 40)
    return Truth(
        t, np.c_[0.5 + 0.45 * np.exp(-t / vary(12)), 0 * t], 0.02, said="overdamped", unsaid="perhaps"
    )


def _sines(vary: Vary, frequencies: Floats) -> Callable[[Floats | float], Floats]:
    rates = 2 * np.pi * np.array([vary(x) for x in frequencies])
    phases = [vary(100.0) for _ in rates]
    return lambda t: np.sin(np.multiply.outer(t, rates) + phases).sum(-1)


def unstable(vary: Vary) -> Truth:
    """Under feedback. The plant alone diverges, so nothing can be foreseen from the input."""
    t, stiffness, reference = _times(400, 8), vary(25), _sines(vary, np.array([0.3, 0.8, 1.7]))
    states = motion(lambda t, q, v: (stiffness - 60) * q - 4.5 * v + reference(t), [0, 0], t)
    u = reference(t) - states @ [60, 4]
    return Truth(t, states, 0.001, u=u, figures={"period": np.inf}, said="unstable", forecast=False)


def rotor(vary: Vary) -> Truth:
    t, gravity, friction = _times(120, 8), vary(9.81), vary(0.03)
    speed = 8 * np.sqrt(gravity / 9.81)
    states = motion(lambda _, q, v: -gravity * np.sin(q) - friction * v, [0, speed], t)
    return Truth(t, states, said="periodic in q", unsaid="two periods", forecast=False)


def kink(vary: Vary) -> Truth:
    t, k, ratio, friction = _times(120, 8), vary(4 * np.pi**2), vary(3), vary(0.25)
    states = motion(lambda _, q, v: -k * np.where(q < 0, ratio, 1) * q - friction * v, [1, 0], t)
    return Truth(t, states, figures={"period": np.pi / np.sqrt(k) * (1 + ratio**-0.5)})


def backlash(vary: Vary) -> Truth:
    t, k, gap, friction = _times(100, 10), vary(4 * np.pi**2), vary(0.1), vary(0.25)
    return Truth(t, motion(lambda _, q, v: -k * (q - np.clip(q, -gap, gap)) - friction * v, [1, 0], t))


def resistive(vary: Vary) -> Truth:
    t, resistance = _times(100, 20), vary(0.1)

    def field(_: float, y: Floats) -> list[float]:
        slope = y[0] + y[0] ** 3
        return [y[1] - resistance * slope, -slope]

    states = solve_ivp(field, t[[0, -1]], [vary(1.5), 0], "DOP853", t, rtol=1e-10, atol=1e-11).y.T
    return Truth(t, states, 0.02, momenta=True, said="resistance", unsaid="in (q, p)")


def _delayed(vary: Vary, delay: float) -> Truth:
    t, k, u = _times(400, 20), vary(39.48), _sines(vary, np.linspace(0.5, 1.4, 14))
    states = motion(lambda t, q, v: -k * q - 0.628 * v + 5 * u(t - delay), [0, 0], t)
    figures = {"period": 2 * np.pi / np.sqrt(k)}
    return Truth(t, states, 0.02, u=u(t), figures=figures, said="delay", unsaid="degree 5")


def parametric(vary: Vary) -> Truth:
    t, depth, rate = _times(200, 50), vary(0.3), 1.8 + vary(0.2)
    states = motion(lambda t, q, _: -(1 + depth * np.cos(rate * t)) * np.sin(q), [vary(0.5), 0], t)
    return Truth(t, states, momenta=True, u=np.cos(rate * t), said="friction none")


def impacts(vary: Vary) -> Truth:
    t, restitution, speed = _times(100, 5), 1 - vary(0.07), np.sqrt(2 * 9.81 * vary(1.0))
    heights, start = np.empty(len(t)), -speed / 9.81
    while start < t[-1] and speed > 0.01:
        since = t[t >= start] - start
        heights[t >= start] = np.maximum(speed * since - 9.81 / 2 * since**2, 0)
        start, speed = start + 2 * speed / 9.81, restitution * speed
    return Truth(t, np.c_[heights, 0 * t], said="impacts at", forecast=False)


CASES: dict[str, Callable[[Vary], Truth]] = {
    "sticking": sticking,
    "growth": growth,
    "limit cycle": limit_cycle,
    "critical damping": lambda vary: _damped(vary, vary(1.0), 1.5),
    "heavy damping": lambda vary: _damped(vary, vary(2.0), 3.0),
    "no oscillation": no_oscillation,
    "unstable": unstable,
    "rotor": rotor,
    "kink": kink,
    "backlash": backlash,
    "resistive": resistive,
    "delay": lambda vary: _delayed(vary, vary(0.06)),
    "short delay": lambda vary: _delayed(vary, vary(0.015)),
    "parametric": parametric,
    "impacts": impacts,
}


def case(name: str, seed: int) -> tuple[Truth, gphamil.Trajectory]:
    rng = np.random.default_rng(seed)
    truth = CASES[name](lambda x: x * rng.uniform(0.8, 1.25))
    return truth, truth.record(rng)
