"""The distributions that the NumPyro model needs beyond NumPyro's own."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro.distributions import transforms

from .._base.arrays import Array
from .._model.likelihood import tails
from .._model.likelihood.correlated import Autoregression
from .._settings.priors import OUTLIER_SCALE, ScalePrior


class Coordinates(dist.Distribution):
    """A density on coordinates that are near a standard normal. Its samples are that normal's: mere starts.

    Unlike a `numpyro.factor`, it does not count as an observation, so ArviZ finds one likelihood only.
    """

    support = dist.constraints.real_vector
    pytree_aux_fields = ("density",)
    was_sampled = False  # as it is where no handler gives its site a value

    def __init__(self, size: int, density: Callable[[Array], Array]) -> None:
        self.density = density
        super().__init__(event_shape=(size,))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        self.was_sampled = True
        return jax.random.normal(key, sample_shape + self.event_shape)

    def log_prob(self, value: Array) -> Array:
        return self.density(value) if value.ndim == 1 else jax.vmap(self.log_prob)(value)


class Contaminated(dist.Distribution):
    """The heavy-tailed noise of `_model/likelihood/tails.py` about a mean. Each log density is raised by ``offset``."""

    support = dist.constraints.real
    pytree_data_fields = ("loc", "square", "offset")
    pytree_aux_fields = ("rate",)

    def __init__(self, loc: Array, variance: Array, rate: float = 0.0, offset: Array = 0.0) -> None:
        self.loc, self.square, self.rate, self.offset = loc, variance, rate, offset
        super().__init__(batch_shape=jnp.shape(loc))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        shape, (which, light, heavy) = sample_shape + self.batch_shape, jax.random.split(key, 3)
        wild = OUTLIER_SCALE * jax.random.cauchy(heavy, shape)
        noise = jnp.where(
            jax.random.bernoulli(which, self.rate, shape), wild, jax.random.normal(light, shape)
        )
        return self.loc + jnp.sqrt(self.square) * noise

    def log_prob(self, value: Array) -> Array:
        return tails.log_density(value - self.loc, self.square, self.rate) + self.offset


class Autoregressive(dist.Distribution):
    """The prior of the correlated errors' weights, (centres, c)."""

    support = dist.constraints.real_matrix
    pytree_data_fields = ("process",)

    def __init__(self, process: Autoregression) -> None:
        self.process = process
        super().__init__(event_shape=process.scales.shape)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def step(last: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            innovation, own, earlier = row
            return (weight := (innovation - earlier * last) / own), weight

        innovations = jax.random.normal(key, (self.event_shape[0], *sample_shape, self.event_shape[1]))
        weights = jax.lax.scan(step, 0 * innovations[0], (innovations, *self.process.coefficients))[1]
        return jnp.moveaxis(weights, 0, -2)

    def log_prob(self, value: Array) -> Array:
        if value.ndim > 2:
            return jax.vmap(self.log_prob)(value)
        return dist.Normal().log_prob(self.process.innovations(value)).sum() + self.process.logdet() / 2


class Scales(dist.Distribution):
    """Standard deviations (k,). Each has its prior with a probability, and else lies about a tiny ``spike``."""

    support = dist.constraints.independent(dist.constraints.positive, 1)
    pytree_data_fields = ("probabilities", "spike")
    pytree_aux_fields = ("priors",)

    def __init__(self, priors: Sequence[ScalePrior], probabilities: Array = 1.0, spike: Array = 1.0) -> None:
        self.priors, self.probabilities = tuple(priors), probabilities
        self.spike = dist.LogNormal(jnp.log(spike) * jnp.ones(len(priors)))
        super().__init__(event_shape=(len(priors),))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        which, absent, present = jax.random.split(key, 3)
        uniforms = jax.random.uniform(present, (len(self.priors), *sample_shape))
        slabs = jnp.stack([prior.quantile(u) for prior, u in zip(self.priors, uniforms, strict=True)], -1)
        chosen = jax.random.bernoulli(which, self.probabilities, slabs.shape)
        return jnp.where(chosen, slabs, self.spike.sample(absent, sample_shape))

    def log_prob(self, value: Array) -> Array:
        slabs = jnp.stack([prior.log_density(value[..., i]) for i, prior in enumerate(self.priors)], -1)
        absent = jnp.log(jnp.maximum(1 - self.probabilities, 1e-300)) + self.spike.log_prob(value)
        return jnp.logaddexp(jnp.log(self.probabilities / value) + slabs, absent).sum(-1)


class Image(dist.constraints.Constraint):
    """Positive vectors, which a sampler reaches from its unconstrained space by this transform."""

    event_dim = 1

    def __init__(self, transform: transforms.Transform) -> None:
        self.transform = transform

    def __call__(self, x: Array) -> Array:
        return (x > 0).all(-1)

    def feasible_like(self, prototype: Array) -> Array:
        return self.transform(jnp.zeros_like(prototype))

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.transform,), (("transform",), {})


dist.biject_to.register(Image, lambda image: transforms.IndependentTransform(image.transform, 1))


class Preconditioned(dist.Distribution):
    """A prior on positive vectors, with a transform from coordinates in which their posterior is about white.

    If it gives ``starts``, its samples come from those coordinates, as those of `Coordinates` do.
    """

    pytree_data_fields = ("prior", "transform")
    pytree_aux_fields = ("starts",)

    def __init__(self, prior: dist.Distribution, transform: transforms.Transform, starts: bool) -> None:
        self.prior, self.transform, self.starts = prior, transform, starts
        super().__init__(event_shape=prior.event_shape)

    @property
    def support(self) -> Image:
        return Image(self.transform)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if self.starts:
            return self.transform(jax.random.normal(key, sample_shape + self.event_shape))
        return self.prior.sample(key, sample_shape)

    def log_prob(self, value: Array) -> Array:
        return self.prior.log_prob(jnp.broadcast_to(value, jnp.shape(value)[:-1] + self.event_shape))
