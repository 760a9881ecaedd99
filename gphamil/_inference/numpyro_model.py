"""The posterior as a NumPyro model, in which the noise and the scales of the terms are sampled too."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import ArrayLike
from numpyro.distributions import transforms

from .._base.arrays import Array, Floats, numerics
from .._base.errors import real_array, whole_number
from .._base.tracing import broadcasting
from .._model.dynamics import System
from .._model.frame import Frame
from .._model.objective import Objective
from .._model.path.clock import Clock
from .._model.path.grid import TimeGrid
from .._model.weighted import ObservationModel
from .distributions import Autoregressive, Contaminated, Coordinates, Preconditioned, Scales
from .estimate import ABSENT, Estimate
from .evidence import Evidence
from .normaliser import Normaliser
from .ridge import Ridge
from .spike_and_slab import inclusion_probabilities, resolutions

_MOST_NOISE = 1000.0  # times the fitted noise, or the state's unit if that is more
# A sampler cannot reach a scale of exactly zero. So an absent term has this share of the least scale that would show.
_SPIKE = 0.03
_UNSURE = 1.5  # the posterior standard deviation of the logarithm of a scale that may be either
_FAR = 30.0  # standard deviations, at which a bound has no effect


class Unknowns(NamedTuple):
    """One value of everything that is sampled, in the model's units."""

    x: Array
    noise: Array  # (2m,)
    prior_scales: Array  # one for each term


