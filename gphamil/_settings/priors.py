"""The table of priors.

Each term g has weights w_g ~ N(0, s_g²). Its scale has a spike-and-slab prior: s_g is zero, or half-Cauchy as in the
horseshoe (Carvalho, Polson and Scott, Biometrika 97, 2010). Scales are in the model's units, where states and angular
frequencies are near 1.
"""

import dataclasses
import functools
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from .._base.arrays import Array, Floats, namespace
from .._base.errors import real_array


class Row(NamedTuple):
    scale: float | None  # of the half-Cauchy; None for a term without a scale of that kind
    log_odds: float = 0.0  # nats against a MAP that has the term
    fixed: bool = False  # whether the scale is that of the weights themselves, with no half-Cauchy


PRIORS = {
    "hamiltonian": Row(0.5),  # of its quadratic terms, or of a Gaussian kernel
    "undeclared angle": Row(1.0, 5.0),  # of a pendulum's potential; a rotor has the same odds against it
    "mass": Row(0.3, 3.0),  # on one orbit a varying mass mimics a potential, which is the likelier cause
    "friction": Row(0.03, 3.0),  # a motion that lasts some ten periods
    "heavy friction": Row(1.0, 1.0),  # the other part of that mixture: it stops the motion within a period
    "gyroscopic": Row(0.3, 3.0),  # enough to split a pair of modes by a third
    "input": Row(0.3),  # enough to keep up the motion some way off resonance
    "parametric input": Row(0.1, 3.0),  # relative to the restoring force
    "delay": Row(0.3, 3.0, fixed=True),  # in radians, about the delay that was found
    "kink": Row(1.0, 5.0, fixed=True),  # the odds also pay for its place
    "resistance": Row(0.03, 5.0),  # for a quadratic H a damper does as well
    "excitation": Row(0.03, 3.0),  # beside the odds of any friction, for most machines are passive
    "saturation": Row(0.03, 1.0),
    # Modulations, relative to the stiffness or the friction.
    "stiffness by time": Row(0.001, 2.0),  # over a record, as from a degree or two of temperature
    "stiffness by trend": Row(0.01, 4.0),  # in a decay it mimics a potential
    "stiffness by amplitude": Row(0.002, 2.0),  # so little that the potential is asked first
    "stiffness by run": Row(0.05),
    "friction by time": Row(0.1, 2.0),
    "friction by run": Row(0.2),
    "friction by amplitude": Row(0.2, 2.0),
    # Friction is not smooth in the velocity. A learned scale would grow until the kernel can follow it, and the curve
    # would then run wild just beyond the data.
    "friction by velocity": Row(0.3, 3.0, fixed=True),
    "friction by position": Row(0.1, 3.0),  # in a decay it mimics quadratic friction
    "friction at smaller amplitudes": Row(0.2),  # which puts Coulomb friction at the edge of a 90% band
    "disturbance": Row(0.01, 4.0),  # a force, whose zero drifts as much as a sensor's
    # The observation model, relative to the motion. The first two mimic a potential.
    "sensor nonlinearity": Row(0.01, 4.0),  # as for the x of a bob at an amplitude of 30°
    "sensor harmonics": Row(0.003, 4.0),
    "bias by time": Row(0.01, 4.0),
    "bias by trend": Row(0.01, 4.0),
    "bias by transient": Row(0.1, 4.0),
    "other": Row(0.1),  # a term that names no row
    # These odds also pay for the sizes and times that are learned.
    "length scale": Row(None, 3.0),  # of a kernel, whose H has no series to guide it beyond the data
    "timing jitter": Row(None, 4.0),
    "multiplicative noise": Row(None, 4.0),
    "correlated noise": Row(None, 6.0),
    "process noise": Row(None, 3.0),
    "interruption": Row(None, 12.0),
    "hidden mode": Row(None, 5.0),
    # Odds against a variant of a term.
    "nonlinear friction": Row(None, 1.0),  # each law
    "coupled masses": Row(None, 2.0),
    "varying mass coupling": Row(None, 1.0),
    "negative mass": Row(None, 8.0),  # more than an alias gains by chance
    "no spring": Row(None, 8.0),  # without inputs; any relaxation is also a ball that just reaches a hilltop
    "remainder": Row(None, 1.0),  # each order; a formula is mostly given because it is thought to be enough
    "unusual input": Row(None, 6.0),  # joined otherwise than its samples look, or acting without friction
    "drifting drive": Row(None, 2.0),
    "coincidental drive": Row(None, 20.0),  # where something else explains a sinusoid as well
}
FALL = 0.4  # each degree of a polynomial is typically this much weaker than the last, as in a series that converges
MIXED = 0.3  # of the terms that join q and p, beside those in either alone
LAYOUT = 1.0  # the fixed prior scale of a sensor's offset, and of a hidden mode's share in a column
DIAGONAL_MASS, OTHER_MASS = 0.5, 0.3  # those of constant masses; only they keep a mode's mass from zero
PARAMETER = 2.0  # that of a formula's weights, each of which changes the force by about its own size at 1
DASHPOT = 1.0  # the standard deviation of a heavy damping's logarithm, which is about twice that of ζ's
COULOMB_REPEATABILITY = 0.02  # the relative standard deviation of a Coulomb friction in a further run
KINK_PLACE = 0.3  # the standard deviation of a kink's place, about where it was found
KINK_WIDTH = 0.1  # the distance over which it is rounded off, which the finest time grid can follow
# The power law about which a pair potential varies; each is as likely.
PAIR_POWERS = (-6.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0)

