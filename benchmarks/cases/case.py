"""One task for the bare call, and its scores."""

import dataclasses
import re
import time
import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp

import gphamil

Floats = NDArray[np.float64]


@dataclasses.dataclass(frozen=True)
class Case:
    """Fit ``records``, and forecast k components from the ``first`` on, which should be ``truth`` (n, k) at ``t``."""

    records: Sequence[gphamil.Trajectory]
    t: Floats
    truth: Floats
    spread: Floats  # (k,) what errors and widths are divided by
    observed: bool = False  # whether the truth is itself an observation
    y0: ArrayLike | None = None
    first: int = 0
    inputs: Mapping[str, Floats] = dataclasses.field(default_factory=dict)

    def score(self) -> dict[str, object]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", gphamil.FitWarning)
            start = time.process_time()
            fit = gphamil.fit(self.records)
            seconds = time.process_time() - start
            forecast = fit.forecast(self.t, y0=self.y0, trajectory=0, **self.inputs)
        forecast = forecast.readings if self.first else forecast
        k = slice(self.first, self.first + self.truth.shape[1])
        low, high = (edge[:, k] for edge in forecast.band(0.9, observed=self.observed))
        bottom, top = (edge[:, k] for edge in forecast.band(0.9, self.observed, simultaneous=True))
        outside = np.maximum(low - self.truth, 0) + np.maximum(self.truth - high, 0)
        said = [str(w.message) for w in caught if issubclass(w.category, gphamil.FitWarning)]
        return {
            "error": float(np.sqrt(np.mean(((forecast.median[:, k] - self.truth) / self.spread) ** 2))),
            "interval": float(np.mean((high - low + 20 * outside) / self.spread)),
            "coverage": float(np.mean(outside == 0)),
            "whole": bool(((bottom <= self.truth) & (self.truth <= top)).all()),
            "warned": bool(said),
            "seconds": seconds,
            "hidden": int(next(iter(re.findall(r"(\d+) hidden mode", repr(fit))), 0)),
            "model": repr(fit),
            "warnings": " | ".join(said),
        }


def motion(acceleration: Callable[[float, Floats, Floats], ArrayLike], y0: ArrayLike, t: Floats) -> Floats:
    """The positions and velocities (n, 2m) at times from 0 on, under an acceleration of (t, q, v)."""

    def field(now: float, y: Floats) -> Floats:
        q, v = np.split(y, 2)
        return np.append(v, acceleration(now, q, v))

    return solve_ivp(field, (0, t[-1]), y0, "DOP853", t, rtol=1e-10, atol=1e-11).y.T