@dataclasses.dataclass(frozen=True, eq=False)
class Draw:
    """What the model returns to a larger model: the sampled system, in the user's units."""

    _frame: Frame
    _grid: TimeGrid
    _u: Array
    _system: System
    _observation_model: ObservationModel

    def _states(self, y: Array) -> Array:
        states: Array = jnp.asarray(y)
        if states.shape[-1:] != (2 * self._frame.m,):
            raise ValueError(f"y must have shape (..., {2 * self._frame.m}), not {states.shape}")
        return self._observation_model.state(self._frame.to_model(states), self._grid.end)

    @broadcasting()
    def hamiltonian(self, y: Array) -> Array:
        """H, (...,), at states (..., 2m). It is zero at the data's centre."""
        energy, states = self._system.energy, self._states(y)
        return (
            self._frame.energy * (energy(states) - energy(jnp.zeros(states.shape[-1]))) / self._system.gauge
        )

    @broadcasting()
    def vector_field(self, y: Array) -> Array:
        """dy/dt, (..., 2m), at states (..., 2m)."""
        states, end = self._states(y), self._grid.end
        return self._frame.rate_to_user(
            self._observation_model.rate(states, self._system.undriven().field(states, end), end)
        )

    @broadcasting()
    def reconstruct(self, t: ArrayLike, trajectory: int = 0) -> Array:
        """The states, (n, 2m), at fixed times (n,) between a record's first and last observations."""
        record = whole_number(trajectory, "trajectory", 0, len(self._grid.spans) - 1)
        times = self._frame.model_time(real_array(t, "t").ravel(), record)
        if (np.abs(times - np.clip(times, *self._grid.spans[record])) > 1e-9).any():
            raise ValueError("t must lie between the record's first and last observations")
        return self._frame.to_user(
            self._observation_model(self._grid.at(times, record) @ self._u, Clock.at(times, record))
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NumPyroModel:
    """A function without arguments whose sites are those that `Fit.numpyro_model` lists."""

    frame: Frame
    fitted: Estimate  # its `Estimate.superset`
    noisy: Array  # the components whose noise is sampled
    least_noise: Floats  # (2m,)
    terms: Array  # the terms whose prior scale is sampled
    whitened: bool

    @broadcasting()
    def __call__(self) -> Draw:
        if jnp.zeros(()).dtype != np.float64:
            raise ValueError(
                "this model needs float64, as its dynamics are too stiff for float32: call "
                "numpyro.enable_x64() first, or run it inside `with jax.enable_x64(True):`"
            )
        frame, predicting = self.frame, numpyro.get_mask() is False  # as `Predictive` runs a model
        sampled = self._sampled_hyperparameters(starts=self.whitened and not predicting)
        o = self.estimate.objective.replace(**self._hyperparameters(*sampled))
        x = self._from_coordinates(o, predicting) if self.whitened else None
        if x is None:
            x = _sampled(o)
            u, w = o.split(x)
            defect = o.defect(u, w)
            normalised = Contaminated(
                defect, 1.0, offset=-(self._normaliser_gradient * w).sum() / defect.size
            )
            numpyro.sample(
                "dynamics", normalised.to_event(), obs=None if predicting else np.zeros(defect.shape)
            )
        (u, w), cells = o.split(x), np.nonzero(o.data.used)
        variances = (frame.scale**2 * o.white_variances)[cells]
        readings = Contaminated(frame.to_user(o.expected(x))[cells], variances, o.data.outlier_rate)
        numpyro.sample("readings", readings, obs=None if predicting else frame.to_user(o.data.values)[cells])
        if o.derivatives:
            numpyro.factor("derivatives", -(o.derivative_residuals(w) ** 2).sum() / 2)
        ends, observation_model = list(o.grid.spans[:, 1:]), o.features.observation_model(w)
        numpyro.deterministic(
            "final_state", frame.to_user(observation_model(o.grid.design(ends) @ u, Clock.of(ends)))
        )
        return Draw(frame, o.grid, u, o.dynamics.bind(w), observation_model)

    @functools.cached_property
    @numerics()
    def _resolutions(self) -> Floats:
        return resolutions(self.fitted)

    @functools.cached_property
    def estimate(self) -> Estimate:
        """The fit, with each absent term whose prior scale is sampled at a size that just does not show."""
        o = self.fitted.objective
        absent = np.isin(np.arange(len(o.structure)), self.terms) & (o.prior_scales == ABSENT)
        if not absent.any():
            return self.fitted
        prior_scales = np.where(absent, np.sqrt(_SPIKE) * self._resolutions, o.prior_scales)
        return self.fitted.replace(objective=o.replace(prior_scales=prior_scales))

    def _sampled_hyperparameters(self, starts: bool) -> list[Array]:
        """The noise in the user's units, and the prior scales."""
        o, noisy, terms = self.estimate.objective, self.noisy, self.terms
        unit, most = self.frame.scale[noisy], np.maximum(_MOST_NOISE * o.noise[noisy], 1.0)
        noise = dist.LogUniform(unit * self.least_noise[noisy], unit * most).to_event(1)
        if o.noise_priors:
            noise = Scales([o.noise_priors[j].scaled(self.frame.scale[j]) for j in noisy])
        probabilities, spike = inclusion_probabilities(self.fitted)[terms], _SPIKE * self._resolutions[terms]
        priors = {
            "noise": noise,
            "amplitudes": Scales([o.scale_priors[i] for i in terms], probabilities, spike),
        }
        values = []
        for (name, prior), transform in zip(priors.items(), self._transforms, strict=True):
            size = prior.event_shape
            value = (
                numpyro.sample(name, Preconditioned(prior, transform, starts)) if size[0] else jnp.zeros(0)
            )
            if np.shape(value) not in ((), (1,), size):
                raise ValueError(f"{name} must be one number or have shape {size}, not {np.shape(value)}")
            values.append(jnp.broadcast_to(value, size))
        return values

    def _hyperparameters(self, noise: Array, prior_scales: Array) -> dict[str, Array]:
        """All of them in the model's units, given those that are sampled."""
        o, noise = self.estimate.objective, noise / self.frame.scale[self.noisy]
        return {
            "noise": jnp.asarray(o.noise).at[self.noisy].set(noise, unique_indices=True),
            "prior_scales": jnp.asarray(o.prior_scales).at[self.terms].set(prior_scales, unique_indices=True),
        }

    @functools.cached_property
    @numerics()
    def _normaliser_gradient(self) -> Array:
        """The gradient of the dynamics' normaliser, where the fit has one."""
        return (
            Normaliser(self.estimate.linearization).prior_gradient()
            if np.any(self.estimate.objective.normaliser_gradient)
            else 0.0
        )

    @property
    def size(self) -> int:
        """The number of whitened coordinates: those of x, then the noise's, then the prior scales'."""
        return len(self.estimate.x) + len(self.noisy) + len(self.terms)

    @functools.cached_property
    @numerics()
    def ridge(self) -> Ridge:
        return Ridge(self.estimate)

    @functools.cached_property
    @numerics()
    def _transforms(self) -> tuple[transforms.Transform, transforms.Transform]:
        """From a standard normal to roughly the posterior of the noise, and to that of the prior scales."""
        o, evidence, noisy = self.estimate.objective, Evidence(self.estimate.linearization), self.noisy
        spread = (2 * np.maximum(o.data.counts - evidence.leverages.sum(0), 0)[noisy] + 1) ** -0.5
        floor = np.maximum(np.log(self.least_noise / o.noise)[noisy] / spread, -_FAR)
        centre = np.log(self.frame.scale * o.noise)[noisy] + spread * floor
        above = [transforms.AffineTransform(-floor, 1.0), transforms.SoftplusTransform()]
        noise = [*above, transforms.AffineTransform(centre, spread), transforms.ExpTransform()]
        spread = (np.maximum(evidence.determined[self.terms], 0) + _UNSURE**-2) ** -0.5
        prior_scales = [
            transforms.AffineTransform(np.log(o.prior_scales[self.terms]), spread),
            transforms.ExpTransform(),
        ]
        return transforms.ComposeTransform(noise), transforms.ComposeTransform(prior_scales)

    def unknowns(self, z: Array) -> tuple[Unknowns, Array]:
        """The unknowns at whitened coordinates (size,), and the map's log Jacobian up to a constant."""
        n, values, log_slope = len(self.estimate.x), [], 0.0
        x, *rest = jnp.split(z, [n, n + len(self.noisy)])
        for transform, own in zip(self._transforms, rest, strict=True):
            values.append(transform(own))
            if own.size:
                log_slope += transform.log_abs_det_jacobian(own, values[-1]).sum()
        hyperparameters = self._hyperparameters(*values)
        x, log_jacobian = self.ridge(x, **hyperparameters)
        return Unknowns(x, **hyperparameters), log_jacobian + log_slope

    def sites(self, unknowns: Unknowns) -> dict[str, Array]:
        """The values of the latent sites."""
        return {
            "noise": (self.frame.scale * unknowns.noise)[self.noisy],
            "amplitudes": unknowns.prior_scales[self.terms],
            **_sites(self.estimate.objective, unknowns.x),
        }

    def _from_coordinates(self, o: Objective, predicting: bool) -> Array | None:
        """x from a site z, whose density is that of the priors and the dynamics. The other sites follow from it.

        z is made for the posterior. A prediction that is not given one gets None, and draws from the priors themselves.
        """
        last = list[Any]()

        def unfolded(z: Array) -> tuple[Array, Array]:
            if not last or last[0] is not z:  # the model and z's density ask at the same point
                last[:] = z, self.ridge(z, o.noise, o.prior_scales)
            return last[1]

        @broadcasting()
        def density(z: Array) -> Array:
            x, total = unfolded(z)
            (u, w), values, priors = o.split(x), _sites(o, x), _priors(o)
            total += sum(prior.log_prob(values[name]) for name, prior in priors.items())
            return total - (o.defect(u, w) ** 2).sum() / 2 - (self._normaliser_gradient * w).sum()

        coordinates = Coordinates(len(self.estimate.x), density)
        z = numpyro.sample("z", coordinates)
        if predicting and coordinates.was_sampled:
            return None
        x = unfolded(z)[0]
        for name in _priors(o):
            numpyro.deterministic(name, _sites(o, x)[name])
        numpyro.deterministic("dynamics", o.defect(*o.split(x)))
        return x


def _priors(o: Objective) -> dict[str, dist.Distribution]:
    """Those of the sites that make up x, as far as the model has them."""
    free = o.dynamics.free
    priors = {
        "path": dist.Normal(o.path_mean, o.grid.prior_scale).to_event(),
        "errors": Autoregressive(o.error_prior),
        "weights": dist.Normal(0.0, o.scales[:free]).to_event(),
        "dampers": dist.HalfNormal(o.scales[free:]).to_event(),
    }
    return {name: prior for name, prior in priors.items() if np.prod(prior.event_shape)}


def _sites(o: Objective, x: Array) -> dict[str, Array]:
    (u, w), free = o.split(x), o.dynamics.free
    return {"path": u, "errors": o.error_weights(x), "weights": w[:free], "dampers": w[free:]}


def _sampled(o: Objective) -> Array:
    """The inverse of `_sites`, for values that are sampled from the priors."""
    values = _sites(o, jnp.zeros(o.path_size + o.dynamics.size))
    values |= {name: numpyro.sample(name, prior) for name, prior in _priors(o).items()}
    path = jnp.concatenate([values["path"], values["errors"]], axis=-1)
    return o.join(path, jnp.concatenate([values["weights"], values["dampers"]]))
