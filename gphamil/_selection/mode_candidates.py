"""Where one more mode may hide: rough trajectories that have it, from the observations and from a fit's residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats
from .._inference.autocorrelation import autocorrelation_times
from .._inference.estimate import Estimate
from .._inference.evidence import Evidence
from .._model.frame import Frame
from .._model.linearization import Linearization
from .._settings.priors import PRIORS
from . import slack
from .poles import Poles, Series, poles
from .starts import InitialPath

_FAR_OFF = 0.2  # of the amplitude, which is more than the overtones of a few modes leave
_FAINT = 0.005  # of the amplitude: every apparatus has modes so faint, and they pass for noise


class ModeCandidate(NamedTuple):
    """A set of hidden modes that is larger than a fit's."""

    pivots: tuple[int, ...]  # for each, the point that shows it best
    initial_path: InitialPath
    promise: float  # roughly the nats that it would gain


def mode_candidates(fit: Estimate, fine: Sequence[Floats], most: int, forced: bool) -> list[ModeCandidate]:
    """The likeliest first. ``fine`` are the times at which their guides are wanted, and ``most`` the modes in all."""
    # Without friction, a drive or a nuisance term, a fit cannot have taken a mode for anything but noise.
    mistaken = forced or fit.has_nuisance_terms or bool(fit.structure.of("friction") or fit.drives)
    found = _Search(fit, fine, mistaken)
    listed = [found.in_the_residuals()]
    if mistaken and (forced or not fit.structure.of("input")):  # a forced motion is no sum of free decays
        listed.append(found.in_the_observations(most))
    if fit.drives and fit.has_process_noise:
        listed.append(found.in_place_of_the_drive())
    return sorted(listed, key=lambda x: -x.promise)


class _Search:
    def __init__(self, fit: Estimate, fine: Sequence[Floats], mistaken: bool) -> None:
        o = fit.objective
        self.fit, self.fine, self.frame = fit, fine, o.features.frame
        self.residuals, self.u = fit.residuals, fit.u
        if fit.has_process_noise:  # the slack has followed whatever is hidden
            deterministic = o.replace(slack=np.minimum(o.slack, slack.negligible(o, 1.0)))
            self.u, w = o.split(fit.x + Evidence(Linearization(deterministic, fit.x)).step)
            self.residuals = o.predicted(self.u, w) - o.data.values
        self.variances = np.nanvar(o.data.values[:, self.frame.leads], axis=0)
        self.count = (o.data.counts / autocorrelation_times(o, fit.residuals))[self.frame.leads].sum()
        self.left = Series.of(o, -self.residuals)
        self.linear = poles(Series.of(o, o.data.values), self.frame.m * mistaken)
        # What as many modes can explain calls for no more.
        self.squares = min(self.left.squares, self.linear.squares)

    def _gain(self, found: Poles, replaced: float = 0.0) -> float:
        """By the Bayesian information criterion, if they replace so many parameters of the fit."""
        closer = self.count * np.log(self.squares / max(found.squares, 1e-300))
        gain = (
            float(closer - (found.size - replaced) * np.log(self.count)) / 2 - PRIORS["hidden mode"].log_odds
        )
        return gain if (found.powers / self.variances).max(1).min() > _FAINT**2 else -np.inf

    def in_the_residuals(self) -> ModeCandidate:
        """The fit as it is, and the damped sinusoid that it misses the most."""
        found = poles(self.left, 1)
        return self._beside(
            self._paths(self.u), found, self._scatter(found), self._gain(found, found.offsets.size)
        )

    def in_place_of_the_drive(self) -> ModeCandidate:
        """A drive that leaves process noise may be a mode that decays, or that feels the rest."""
        o, [(drive, w)] = self.fit.objective, self.fit.drives
        found = Poles(Series.of(o, o.data.values), np.array([1j * float(drive.tuned(w))]))
        pivot, paths = int(found.powers[0].argmax()), self._paths(self.fit.u)
        for r, (t, path) in enumerate(zip(self.fine, paths, strict=True)):
            path[:, [pivot, self.frame.m + pivot]] -= _modes(found, self.frame, r, t)[..., 0, pivot]
        return self._beside(paths, found, self.fit.noise_level(np.ones(len(o.noise))), np.inf)

    def _paths(self, u: Floats) -> list[Floats]:
        return [self.fit.objective.grid.at(t, r) @ u for r, t in enumerate(self.fine)]

    def _beside(self, paths: Sequence[Floats], found: Poles, scatter: float, promise: float) -> ModeCandidate:
        """The paths with one further mode."""
        pivot = int(found.powers[0].argmax())
        states = [
            _with_modes(path, _modes(found, self.frame, r, t)[..., pivot])
            for r, (t, path) in enumerate(zip(self.fine, paths, strict=True))
        ]
        rate = max(found.rates.imag.max(), 1 / self.fit.objective.grid.length)
        initial_path = InitialPath(states, scatter, rate, self.fit.structure.of("interruption"))
        return ModeCandidate((*self.frame.hidden, pivot), initial_path, promise)

    def in_the_observations(self, most: int) -> ModeCandidate:
        """A linear system in place of the fit. Its weakest modes are the hidden ones."""
        frame, o, damped = self.frame, self.fit.objective, self.linear.with_another()
        # A fit with too few modes explains so little that it cannot be a step on the way.
        while (
            self._scatter(damped) > _FAR_OFF
            and len(damped.rates) < most
            and self._gain(more := damped.with_another()) > self._gain(damped)
        ):
            damped = more
        found = max(damped, damped.refined(damped=False), key=self._gain)
        shown, hidden = np.split(np.argsort(-found.powers.sum(1)), [frame.shown])
        pivots, states = found.powers[hidden].argmax(1), []
        for r, t in enumerate(self.fine):
            modes = _modes(found, frame, r, t)
            own = modes[:, :, shown].sum(2)
            own[:, 0] += found.offsets[r] * (frame.leads < frame.m)
            states.append(_with_modes(own.reshape(len(t), -1), modes[:, :, hidden, pivots]))
        spent = self.fit.effective_parameters + len(o.grid.spans) * 2 * frame.m
        promise = self._gain(found, spent) + self.fit.structure.without("layout", "interruption").log_odds
        return ModeCandidate(
            tuple(pivots.tolist()),
            InitialPath(
                states, self._scatter(found), found.rates.imag.max(), self.fit.structure.of("interruption")
            ),
            promise,
        )

    def _scatter(self, found: Poles) -> float:
        return float(np.sqrt(found.squares / sum(np.sum(w**2) for w in self.left.weights)))


def _modes(found: Poles, frame: Frame, record: int, t: Floats) -> Floats:
    """(n, 2, K, points): the position and the velocity that each mode gives each point, whatever is read there."""
    rates: Array = found.rates[:, None]
    positions = found.modes(record, t) / rates ** (frame.leads // frame.m)
    return np.stack([positions, rates * positions], axis=1).real


def _with_modes(states: Floats, modes: Floats) -> Floats:
    """States (n, 2m) and further coordinates (n, 2, k), as (n, 2(m + k))."""
    return np.concatenate([states.reshape(len(states), 2, -1), modes], axis=-1).reshape(len(states), -1)
