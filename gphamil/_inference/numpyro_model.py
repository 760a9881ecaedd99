"""The objective as a NumPyro model, with priors on the noise and the amplitudes."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import ArrayLike
from numpyro import handlers

from .._arrays import Array, Floats, numerics
from .._errors import real_array, whole_number
from .._model.clock import Clock
from .._model.dynamics import System
from .._model.effects import Readout
from .._model.frame import Frame
from .._model.objective import Objective
from .._model.time import TimeGrid
from .._tracing import broadcasting
from .estimate import Estimate
from .evidence import Evidence, offsets
from .normaliser import Normaliser
from .numpyro_sites import Coordinates, Discounted, imposed
from .ridge import Ridge, above

_MOST_NOISE = 1000.0  # times the fitted noise, or the state's unit if that is more
_HOLDING = (handlers.condition, handlers.do)

_Site = Callable[[str, dist.Distribution], Array]


class Unknowns(NamedTuple):
    """One value of everything that is sampled, in the model's units."""

    x: Array
    noise: Array  # (2m,)
    amplitudes: Array  # one for each term


@dataclasses.dataclass(frozen=True, eq=False)
class Draw:
    """What the model returns to a larger model: the sampled system, in the user's units."""

    _frame: Frame
    _grid: TimeGrid
    _u: Array
    _system: System
    _readout: Readout

    def _states(self, y: Array) -> Array:
        states: Array = jnp.asarray(y)
        if states.shape[-1:] != (2 * self._frame.m,):
            raise ValueError(f"y must have shape (..., {2 * self._frame.m}), not {states.shape}")
        return self._readout.state(self._frame.to_model(states), self._grid.end)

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
            self._readout.rate(states, self._system.undriven().field(states, end), end)
        )

    @broadcasting()
    def reconstruct(self, t: ArrayLike, trajectory: int = 0) -> Array:
        """The states, (n, 2m), at fixed times (n,) between a record's first and last readings."""
        record = whole_number(trajectory, "trajectory", 0, len(self._grid.spans) - 1)
        times = self._frame.model_time(real_array(t, "t").ravel(), record)
        if (np.abs(times - np.clip(times, *self._grid.spans[record])) > 1e-9).any():
            raise ValueError("t must lie between the record's first and last readings")
        return self._frame.to_user(
            self._readout(self._grid.at(times, record) @ self._u, Clock.at(times, record))
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NumPyroModel:
    """A function without arguments whose sites are those that `Fit.numpyro_model` lists."""

    frame: Frame
    estimate: Estimate
    noisy: Array  # the components whose noise is sampled
    least_noise: Floats  # (2m,)
    terms: Array  # the terms whose amplitude is sampled
    whitened: bool

    @broadcasting()
    def __call__(self) -> Draw:
        if jnp.zeros(()).dtype != np.float64:
            raise ValueError(
                "this model needs float64, as its dynamics are too stiff for float32: call "
                "numpyro.enable_x64() first, or run it inside `with jax.enable_x64(True):`"
            )
        frame, predicting = self.frame, numpyro.get_mask() is False  # as `Predictive` runs a model
        # z is made for the posterior. A prediction that is not given one draws from the priors themselves.
        if self.whitened and not (predicting and imposed("z", handlers.substitute, *_HOLDING) is None):
            o, u, w = self._latents(self._from_coordinates())
            numpyro.deterministic("dynamics", o.defect(u, w))
        else:
            o, u, w = self._latents(numpyro.sample)
            defect = o.defect(u, w)
            zero = None if predicting else np.zeros(defect.shape)
            normalised = Discounted(defect, 1.0, 1.0, -(self._tilt * w).sum() / defect.size)
            numpyro.sample("dynamics", normalised.to_event(), obs=zero)
        cells = np.nonzero(o.data.weights)
        noise = jnp.broadcast_to(frame.scale * o.noise * o.data.relative, o.data.values.shape)
        readings = Discounted(
            frame.to_user(o.predicted(u, w))[cells], noise[cells], o.data.shares[cells], self._offsets[cells]
        )
        numpyro.sample("readings", readings, obs=None if predicting else frame.to_user(o.data.values)[cells])
        ends, readout = list(o.grid.spans[:, 1:]), o.features.readout(w)
        numpyro.deterministic("final_state", frame.to_user(readout(o.grid.design(ends) @ u, Clock.of(ends))))
        return Draw(frame, o.grid, u, o.dynamics.bind(w), readout)

    def _latents(self, site: _Site) -> tuple[Objective, Array, Array]:
        """The objective at the hyperparameters, u and w, which ``site`` gives values for, prior by prior."""
        o, noisy = self.estimate.objective, self.noisy

        def value(name: str, prior: dist.Distribution) -> Array:
            return site(name, prior.to_event()) if np.prod(prior.batch_shape) else jnp.zeros(0)

        unit, most = self.frame.scale[noisy], np.maximum(_MOST_NOISE * o.noise[noisy], 1.0)
        noise = value("noise", dist.LogUniform(unit * self.least_noise[noisy], unit * most))
        amplitudes = value("amplitudes", dist.HalfCauchy(o.features.typical[self.terms]))
        o = o.replace(**self._hyperparameters(noise / unit, amplitudes))
        u, free = value("path", dist.Normal(o.path_mean, o.grid.amplitude)), o.dynamics.free
        weights = value("weights", dist.Normal(0.0, o.scales[:free]))
        return o, u, jnp.concatenate([weights, value("dampers", dist.HalfNormal(o.scales[free:]))])

    def _hyperparameters(self, noise: Array, amplitudes: Array) -> dict[str, Array]:
        """All of them, given those that are sampled."""
        o = self.estimate.objective
        return {
            "noise": jnp.asarray(o.noise).at[self.noisy].set(noise, unique_indices=True),
            "amplitudes": jnp.asarray(o.amplitudes).at[self.terms].set(amplitudes, unique_indices=True),
        }

    @functools.cached_property
    @numerics()
    def _offsets(self) -> Floats:
        return offsets(self.estimate.local, self.frame.scale)

    @functools.cached_property
    @numerics()
    def _tilt(self) -> Array:
        """The gradient of the dynamics' normaliser, where the fit has one."""
        return Normaliser(self.estimate.local).prior_tilt() if np.any(self.estimate.objective.tilt) else 0.0

    @property
    def size(self) -> int:
        """The number of whitened coordinates: those of x, then the noise's, then the amplitudes'."""
        return len(self.estimate.x) + len(self.noisy) + len(self.terms)

    @functools.cached_property
    @numerics()
    def ridge(self) -> Ridge:
        return Ridge(self.estimate)

    @functools.cached_property
    @numerics()
    def _spreads(self) -> tuple[Floats, Floats]:
        """Roughly the posterior standard deviations of the log noise and the log amplitudes."""
        o = self.estimate.objective
        evidence = Evidence(self.estimate.local)
        freedom = np.maximum(o.data.counts - evidence.leverages.sum(0), 0)
        return (2 * freedom[self.noisy] + 1) ** -0.5, (
            np.maximum(evidence.determined[self.terms], 0) + 1
        ) ** -0.5

    def unknowns(self, z: Array, held: Mapping[str, Array] | None = None) -> tuple[Unknowns, Array]:
        """The unknowns at whitened coordinates (size,), and the map's log Jacobian up to a constant.

        The coordinates of a site that is ``held`` at a value are idle, and get a standard normal density.
        """
        o, n, held = self.estimate.objective, len(self.estimate.x), held or {}
        x, for_noise, for_amplitudes = jnp.split(z, [n, n + len(self.noisy)])
        noise_spread, amplitude_spread = self._spreads
        if "noise" in held:
            noise, log_slope = held["noise"] / self.frame.scale[self.noisy], -for_noise @ for_noise / 2
        else:
            lifted, log_slope = above(
                np.log(self.least_noise / o.noise)[self.noisy] / noise_spread, for_noise
            )
            noise, log_slope = (
                o.noise[self.noisy] * jnp.exp(noise_spread * lifted),
                log_slope + noise_spread @ lifted,
            )
        if "amplitudes" in held:
            amplitudes, log_slope = held["amplitudes"], log_slope - for_amplitudes @ for_amplitudes / 2
        else:
            amplitudes = o.amplitudes[self.terms] * jnp.exp(amplitude_spread * for_amplitudes)
            log_slope += amplitude_spread @ for_amplitudes
        hyperparameters = self._hyperparameters(noise, amplitudes)
        x, log_jacobian = self.ridge(x, **hyperparameters)
        return Unknowns(x, **hyperparameters), log_jacobian + log_slope

    def sites(self, unknowns: Unknowns) -> dict[str, Array]:
        """The values of the latent sites."""
        o = self.estimate.objective
        u, w = o.split(unknowns.x)
        return {
            "noise": (self.frame.scale * unknowns.noise)[self.noisy],
            "amplitudes": unknowns.amplitudes[self.terms],
            "path": u,
            "weights": w[: o.dynamics.free],
            "dampers": w[o.dynamics.free :],
        }

    def _held(self) -> dict[str, Array]:
        """The hyperparameters that an enclosing handler fixes."""
        sizes, held = {"noise": len(self.noisy), "amplitudes": len(self.terms)}, {}
        for name in (*sizes, "path", "weights", "dampers"):
            if (value := imposed(name, *_HOLDING)) is None:
                continue
            if name not in sizes:
                raise ValueError(
                    f"{name} is computed from z, so it cannot be fixed; use numpyro_model(whitened=False), or "
                    "observe something of the system that this model returns"
                )
            if not sizes[name]:
                raise ValueError(
                    f"this model does not sample {name}: the fit's Model or hyperparameters=False holds it"
                )
            if np.shape(value) not in ((), (1,), (sizes[name],)):
                raise ValueError(
                    f"{name} must be one number or have shape ({sizes[name]},), not {np.shape(value)}"
                )
            held[name] = jnp.broadcast_to(jnp.asarray(value, float), sizes[name])
        return held

    def _from_coordinates(self) -> _Site:
        """Sample z, whose density is that of the priors and the dynamics. The other sites follow from it."""
        held, last = self._held(), list[Any]()

        def unfolded(z: Array) -> tuple[dict[str, Array], Array]:
            if not last or last[0] is not z:  # the model and z's density ask at the same point
                last[:] = z, self.unknowns(z, held)
            return self.sites(last[1][0]), last[1][1]

        @broadcasting()
        def density(z: Array) -> Array:
            (values, log_jacobian), priors = unfolded(z), []

            def scored(name: str, prior: dist.Distribution) -> Array:
                priors.append(0.0 if name in held else prior.log_prob(values[name]))
                return values[name]

            o, u, w = self._latents(scored)
            return log_jacobian + sum(priors) - (o.defect(u, w) ** 2).sum() / 2 - (self._tilt * w).sum()

        values = unfolded(numpyro.sample("z", Coordinates(self.size, density)))[0]

        def site(name: str, prior: dist.Distribution) -> Array:
            return numpyro.sample(name, prior) if name in held else numpyro.deterministic(name, values[name])

        return site
