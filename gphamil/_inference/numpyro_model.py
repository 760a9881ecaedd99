"""The objective as a NumPyro model, with priors on the noise and the amplitudes."""

import dataclasses
import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import ArrayLike

from .._arrays import Array, Floats, numerics
from .._errors import real_array, whole_number
from .._model.clock import Clock
from .._model.dynamics import System
from .._model.effects import Readout
from .._model.frame import Frame
from .._model.time import TimeGrid
from .estimate import Estimate
from .evidence import Evidence
from .ridge import Ridge, above

_MOST_NOISE = 1000.0  # times the fitted noise, or the state's unit if that is more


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
        if states.shape[-1:] != self._frame.scale.shape:
            raise ValueError(f"y must have shape (..., {2 * self._frame.m}), not {states.shape}")
        return self._readout.state(self._frame.to_model(states), self._grid.end)

    def hamiltonian(self, y: Array) -> Array:
        """H, (...,), at states (..., 2m). It is zero at the data's centre."""
        energy, states = self._system.energy, self._states(y)
        return (
            self._frame.energy * (energy(states) - energy(jnp.zeros(states.shape[-1]))) / self._system.gauge
        )

    def vector_field(self, y: Array) -> Array:
        """dy/dt, (..., 2m), at states (..., 2m)."""
        states, end = self._states(y), self._grid.end
        return (
            self._readout.rate(states, self._system.field(states, end), end)
            * self._frame.scale
            / self._frame.time
        )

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

    def __call__(self) -> Draw:
        if jnp.zeros(()).dtype != np.float64:
            raise ValueError(
                "this model needs float64, as its dynamics are too stiff for float32: call "
                "numpyro.enable_x64() first, or run it inside `with jax.enable_x64(True):`"
            )
        frame, o, noisy = self.frame, self.estimate.objective, self.noisy
        given = self._from_coordinates() if self.whitened else {}

        def site(name: str, prior: dist.Distribution) -> Array:
            if not np.prod(prior.batch_shape):
                return jnp.zeros(0)
            prior = prior.to_event()
            if name not in given:
                return numpyro.sample(name, prior)
            numpyro.factor(f"{name}_prior", prior.log_prob(given[name]))
            return numpyro.deterministic(name, given[name])

        unit, typical = frame.scale[noisy], o.features.typical
        most = np.maximum(_MOST_NOISE * o.noise[noisy], 1.0)
        noise = site("noise", dist.LogUniform(unit * self.least_noise[noisy], unit * most)) / unit
        o = o.replace(
            noise=jnp.asarray(o.noise).at[noisy].set(noise),
            amplitudes=jnp.asarray(o.amplitudes)
            .at[self.terms]
            .set(site("amplitudes", dist.HalfCauchy(typical[self.terms]))),
        )
        u, free = site("path", dist.Normal(o.path_mean, o.grid.amplitude)), o.dynamics.free
        w = jnp.concatenate(
            [
                site("weights", dist.Normal(0.0, o.scales[:free])),
                site("dampers", dist.HalfNormal(o.scales[free:])),
            ]
        )
        (rows, columns), spreads = (
            np.nonzero(o.data.weights),
            np.broadcast_to(o.data.scatter, o.data.values.shape),
        )
        with numpyro.handlers.scale(scale=o.data.shares[rows, columns]):
            readings = dist.Normal(
                frame.to_user(o.predicted(u, w))[rows, columns],
                (frame.scale * o.noise * spreads)[rows, columns],
            )
            numpyro.sample("readings", readings, obs=frame.to_user(o.data.values)[rows, columns])
        defect = o.defect(u, w)
        numpyro.sample("dynamics", dist.Normal(defect).to_event(), obs=np.zeros(defect.shape))
        ends, readout = list(o.grid.spans[:, 1:]), o.features.readout(w)
        numpyro.deterministic("final_state", frame.to_user(readout(o.grid.design(ends) @ u, Clock.of(ends))))
        return Draw(frame, o.grid, u, o.dynamics.bind(w), readout)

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

    def unknowns(self, z: Array) -> tuple[Unknowns, Array]:
        """The unknowns at whitened coordinates (size,), and the map's log Jacobian up to a constant."""
        o, n, (noise_spread, amplitude_spread) = self.estimate.objective, len(self.estimate.x), self._spreads
        floor = np.log(self.least_noise / o.noise)[self.noisy] / noise_spread
        lifted, log_slope = above(floor, z[n : n + len(self.noisy)])
        logs = noise_spread * lifted, amplitude_spread * z[n + len(self.noisy) :]
        noise = jnp.asarray(o.noise).at[self.noisy].mul(jnp.exp(logs[0]), unique_indices=True)
        amplitudes = jnp.asarray(o.amplitudes).at[self.terms].mul(jnp.exp(logs[1]), unique_indices=True)
        x, log_jacobian = self.ridge(z[:n], noise, amplitudes)
        return Unknowns(x, noise, amplitudes), log_jacobian + log_slope + logs[0].sum() + logs[1].sum()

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

    def _from_coordinates(self) -> dict[str, Array]:
        # The normal only tells NumPyro where to start: the density comes from the priors and the Jacobian.
        z = numpyro.sample("z", dist.Normal(np.zeros(self.size)).to_event().mask(False))
        unknowns, log_jacobian = self.unknowns(z)
        numpyro.factor("jacobian", log_jacobian)
        return self.sites(unknowns)