# A beta distribution of the probability that an observation's noise is heavy-tailed.
OUTLIER_RATE = (0.2, 100.0)
OUTLIER_SCALE = 3.0  # of that Cauchy distribution, over the Gaussian's standard deviation
CORRELATION_TIMES = (0.1, 2.0)  # the range, in radians; a slower error is a bias, which need not come back
DRIVE_DETUNING = 0.3  # the half-width of a Cauchy prior of a drive's log frequency, about the motion's
DRIVE_STRENGTH = 0.01  # below which its log-uniform prior is flat

# The prior probability that a term is present in a draw.
LIKELY, POSSIBLE = 0.6, 0.15  # a nuisance term: in a record that shows others, and in one that shows none
VISCOUS = 0.9  # where there is any friction
NEXT_DEGREE, NEXT_IN_A_SERIES = 0.5, 0.97  # of the potential, after the second and after a higher one
# Of the stiffness, for there a period that changes with the amplitude is far more common.
TREND_IN_A_DECAY = 0.02

# Of F(H) in place of H, beyond the energies seen: its probability, and the relative change of the frequency.
REPARAMETRISED = 0.3
HIDDEN_ANHARMONICITY = (
    40.0  # times the amplitude's relative error: as much as the noise could hide in the harmonics
)
MOST_ANHARMONICITY = 0.7  # that of a quartic oscillator


@dataclasses.dataclass(frozen=True)
class HalfCauchy:
    scale: float

    def log_density(self, s: Array) -> Array:
        """The log density of log s."""
        ratio = s / self.scale
        return namespace(s).log(2 / np.pi * ratio / (1 + ratio**2))

    def quantile(self, probability: Array) -> Array:
        return self.scale * namespace(probability).tan(np.pi / 2 * probability)

    def estimate(self, s: float, squares: float, freedom: float) -> float:
        """A step of MacKay's fixed point from s, with the prior's pull. The squares were summed in units of s."""
        return s * float(np.sqrt((squares + 1) / (max(freedom, 0.0) + 2 / (1 + (self.scale / s) ** 2))))


SCORES = np.linspace(-5, 5, 401)  # of a standard normal
_SAMPLES = 1_000_000  # of a distribution that has no quantile function
_FINE = np.linspace(-5, 5, 8001)


@dataclasses.dataclass(frozen=True, eq=False)
class Stated:
    """A prior that the user gave, as its quantiles at the `SCORES`. So a fit needs no JAX, and a file no code."""

    name: str
    quantiles: Floats  # (scores,), or for the noise (scores, columns)

    @classmethod
    def of(cls, name: str, distribution: Any) -> Self:
        """From a NumPyro distribution."""
        import jax
        import numpyro.distributions as dist

        if not isinstance(distribution, dist.Distribution) or distribution.support.is_discrete:
            raise ValueError(
                f"the prior of {name} must be a continuous NumPyro distribution, not {distribution!r}"
            )
        if distribution.event_shape or len(distribution.batch_shape) > (name == "noise"):
            raise ValueError(
                f"the prior of {name} must be of one number, not of shape {distribution.shape()}"
            )
        probabilities = scipy.special.ndtr(SCORES)
        with jax.enable_x64(True):
            try:
                quantiles = distribution.icdf(
                    probabilities.reshape(-1, *(1 for _ in distribution.batch_shape))
                )
            except (NotImplementedError, ImportError):
                draws = np.asarray(distribution.sample(jax.random.key(0), (_SAMPLES,)), dtype=float)
                quantiles = np.quantile(draws, probabilities, axis=0)
        return cls(name, real_array(quantiles, f"the quantiles of the prior of {name}"))

    def scaled(self, factor: float, column: int = 0) -> "Stated":
        """The prior of one column, times a number."""
        table = self.quantiles.reshape(len(SCORES), -1)
        return Stated(self.name, factor * table[:, column % table.shape[1]])

    def quantile(self, probability: Array) -> Array:
        return namespace(probability).interp(probability, scipy.special.ndtr(SCORES), self.quantiles)

    @functools.cached_property
    def _logs(self) -> Floats:
        return np.log(self.quantiles)

    def log_density(self, s: Array) -> Array:
        """The log density of log s, for a positive quantity. Past the last quantiles it falls steeply."""
        xp, slopes = namespace(s), np.maximum(np.gradient(self._logs, SCORES), 1e-12)
        inside = xp.interp(xp.log(s), self._logs, -(SCORES**2 + np.log(2 * np.pi * slopes**2)) / 2)
        return inside - (10 * (xp.log(s) - xp.clip(xp.log(s), *self._logs[[0, -1]]))) ** 2

    def posterior(self, squares: float, freedom: float) -> tuple[Floats, Floats]:
        """Logarithms of a standard deviation and their probabilities, given a sum of squares of so many values."""
        logs = np.interp(_FINE, SCORES, self._logs)
        return logs, scipy.special.softmax(-(_FINE**2) / 2 - freedom * logs - squares * np.exp(-2 * logs) / 2)

    def estimate(self, s: float, squares: float, freedom: float) -> float:
        """The geometric mean of that posterior. The squares were summed in units of s."""
        return float(np.exp(np.dot(*self.posterior(squares * s**2, max(freedom, 0.0)))))


ScalePrior = HalfCauchy | Stated
